// The rules that the daemon runs, as boxes or as text.

import { drawRule, legend } from "../boxes";
import { h, replace } from "../dom";
import { type Context, link } from "../view";
import { note, panel, switcher } from "../widgets";
import { highlighted } from "../xcerpt";

export function rules({ main, parameters, rules }: Context): void {
  const isAsked = (name: string, value: string | number) => (parameters.get(name) ?? String(value)) === String(value);
  let wanted: HTMLElement | undefined;
  const panels = Object.entries(rules.pipelines).flatMap(([pipeline, { files }]) =>
    files.map(({ name, text, rules }) => {
      const drawn = rules.map((rule) => {
        const element = drawRule(rule, `${pipeline} ${name} ${rule.from}`);
        if (isAsked("pipeline", pipeline) && isAsked("file", name) && isAsked("line", rule.line)) wanted ??= element;
        return element;
      });
      const parts = { Boxes: h("div", { class: "drawing" }, drawn), Text: h("pre", {}, highlighted(text)) };
      const edit = h("a", { href: link("playground", { pipeline, file: name }) }, "Try in the playground");
      return panel(`${pipeline}: ${name}`, [edit, switcher("Show the rules as", parts, "Boxes")], Object.values(parts));
    }),
  );
  replace(
    main,
    h("div", { class: "title" }, h("h1", {}, "Rules")),
    legend(),
    panels.length ? panels : note("There is no pipeline."),
  );
  if (parameters.size > 0) wanted?.querySelector("summary")?.focus();
}
