// Errors and warnings, as the playground and the XPath view show them.

import type { Message, Range } from "./api";
import { type Child, h } from "./dom";
import { button } from "./widgets";

/** Messages quote code in backticks. */
export function prose(text: string): Child[] {
  return text.split(/`([^`]+)`/).map((piece, index) => (index % 2 ? h("code", {}, piece) : piece));
}

export function drawMessage(
  { severity, text, notes, help, place }: Message,
  goTo?: (range: Range) => void,
): HTMLElement {
  return h(
    "div",
    { class: `message ${severity}` },
    h(
      "p",
      {},
      h("b", {}, `${severity}: `),
      prose(text),
      " ",
      place && goTo && button(`line ${place.line}`, () => goTo(place), "link"),
    ),
    notes.map((note) => h("p", { class: "quiet" }, prose(note))),
    help && h("p", {}, h("b", {}, "help: "), prose(help)),
  );
}
