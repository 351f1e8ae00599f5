// Steps through a streamed XPath, event by event.

import { post, type Trace, type TraceStep } from "../api";
import { type Child, h, replace, scrollWithin } from "../dom";
import { Editor } from "../editor";
import { drawMessage } from "../messages";
import { type Context, latestOnly, recall, remember } from "../view";
import { button, note, panel, scroller, table } from "../widgets";

const EXAMPLE = {
  expression: "//book[price < 30]/title",
  text: `<shelf>
  <book>
    <title>Tides</title><price>18</price>
  </book>
  <book>
    <title>Moss</title><price>42</price>
  </book>
  <book>
    <price>25</price><title>Kites</title>
  </book>
</shelf>`,
};

/** Indentation is an event too, but rarely one of interest. */
function isIdleSpace({ event, answers }: TraceStep): boolean {
  return /^"(\s|\\[nrt])*…?"$/.test(event) && answers.length === 0;
}

function stack(step: TraceStep, transducer: number): Child {
  const entries = step.stacks.find((stack) => stack.transducer === transducer)?.entries ?? [];
  const kind = (value: string) => (value === "true" ? "good" : /^c\d/.test(value) ? "warn" : "");
  const cell = ({ depth, value }: (typeof entries)[number]) =>
    h(
      "span",
      { class: `cell ${kind(value)}`, title: depth === null ? "for the whole stream" : `at depth ${depth}` },
      value,
    );
  return h("div", { class: "stack" }, entries.map(cell));
}

function network({ explanation }: Trace, step: TraceStep): Child {
  const expression = explanation?.expressions[0];
  if (!explanation || !expression) return null;
  if (expression.obstacle) return note(`This cannot stream, so its answers come at the end: ${expression.obstacle}`);
  const rows = explanation.network.map(({ id, label }) => [
    h("code", {}, `t${id}`),
    h("code", {}, label),
    stack(step, id),
  ]);
  const forward = h("code", {}, [expression.forward, ...explanation.definitions].join("; "));
  return [
    table(["", "Transducer", "Stack"], rows),
    h("footer", {}, `t${expression.output} gives the answers. With forward axes only: `, forward),
  ];
}

function candidates({ steps }: Trace, step: TraceStep): Child {
  const rows = step.candidates.map(({ node, kind, condition, is_open }) => [
    h(
      "code",
      {},
      `#${node} ${kind === "attribute" ? "an attribute of " : ""}${steps.find((it) => it.node === node)?.event ?? ""}`,
    ),
    condition !== "true"
      ? ["the condition ", h("span", { class: "cell warn" }, condition)]
      : is_open
        ? "its own end"
        : "an earlier candidate",
  ]);
  return rows.length ? table(["Node", "Waits for"], rows) : note("Nothing is held in memory.");
}

export function xpath(context: Context): void {
  const draft = recall<typeof EXAMPLE>("xpath") ?? EXAMPLE;
  let [trace, steps]: [Trace, TraceStep[]] = [{ messages: [], explanation: null, steps: [] }, []];
  const [messages, transducers, waiting, answers] = [
    h("div", { "aria-live": "polite" }),
    scroller(),
    h("div"),
    h("div"),
  ];
  const [events, position] = [h("ol", { class: "events" }), h("span", { class: "quiet", role: "status" })];
  const eventFrame = scroller(events);
  const slider = h("input", {
    type: "range",
    min: 0,
    max: 0,
    value: 0,
    "aria-label": "Event",
    oninput: () => goTo(slider.valueAsNumber),
  });

  function goTo(wanted: number): void {
    slider.value = String(wanted);
    const index = slider.valueAsNumber;
    const step = steps[index];
    const held = new Set(step?.candidates.map(({ node }) => node));
    [...events.children].forEach((line, at) => {
      line.className = at > index ? "ahead" : held.has(steps[at]?.node ?? -1) ? "held" : "";
      line.ariaCurrent = at === index ? "step" : null;
      if (at === index) scrollWithin(eventFrame, line);
    });
    const given = steps
      .slice(0, index + 1)
      .flatMap((it) => it.answers.map(({ text }) => h("li", { class: it === step && "new" }, h("code", {}, text))));
    replace(position, step && `${index + 1} of ${steps.length}`);
    slider.ariaValueText = step?.event ?? "";
    replace(transducers, step && network(trace, step));
    replace(waiting, step && candidates(trace, step));
    replace(answers, given.length ? h("ol", { class: "given" }, given) : note("None so far."));
  }

  const run = latestOnly(context, messages, async (signal) => {
    const request = { expression: expression.value, text: editor.text };
    remember("xpath", request);
    trace = await post<Trace>("xpath", request, signal);
    steps = trace.steps.filter((step) => !isIdleSpace(step));
    const lines = steps.map(({ event, depth, node, answers }, index) => {
      const text = h("code", {}, "  ".repeat(Math.max(depth - 1, 0)) + event);
      return h(
        "li",
        { onclick: () => goTo(index) },
        h("small", {}, `#${node}`),
        text,
        answers.length > 0 && h("span", { class: "cell good" }, "answer"),
      );
    });
    replace(events, lines);
    replace(messages, ...trace.messages.map((message) => drawMessage(message)));
    slider.max = String(Math.max(steps.length - 1, 0));
    goTo(slider.valueAsNumber);
  });
  const expression = h("input", {
    "aria-label": "XPath expression",
    spellcheck: "false",
    value: draft.expression,
    oninput: () => run(250),
  });
  const editor = new Editor(
    { label: "XML document", text: draft.text, language: "xml", onEdit: () => run(250) },
    context.signal,
  );
  const move = (by: number) => () => goTo(slider.valueAsNumber + by);
  const controls = h(
    "div",
    { class: "row controls" },
    button("Back", move(-1)),
    slider,
    button("Step", move(1), "primary"),
  );
  replace(
    context.main,
    h("div", { class: "title" }, h("h1", {}, "XPath, event by event")),
    h("div", { class: "row" }, expression),
    messages,
    h(
      "div",
      { class: "triple" },
      h(
        "div",
        {},
        panel("Document", null, editor.element),
        panel("Candidates", null, waiting),
        panel("Answers", null, answers),
      ),
      panel("Events", position, controls, eventFrame),
      panel("Network", null, transducers),
    ),
  );
  run();
}
