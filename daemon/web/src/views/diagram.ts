// Sources, pipelines and sinks as three columns of cards, with a curve for each way that data takes.

import type { Rules, Status } from "../api";
import { type Child, h, replace, svg } from "../dom";
import { link } from "../view";
import { counted, when } from "../widgets";

type Health = [level: "good" | "busy" | "warn" | "bad", words: string];

function health(part: { error: string | null; backlog: number; last_success: string | null }, warning = ""): Health {
  if (part.error) return ["bad", "failing"];
  if (warning) return ["warn", warning];
  return part.backlog > 0 ? ["busy", `${part.backlog.toLocaleString("en")} waiting`] : ["good", "up to date"];
}

function warningOf(part: { failing: number; held_removals: number }): string {
  if (part.failing) return `${part.failing} failing`;
  return part.held_removals ? `${part.held_removals} held` : "";
}

export function badge([level, words]: Health): HTMLElement {
  return h("span", { class: `badge ${level}` }, words);
}

function card(key: string, name: Child, kind: string, state: Health, figure: string, ...lines: Child[]): HTMLElement {
  return h(
    "li",
    { class: `card ${state[0]}`, "data-key": key },
    h("div", { class: "row" }, h("h3", {}, name), badge(state)),
    h("div", { class: "row" }, h("span", { class: "figure" }, figure), h("span", { class: "quiet" }, kind)),
    lines.map((line) => line && h("p", { class: "quiet" }, line)),
  );
}

function columns(status: Status, rules: Rules): HTMLElement[] {
  const sources = Object.entries(status.sources).map(([name, source]) => {
    const state: Health =
      source.last_success || source.error ? health(source, warningOf(source)) : ["busy", "first look"];
    const times = source.last_success && [
      "checked ",
      when(source.last_success),
      source.next_run && [", next ", when(source.next_run)],
    ];
    return card(
      `source ${name}`,
      name,
      source.kind,
      state,
      counted(source.documents, "document"),
      times,
      source.notice,
    );
  });
  const pipelines = Object.entries(status.pipelines).map(([name, pipeline]) => {
    const files = rules.pipelines[name]?.files ?? [];
    const count = files.reduce((sum, file) => sum + file.rules.length, 0);
    const title = h("a", { href: link("rules", { pipeline: name }) }, name);
    const kind = files.map((file) => file.name.split("/").pop()).join(", ");
    const route = `${pipeline.sources.join(", ")} → ${pipeline.sinks.join(", ")}`;
    const slow = pipeline.busy.filter(({ seconds }) => seconds >= 1).slice(0, 1);
    const work = slow.map(({ what, seconds }) => `${what}, for ${Math.round(seconds)} s`);
    const state = health(pipeline, warningOf(pipeline));
    return card(`pipeline ${name}`, title, kind, state, counted(count, "rule"), route, ...work);
  });
  const sinks = Object.entries(status.sinks).map(([name, sink]) => {
    const title = sink.kind === "store" ? h("a", { href: link("query") }, name) : name;
    const times = [
      sink.last_success && ["written ", when(sink.last_success)],
      sink.next_run && ["next attempt ", when(sink.next_run)],
    ];
    return card(`sink ${name}`, title, sink.kind, health(sink), counted(sink.results, "result"), ...times);
  });
  const all = { Sources: sources, Rules: pipelines, Sinks: sinks };
  return Object.entries(all).map(([title, cards]) =>
    h("div", { class: "column" }, h("h2", {}, title), h("ul", {}, cards)),
  );
}

export class Diagram {
  readonly element = h("section", { class: "diagram", "aria-label": "Sources, rules and sinks" });
  private readonly curves = svg("svg", { "aria-hidden": "true" });
  private edges: { from: string; to: string; kind: string }[] = [];

  constructor(signal: AbortSignal) {
    const observer = new ResizeObserver(() => this.drawCurves());
    observer.observe(this.element);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  show(status: Status, rules: Rules): void {
    const kind = (part?: { error: string | null; backlog: number }) =>
      part?.error ? "bad" : part?.backlog ? "busy" : "";
    this.edges = Object.entries(status.pipelines).flatMap(([name, { sources, sinks }]) => [
      ...sources.map((source) => ({
        from: `source ${source}`,
        to: `pipeline ${name}`,
        kind: kind(status.sources[source]),
      })),
      ...sinks.map((sink) => ({ from: `pipeline ${name}`, to: `sink ${sink}`, kind: kind(status.sinks[sink]) })),
    ]);
    replace(this.element, this.curves, columns(status, rules));
    this.drawCurves();
  }

  private drawCurves(): void {
    const origin = this.element.getBoundingClientRect();
    const cards = [...this.element.querySelectorAll<HTMLElement>(".card")];
    const places = new Map(cards.map((card) => [card.dataset.key, card.getBoundingClientRect()]));
    const curves = this.edges.map(({ from, to, kind }) => {
      const [start, end] = [places.get(from), places.get(to)];
      if (!start || !end) return null;
      const middle = (place: DOMRect) => place.top + place.height / 2 - origin.top;
      const [x0, y0, x1, y1] = [start.right - origin.left, middle(start), end.left - origin.left - 2, middle(end)];
      const bend = (x0 + x1) / 2 - 6;
      const [line, tip] = [
        `M${x0} ${y0}C${bend} ${y0} ${bend} ${y1} ${x1 - 10} ${y1}H${x1}`,
        `M${x1 - 6} ${y1 - 5}l6 5l-6 5`,
      ];
      return svg("g", { class: kind }, svg("path", { d: line, class: "line" }), svg("path", { d: tip }));
    });
    replace(this.curves, curves);
  }
}
