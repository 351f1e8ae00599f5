// Small parts that several views share.

import { type Child, h } from "./dom";

export function panel(title: string, tools: Child, ...body: Child[]): HTMLElement {
  const header = h("header", {}, h("h2", {}, title), h("div", { class: "tools" }, tools));
  return h("section", { class: "panel", "aria-label": title }, header, body);
}

/** It takes the focus, so that it can be scrolled by keyboard. */
export function scroller(...body: Child[]): HTMLElement {
  return h("div", { class: "scroller", tabindex: 0 }, body);
}

export function table(headings: Child[], rows: Child[][]): HTMLTableElement {
  const row = (tag: "th" | "td", cells: Child[]) =>
    h("tr", {}, ...cells.map((cell) => h(tag, { scope: tag === "th" && "col" }, cell)));
  return h("table", {}, h("thead", {}, row("th", headings)), h("tbody", {}, ...rows.map((cells) => row("td", cells))));
}

export function button(label: string, onclick: () => void, kind = ""): HTMLButtonElement {
  return h("button", { type: "button", class: kind, onclick }, label);
}

/** Buttons of which one is pressed. */
export function choice(name: string, labels: string[], chosen: string, choose: (label: string) => void): HTMLElement {
  const press = (label: string) => {
    for (const other of buttons) other.setAttribute("aria-pressed", String(other.textContent === label));
  };
  const buttons = labels.map((label) =>
    button(label, () => {
      press(label);
      choose(label);
    }),
  );
  press(chosen);
  return h("div", { class: "choice", role: "group", "aria-label": name }, buttons);
}

/** Shows one of several elements at a time. */
export function switcher(name: string, parts: Record<string, HTMLElement>, first: string): HTMLElement {
  const show = (chosen: string) => {
    for (const [label, part] of Object.entries(parts)) part.hidden = label !== chosen;
  };
  show(first);
  return choice(name, Object.keys(parts), first, show);
}

export function select(name: string, options: [value: string, label: string][], onchange: () => void) {
  return h(
    "select",
    { "aria-label": name, onchange },
    ...options.map(([value, label]) => h("option", { value }, label)),
  );
}

export function note(...body: Child[]): HTMLElement {
  return h("p", { class: "note" }, body);
}

export function failure(cause: unknown): HTMLElement {
  return h("p", { class: "failure", role: "alert" }, cause instanceof Error ? cause.message : String(cause));
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
}

function relative(time: string): string {
  const seconds = (Date.parse(time) - Date.now()) / 1000;
  const units = { day: 86_400, hour: 3600, minute: 60, second: 1 } as const;
  const [unit, size] = Object.entries(units).find(([, size]) => Math.abs(seconds) >= size) ?? ["second", 1];
  if (Math.abs(seconds) < 5) return "just now";
  return new Intl.RelativeTimeFormat("en").format(Math.trunc(seconds / size), unit as keyof typeof units);
}

export function when(time: string): HTMLElement {
  return h("time", { datetime: time, title: new Date(time).toLocaleString(), class: "relative" }, relative(time));
}

export function refreshTimes(): void {
  for (const time of document.querySelectorAll<HTMLTimeElement>("time.relative"))
    time.textContent = relative(time.dateTime);
}
