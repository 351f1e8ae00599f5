// The derivation of a triple, down to the documents.

import { type KeptDocument, post, type Step } from "../api";
import { type Child, h, replace } from "../dom";
import { clipped, linkedTerm, type Prefixes, readTerms, written } from "../terms";
import { variableChip } from "../variables";
import { type Context, latestOnly, link } from "../view";
import { note, when } from "../widgets";
import { highlighted } from "../xcerpt";

/** Steps below this depth are drawn when they are unfolded, since a recursion can be thousands deep. */
const OPEN_DEPTH = 3;

function drawDocument({ source, address, fetched }: KeptDocument, { pipeline, file }: Step["rule"]): HTMLElement {
  return h(
    "li",
    { class: "document" },
    h(
      "a",
      { href: link("playground", { source, address, pipeline, file }), class: "iri", title: "Open in the playground" },
      address,
    ),
    h("span", { class: "quiet" }, `source ${source}, fetched `, when(fetched), ` (${fetched})`),
  );
}

/** RDF terms become links. Anything else, such as an element, is shown as the daemon wrote it. */
function drawValue(text: string, prefixes: Prefixes): Child {
  const terms = readTerms(text);
  const isRdf = terms.map(written).join(" ") === text.replace(/ \.$/, "") && !/^<[^:>]*>/.test(text);
  return isRdf ? terms.map((term) => linkedTerm(term, prefixes)) : h("code", {}, highlighted(clipped(text)));
}

function drawStep(steps: Step[], index: number, depth: number, prefixes: Prefixes): Child {
  const step = steps[index];
  if (!step) return null;
  const { rule, bindings, documents, premises } = step;
  const result = drawValue(step.result, prefixes);
  const [own, grounds] = [h("div", { class: "reason", "data-rule": `step ${index}` }), h("ul")];
  const unfold = () => {
    if (own.hasChildNodes()) return;
    const place = h(
      "a",
      { href: link("rules", { pipeline: rule.pipeline, file: rule.file, line: String(rule.line) }) },
      `${rule.file}:${rule.line}`,
    );
    const values = bindings.map(([name, value]) => [
      h("dt", {}, variableChip(name)),
      h("dd", {}, drawValue(value, prefixes)),
    ]);
    replace(
      own,
      h("div", {}, h("h3", {}, "By the rule at ", place), h("pre", { tabindex: 0 }, highlighted(rule.text))),
      values.length > 0 && h("div", {}, h("h3", {}, "With"), h("dl", {}, values)),
    );
    replace(
      grounds,
      documents.map((document) => drawDocument(document, rule)),
      premises.map((premise) => drawStep(steps, premise, depth + 1, prefixes)),
      step.absences.map((absence) => h("li", { class: "document" }, h("code", {}, highlighted(absence)))),
      step.is_cut_short && h("li", { class: "quiet" }, "Further facts, which lie too deep to show."),
    );
  };
  const isOpen = depth < OPEN_DEPTH && (depth === 0 || steps.length < 200);
  if (isOpen) unfold();
  return h(
    "li",
    {},
    h("details", { open: isOpen, ontoggle: unfold }, h("summary", { class: "result" }, result), own, grounds),
  );
}

export function why(context: Context): void {
  const { main, parameters, rules } = context;
  const triple = h("input", { "aria-label": "Triple", placeholder: "subject predicate object", spellcheck: "false" });
  const place = h("div");
  const run = latestOnly(context, place, async (signal) => {
    history.replaceState(null, "", link("why", { triple: triple.value }));
    replace(place, note("Reading the documents again…"));
    const { steps } = await post<{ steps: Step[] }>("why", { triple: triple.value }, signal);
    replace(place, h("ul", { class: "derivation" }, drawStep(steps, 0, 0, rules.prefixes)));
  });
  const onsubmit = (event: Event) => {
    event.preventDefault();
    run();
  };
  const form = h("form", { class: "row", onsubmit }, triple, h("button", { class: "primary" }, "Explain"));
  replace(main, h("div", { class: "title" }, h("h1", {}, "Why is this here?")), form, place);
  triple.value = parameters.get("triple") ?? "";
  if (triple.value) run();
}
