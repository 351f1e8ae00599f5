// Rules as nested boxes, after visXcerpt. The border shows the kind of bracket.

import type { Box, DrawnRule, Part } from "./api";
import { type Child, h } from "./dom";
import { variableChip } from "./variables";
import { highlighted, tokens } from "./xcerpt";

const BRACKETS: Record<string, [style: string, closer: string, meaning: string]> = {
  "[": ["total ordered", "]", "exactly these, in order"],
  "{": ["total unordered", "}", "exactly these, in any order"],
  "[[": ["partial ordered", "]]", "at least these, in order"],
  "{{": ["partial unordered", "}}", "at least these, in any order"],
  "{{{": ["shared unordered", "}}}", "at least these, which may overlap"],
};

/** What the playground knows of the parts of its rules. */
export interface Counts {
  parts: Part[];
  /** Called with the part that the pointer or the focus has come to. */
  onPoint: (part: Part | undefined) => void;
}

/** A box that folds. */
export function frame(
  brackets: string,
  title: Child,
  content: HTMLElement,
  kind = "term",
  end?: Child,
): HTMLDetailsElement {
  const [style, closer, meaning] = BRACKETS[brackets] ?? ["", "", ""];
  const sign = closer && h("span", { class: "brackets", title: meaning }, `${brackets} ${closer}`);
  return h("details", { class: `box ${kind} ${style}`, open: true }, h("summary", {}, title, sign, end), content);
}

/** A box with so little in it that it needs no folding. */
export function line(brackets: string, title: Child, ...content: Child[]): HTMLElement {
  const [style, , meaning] = BRACKETS[brackets] ?? [];
  return h("div", { class: `box line ${style ?? ""}` }, h("span", { class: "words", title: meaning }, title), content);
}

/** The outermost part that lies in the box, and in none of its children. */
function partOf(box: Box, parts: Part[]): Part | undefined {
  const within = (part: Part, outer: Box) => outer.from <= part.from && part.to <= outer.to;
  const own = parts.filter((part) => within(part, box) && !box.children.some((child) => within(part, child)));
  return own.sort((a, b) => b.to - b.from - (a.to - a.from))[0];
}

function drawBox(box: Box, counts?: Counts): HTMLElement {
  const words = (text: string, kind: string) => text && h("span", { class: kind }, highlighted(text.trim(), false));
  const part = counts && box.kind !== "query" ? partOf(box, counts.parts) : undefined;
  const count =
    part &&
    h(
      "span",
      { class: part.matched || /\bwithout\b/.test(box.before) ? "count" : "count none", title: part.summary },
      part.summary.split(";")[0],
    );
  const title = [words(box.before, "before"), words(box.label, "label"), words(box.attributes, "attributes")];
  const after = words(box.after, "after");
  const children = box.children.map((child) => drawBox(child, counts));
  const [only] = box.children;
  // A border would claim a kind of bracket that `or( )` and the like do not have.
  const kind = box.brackets ? "term" : "query";
  let drawn: HTMLElement;
  if (box.kind === "leaf") {
    drawn = h("div", { class: "leaf" }, title, after, count);
  } else if (box.brackets && box.children.length <= 1 && (!only || only.kind === "leaf")) {
    drawn = line(box.brackets, title, children, after, count);
  } else {
    drawn = frame(box.brackets, title, h("div", { class: "content" }, children, after), kind, count);
  }
  for (const { kind, text } of tokens(box.before)) {
    if (kind === "keyword" && /^(all|some|optional|without)$/.test(text)) drawn.classList.add(text);
  }
  for (const type of part ? ["pointerover", "focusin"] : []) {
    drawn.addEventListener(type, (event) => {
      if ((event.target as Element).closest(".box, .leaf") === drawn) counts?.onPoint(part);
    });
  }
  return drawn;
}

/** The head is on the left, and the query that feeds it on the right. `key` tells the rule from all others on the page. */
export function drawRule(rule: DrawnRule, key: string, counts?: Counts): HTMLElement {
  const sides = h(
    "div",
    { class: "sides" },
    h("div", { class: "head" }, drawBox(rule.head)),
    rule.body && [h("div", { class: "from" }, "FROM"), h("div", { class: "body" }, drawBox(rule.body, counts))],
  );
  const names = new Set(
    [...sides.querySelectorAll<HTMLElement>("[data-variable]")].flatMap((it) => it.dataset.variable ?? []),
  );
  const title = [
    h("span", { class: "token-heading" }, rule.keyword),
    h("span", { class: "quiet" }, `line ${rule.line}`),
  ];
  const variables = names.size > 0 && h("div", { class: "variables" }, [...names].map(variableChip));
  return h("details", { class: "rule", open: true, "data-rule": key }, h("summary", {}, title), variables, sides);
}

export function legend(): HTMLElement {
  const entries = Object.entries(BRACKETS).map(([opener, [style, closer, meaning]]) =>
    h("li", {}, h("span", { class: `box ${style}` }, `${opener} ${closer}`), meaning),
  );
  return h("ul", { class: "legend", "aria-label": "What the borders mean" }, entries);
}
