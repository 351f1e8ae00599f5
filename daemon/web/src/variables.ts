// Lights up a variable wherever it occurs in its rule: in the text, the boxes and the answers.

import type { Extension } from "@codemirror/state";
import { Decoration, EditorView } from "@codemirror/view";
import { h } from "./dom";
import { type Token, tokens } from "./xcerpt";

/** A variable's element has `data-variable`, and lies within one that has `data-rule`. */
export function lightVariables(): void {
  const light = ({ target }: Event) => {
    for (const lit of document.querySelectorAll("[data-variable].lit")) lit.classList.remove("lit");
    const variable = target instanceof Element ? target.closest<HTMLElement>("[data-variable]") : null;
    const [name, rule] = [variable?.dataset.variable, variable?.closest<HTMLElement>("[data-rule]")?.dataset.rule];
    if (name === undefined || rule === undefined) return;
    const selector = `[data-rule="${CSS.escape(rule)}"] [data-variable="${CSS.escape(name)}"]`;
    for (const occurrence of document.querySelectorAll(selector)) occurrence.classList.add("lit");
  };
  document.addEventListener("pointerover", light);
  document.addEventListener("focusin", light);
}

/** It takes the focus, so that the keyboard can light the variable too. */
export function variableChip(name: string): HTMLElement {
  return h("span", { class: "token-variableName chip", "data-variable": name, tabindex: 0 }, name);
}

/** The variables of the rule around an offset. */
export function variablesAround(text: string, offset: number): Token[] {
  const all = tokens(text);
  const starts = all.filter((token) => token.kind === "heading" && /GOAL|CONSTRUCT/.test(token.text));
  const from = starts.findLast((start) => start.from <= offset)?.from ?? 0;
  const to = starts.find((start) => start.from > offset)?.from ?? text.length;
  return all.filter((token) => token.variable && token.from >= from && token.to <= to);
}

export const litAtCursor: Extension = EditorView.decorations.compute(["doc", "selection"], (state) => {
  const cursor = state.selection.main.head;
  const variables = variablesAround(state.doc.toString(), cursor);
  const name = variables.find(({ from, to }) => from <= cursor && cursor <= to)?.variable;
  const mark = Decoration.mark({ class: "lit" });
  return Decoration.set(
    variables.filter(({ variable }) => variable === name).map(({ from, to }) => mark.range(from, to)),
  );
});
