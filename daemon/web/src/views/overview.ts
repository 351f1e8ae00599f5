// How the daemon is doing. It asks again every two seconds.

import { get, type Recent, type Rules, type Status } from "../api";
import { type Child, h, replace } from "../dom";
import { prose } from "../messages";
import { shortAddress } from "../terms";
import { type Context, link } from "../view";
import { counted, note, panel, table, when } from "../widgets";
import { clusterPanels } from "./cluster";
import { badge, Diagram } from "./diagram";

const INTERVAL = 2000;

function problems(status: Status): Child[][] {
  const rows: Child[][] = [];
  const add = (where: Child, reason: string | null, kind = "reason") => {
    if (reason) rows.push([where, h("span", { class: kind }, kind === "reason" ? prose(reason) : reason)]);
  };
  add("the ledger", status.error);
  add("the cluster", status.cluster?.error ?? null);
  add("config or rules", status.reload_error && `The last edit is not in use:\n${status.reload_error}`, "report");
  for (const [kind, parts] of Object.entries({
    source: status.sources,
    pipeline: status.pipelines,
    sink: status.sinks,
    worker: status.cluster?.workers ?? {},
  })) {
    for (const [name, part] of Object.entries(parts)) add(`${kind} ${name}`, part.error);
  }
  for (const [source, part] of Object.entries(status.sources)) {
    const open = (address: string) =>
      h("a", { href: link("playground", { source, address, latest: "true" }), title: address }, shortAddress(address));
    for (const { address, reason } of part.failing_documents) add(open(address), reason);
    for (const { address, reason } of part.held_documents)
      add(open(address), `${reason}; its results stay until \`xcerptd accept\``);
    const unnamed = part.failing + part.held_removals - part.failing_documents.length - part.held_documents.length;
    if (unnamed > 0) add(`source ${source}`, `and ${counted(unnamed, "more document")}`);
  }
  return rows;
}

function change({ time, source, sink, address, what, added, removed }: Recent): Child[] {
  const amounts = [
    added > 0 && h("span", { class: "added" }, `+${added.toLocaleString("en")} `),
    removed > 0 && h("span", { class: "removed" }, `−${removed.toLocaleString("en")}`),
  ];
  return [
    when(time),
    source ?? sink,
    [address && h("span", { title: address }, shortAddress(address)), ` ${what} `, amounts],
  ];
}

function verdict(status: Status, problemCount: number): HTMLElement {
  if (problemCount > 0) return badge(["warn", "Needs attention"]);
  return badge(
    !status.ready ? ["busy", "Catching up"] : status.idle ? ["good", "All up to date"] : ["busy", "Working"],
  );
}

export async function overview({ main, rules, signal }: Context): Promise<void> {
  const [state, facts] = [h("span", { role: "status" }), h("span", { class: "quiet" })];
  const [diagram, lists] = [new Diagram(signal), h("div", { class: "pair" })];
  replace(main, h("div", { class: "title" }, h("h1", {}, "Overview"), state, facts), diagram.element, lists);

  const show = (status: Status, rules: Rules) => {
    const [rows, changes] = [problems(status), status.recent.map(change)];
    const focused = document.activeElement?.closest("main a")?.getAttribute("href");
    const news = verdict(status, rows.length);
    if (news.textContent !== state.textContent) replace(state, news);
    replace(facts, `version ${status.version}, started `, when(status.started));
    diagram.show(status, rules);
    replace(
      lists,
      status.cluster && clusterPanels(status.cluster),
      panel(
        "Recent changes",
        null,
        changes.length ? table(["When", "Where", "What"], changes) : note("None since the start."),
      ),
      panel(
        "Problems",
        null,
        rows.length ? table(["Where", "Why"], rows) : note("No document, source or sink is failing."),
      ),
    );
    if (focused) main.querySelector<HTMLElement>(`a[href="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
  };

  for (let shown = "", round = 0; !signal.aborted; round++) {
    try {
      if (round === 0 || !document.hidden) {
        const status = await get<Status>("status", {}, signal);
        // A reload can change the rules and leave the status as it was.
        if (round % 5 === 4) rules = await get<Rules>("rules", {}, signal);
        const text = JSON.stringify([status, rules]);
        if (text !== shown) show(status, rules);
        shown = text;
      }
    } catch (cause) {
      replace(state, badge(["bad", (cause as Error).message]));
      shown = "";
    }
    await new Promise((resolve) => setTimeout(resolve, INTERVAL));
  }
}
