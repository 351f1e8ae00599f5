// The workers and their queues, for the overview.

import type { ClusterStatus } from "../api";
import { h } from "../dom";
import { note, panel, scroller, table } from "../widgets";
import { badge } from "./diagram";

const figures = (...counts: number[]) => counts.map((count) => count.toLocaleString("en"));

export function clusterPanels({ name, server, connected, queues, workers }: ClusterStatus): HTMLElement[] {
  const workerRows = Object.entries(workers).map(([name, { error, cores, running, done }]) => [
    [name, " ", badge(error ? ["bad", "failing"] : running > 0 ? ["busy", "working"] : ["good", "idle"])],
    ...figures(cores, running, done),
  ]);
  const queueRows = Object.entries(queues).map(([name, queue]) => [
    name,
    ...figures(queue.waiting, queue.running, queue.done, queue.set_aside),
  ]);
  const counts = (element: HTMLElement) => h("div", { class: "counts" }, scroller(element));
  return [
    panel(
      "Workers",
      null,
      workerRows.length ? counts(table(["Worker", "Cores", "Running", "Done"], workerRows)) : note("None is there."),
    ),
    panel(
      "Queues",
      badge(connected ? ["good", "connected"] : ["bad", "not connected"]),
      counts(table(["Jobs", "Waiting", "Running", "Done", "Set aside"], queueRows)),
      note(`${name} at ${server}`),
    ),
  ];
}
