// Rules and documents to edit, with all that comes of them as one types.

import { get, type KeptDocument, type Outcome, type Part, post, type Range, type Sample } from "../api";
import { drawRule } from "../boxes";
import { h, replace } from "../dom";
import { Editor, writingXcerpt } from "../editor";
import { drawMessage } from "../messages";
import { clipped } from "../terms";
import { type Context, latestOnly, link, recall, remember } from "../view";
import { button, failure, panel, scroller, switcher } from "../widgets";
import { blankDocument, Documents } from "./documents";
import { type Draft, example } from "./example";
import { drawAnswers, Output } from "./results";

const TYPING_PAUSE = 200;
const HINT = "Put the cursor in a pattern to see its matches.";

/** The rules and documents that a link from another view asks for, if it does. */
async function linkedDraft({ parameters, rules, signal }: Context, troubles: unknown[]): Promise<Draft | undefined> {
  const [source, address] = [parameters.get("source") ?? "", parameters.get("address") ?? ""];
  const reader = Object.values(rules.pipelines).find(({ resources }) => Object.values(resources).includes(source));
  const pipeline = rules.pipelines[parameters.get("pipeline") ?? ""] ?? reader;
  const file = pipeline?.files.find(({ name }) => name === parameters.get("file")) ?? pipeline?.files[0];
  if (!pipeline || !file) return undefined;
  const load = async ([resource, from]: [string, string]) => {
    try {
      const [first] =
        from === source ? [{ address }] : await get<KeptDocument[]>("documents", { source: from }, signal);
      const latest = parameters.get("latest") ?? "false";
      const sample = first && (await get<Sample>("document", { source: from, address: first.address, latest }, signal));
      return { ...blankDocument(resource), ...sample };
    } catch (cause) {
      troubles.push(cause);
      return blankDocument(resource);
    }
  };
  const askedFirst = Object.entries(pipeline.resources).sort(
    (a, b) => Number(b[1] === source) - Number(a[1] === source),
  );
  return { program: file.text, documents: await Promise.all(askedFirst.map(load)) };
}

export async function playground(context: Context): Promise<void> {
  const { main, signal } = context;
  const troubles: unknown[] = [];
  const draft = (await linkedDraft(context, troubles)) ?? recall<Draft>("playground") ?? example();
  signal.throwIfAborted();
  // A reload must bring back the edits, not the linked draft.
  history.replaceState(null, "", link("playground"));
  const [messages, answers, boxes] = [h("div", { class: "messages", "aria-live": "polite" }), scroller(), scroller()];
  const counts = h("footer", { class: "match-counts" }, HINT);
  let parts: Part[] = [];

  const point = (part: Part | undefined) => {
    documents.point(part);
    const pattern = part && h("code", {}, clipped(draft.program.slice(part.from, part.to).replace(/\s+/g, " "), 48));
    replace(counts, part ? [pattern, `: ${part.summary}`] : HINT);
  };
  const onCursor = (offset: number) => {
    const around = parts.filter(({ from, to }) => from <= offset && offset <= to);
    point(around.sort((a, b) => a.to - a.from - (b.to - b.from))[0]);
  };
  const goTo = (range: Range) => {
    modes.querySelector("button")?.click();
    editor.select(range);
  };
  const run = latestOnly(context, messages, async (signal) => {
    draft.program = editor.text;
    remember("playground", draft);
    main.classList.add("stale");
    const request = {
      program: draft.program,
      documents: draft.documents.filter(({ text }) => text),
      format: output.format.value,
    };
    const outcome = await post<Outcome>("playground", request, signal);
    if (outcome.resources && documents.assign(outcome.resources)) return run();
    parts = outcome.parts;
    editor.underline(outcome.messages);
    replace(
      messages,
      troubles.splice(0).map(failure),
      ...outcome.messages.map((message) => drawMessage(message, goTo)),
    );
    replace(boxes, ...outcome.rules.map((rule) => drawRule(rule, String(rule.from), { parts, onPoint: point })));
    documents.show(outcome);
    replace(counts, HINT);
    // While a rule is half typed, the last results stay, and look out of date.
    if (!outcome.resources) return;
    main.classList.remove("stale");
    replace(answers, drawAnswers(outcome));
    output.show(outcome);
  });

  const onEdit = () => run(TYPING_PAUSE);
  const editor: Editor = new Editor(
    { label: "Rules", text: draft.program, extensions: writingXcerpt, onEdit, onCursor },
    signal,
  );
  const [documents, output] = [new Documents(context, draft, onEdit), new Output(() => run(), signal)];
  const modes = switcher("Show the rules as", { Text: editor.element, Boxes: boxes }, "Text");
  const reset = () => {
    Object.assign(draft, example());
    editor.show(draft.program);
    documents.restart();
    run();
  };
  boxes.classList.add("drawing");
  const rules = panel("Rules", [button("Load the example", reset), modes], editor.element, boxes, messages, counts);
  replace(main, rules, documents.element, panel("Answers", null, answers), output.element);
  run();
}
