// The frame of the page, and the choice of a view by the address's fragment.

import "./styles/base.css";
import "./styles/code.css";
import "./styles/boxes.css";
import "./styles/views.css";
import { get, type Rules } from "./api";
import { h, replace } from "./dom";
import { playground } from "./playground";
import { lightVariables } from "./variables";
import { type Context, link } from "./view";
import { overview } from "./views/overview";
import { query } from "./views/query";
import { resource } from "./views/resource";
import { rules } from "./views/rules";
import { why } from "./views/why";
import { xpath } from "./views/xpath";
import { button, failure, refreshTimes } from "./widgets";

interface View {
  title: string;
  show: (context: Context) => void | Promise<void>;
  /** The tab that it belongs to, if it has none of its own. */
  under?: string;
}

const OVERVIEW: View = { title: "Overview", show: overview };
const VIEWS = new Map<string, View>([
  ["overview", OVERVIEW],
  ["query", { title: "Query", show: query }],
  ["resource", { title: "Triples", show: resource, under: "query" }],
  ["why", { title: "Why", show: why, under: "query" }],
  ["rules", { title: "Rules", show: rules }],
  ["playground", { title: "Playground", show: playground }],
  ["xpath", { title: "XPath", show: xpath }],
]);

const tabs = [...VIEWS]
  .filter(([, view]) => !view.under)
  .map(([name, view]) => h("a", { href: link(name) }, view.title));
let main = h("main");
let visit = new AbortController();

async function navigate(event?: Event): Promise<void> {
  const [, asked = "", search] = /^#\/(\w*)\??(.*)$/s.exec(location.hash) ?? [];
  const [name, view] = [VIEWS.has(asked) ? asked : "overview", VIEWS.get(asked) ?? OVERVIEW];
  visit.abort();
  visit = new AbortController();
  const [{ signal }, fresh] = [visit, h("main", { class: name, tabindex: -1, "aria-label": view.title })];
  main.replaceWith(fresh);
  main = fresh;
  document.title = `${view.title} · xcerptd`;
  for (const tab of tabs) tab.ariaCurrent = tab.hash === link(view.under ?? name) ? "page" : null;
  if (event) main.focus({ preventScroll: true });
  try {
    const rules = await get<Rules>("rules", {}, signal);
    await view.show({ main: fresh, parameters: new URLSearchParams(search), rules, signal });
  } catch (cause) {
    replace(fresh, failure(cause), h("p", {}, button("Try again", navigate)));
  }
}

const name = h("span", { class: "name" }, h("img", { src: "web/icon.svg", alt: "" }), h("span", {}, "xcerptd"));
document.body.append(h("header", { class: "top" }, name, h("nav", { "aria-label": "Views" }, tabs)), main);
addEventListener("hashchange", navigate);
setInterval(refreshTimes, 1000);
lightVariables();
navigate();
