// The playground's answers and output.

import type { Answers, Outcome } from "../api";
import { type Child, h, replace } from "../dom";
import { Editor } from "../editor";
import { plainTerm } from "../terms";
import { variableChip } from "../variables";
import { counted, note, panel, select, table } from "../widgets";

const FORMATS = ["turtle", "ntriples", "nquads", "trig", "jsonld", "rdfxml", "xml", "html", "json", "csv", "xcerpt"];

function drawTable({ from, line, variables, rows, total }: Answers, { rules, prefixes }: Outcome): HTMLElement {
  const cells = rows.map((row) =>
    row.map((term) => (term ? plainTerm(term, prefixes) : h("span", { class: "quiet" }, "unbound"))),
  );
  const count = counted(total, "answer") + (rows.length < total ? `, of which ${rows.length} are shown` : "");
  const title = h(
    "h3",
    {},
    h("span", { class: "token-heading" }, rules.find((rule) => rule.from === from)?.keyword),
    ` line ${line}: ${count}`,
  );
  return h(
    "div",
    { "data-rule": from },
    title,
    total > 0 && variables.length > 0 && table(variables.map(variableChip), cells),
  );
}

export function drawAnswers(outcome: Outcome): Child {
  return outcome.answers.length
    ? outcome.answers.map((answers) => drawTable(answers, outcome))
    : note("No query has run.");
}

export class Output {
  readonly element: HTMLElement;
  readonly format: HTMLSelectElement;
  private readonly editor: Editor;
  private readonly summary = h("span", { class: "quiet", role: "status" });

  constructor(onChoice: () => void, signal: AbortSignal) {
    this.format = select(
      "Output format",
      [["", "Usual format"], ...FORMATS.map((name): [string, string] => [name, name])],
      onChoice,
    );
    this.editor = new Editor({ label: "Output text", hint: "Nothing." }, signal);
    this.element = panel("Output", [this.summary, this.format], this.editor.element);
  }

  show({ outputs }: Outcome): void {
    const counts = outputs.map(
      ({ count, is_graph, is_cut }) => counted(count, is_graph ? "triple" : "tree") + (is_cut ? " (cut short)" : ""),
    );
    replace(this.summary, counts.join(", "));
    for (const option of [...this.format.options].slice(1)) {
      const isGraphFormat = FORMATS.indexOf(option.value) < FORMATS.indexOf("xml");
      option.disabled = !outputs.some(({ is_graph }) => is_graph === isGraphFormat);
    }
    this.editor.show(outputs.map(({ text }) => text).join("\n"));
    this.editor.setLanguage(outputs[0]?.format ?? "");
  }
}
