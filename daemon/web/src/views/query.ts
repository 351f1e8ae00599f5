// The SPARQL editor, and its results.

import { keymap } from "@codemirror/view";
import { type Solutions, sparql, type Triple } from "../api";
import { type Child, h, replace } from "../dom";
import { Editor } from "../editor";
import { linkedTerm, type Prefixes, readTerms, tripleRow } from "../terms";
import { type Context, latestOnly, link, recall, remember } from "../view";
import { button, counted, note, panel, scroller, select, table } from "../widgets";

const PAGE = 500;
const FIRST = "SELECT ?s ?p ?o\nWHERE { ?s ?p ?o }\nLIMIT 100";
const EXAMPLES: [query: string, name: string][] = [
  [FIRST, "Some triples"],
  ["SELECT ?class (COUNT(*) AS ?members)\nWHERE { ?s a ?class }\nGROUP BY ?class\nORDER BY DESC(?members)", "Classes"],
  [
    "SELECT ?property (COUNT(*) AS ?uses)\nWHERE { ?s ?property ?o }\nGROUP BY ?property\nORDER BY DESC(?uses)",
    "Properties",
  ],
  ["SELECT ?graph (COUNT(*) AS ?triples)\nWHERE { GRAPH ?graph { ?s ?p ?o } }\nGROUP BY ?graph", "Named graphs"],
];

function declared(query: string): Prefixes {
  return Object.fromEntries([...query.matchAll(/\bPREFIX\s+([^\s:]*):\s*<([^>]*)>/gi)].map((found) => found.slice(1)));
}

/** Declares those of the rules' prefixes that the query uses. It adds no line, so that errors keep their line numbers. */
function withPrefixes(query: string, prefixes: Prefixes): string {
  const own = declared(query);
  const missing = Object.entries(prefixes).filter(([name]) => !Object.hasOwn(own, name) && query.includes(`${name}:`));
  return missing.map(([name, namespace]) => `PREFIX ${name}: <${namespace}> `).join("") + query;
}

interface Listing {
  headings: string[];
  count: number;
  row: (index: number) => Child[];
}

function listing(result: Solutions | string, prefixes: Prefixes): Listing {
  if (typeof result === "string") {
    const lines = result.split("\n").filter(Boolean);
    const row = (index: number) => tripleRow(readTerms(lines[index] ?? "") as Triple, prefixes);
    return { headings: ["subject", "predicate", "object", "derivation"], count: lines.length, row };
  }
  const [names, solutions] = [result.head.vars ?? [], result.results?.bindings ?? []];
  // Only the names can tell that a row is a triple.
  const parts = [
    ["s", "p", "o"],
    ["subject", "predicate", "object"],
  ].find((parts) => parts.every((part) => names.includes(part)));
  const row = (index: number) => {
    const solution = new Map(Object.entries(solutions[index] ?? {}));
    const triple = parts?.flatMap((part) => solution.get(part) ?? []);
    const cells = names.map((name) => solution.get(name)).map((term) => term && linkedTerm(term, prefixes));
    return triple ? [...cells, triple.length === 3 && tripleRow(triple as Triple, prefixes)[3]] : cells;
  };
  return { headings: parts ? [...names, "derivation"] : names, count: solutions.length, row };
}

function paged({ headings, count, row }: Listing): HTMLElement {
  const frame = scroller();
  const show = (shown: number) => {
    const more = () => {
      show(shown + PAGE);
      frame.focus();
    };
    const rows = Array.from({ length: Math.min(shown, count) }, (_, index) => row(index));
    replace(
      frame,
      table(headings, rows),
      shown < count && note(button(`Show more of the ${counted(count, "row")}`, more)),
    );
  };
  show(PAGE);
  return frame;
}

export function query(context: Context): void {
  const { main, parameters, rules, signal } = context;
  const [results, summary] = [h("div"), h("span", { class: "quiet", role: "status" })];
  const run = latestOnly(context, results, async (signal) => {
    const [text, start] = [editor.text, performance.now()];
    history.replaceState(null, "", link("query", { q: text }));
    replace(summary);
    const result = await sparql(withPrefixes(text, rules.prefixes), signal);
    const time = `in ${Math.round(performance.now() - start)} ms`;
    if (typeof result !== "string" && result.boolean !== undefined) {
      replace(summary, time);
      return replace(results, note(h("span", { class: "figure" }, result.boolean ? "Yes" : "No")));
    }
    // The store gives the variables of `*` in the order of the alphabet.
    if (typeof result !== "string" && /\bSELECT\s+((DISTINCT|REDUCED)\s+)?\*/i.test(text)) {
      const order = [...text.matchAll(/[?$]([\p{L}\d_]+)/gu)].map(([, name]) => name);
      result.head.vars?.sort((a, b) => order.indexOf(a) - order.indexOf(b));
    }
    const found = listing(result, { ...rules.prefixes, ...declared(text) });
    replace(summary, `${counted(found.count, "row")} ${time}`);
    replace(results, found.count ? paged(found) : note("Nothing matches."));
  });
  const runNow = () => {
    run();
    return true;
  };
  const text = parameters.get("q") ?? recall<string>("query") ?? FIRST;
  const extensions = keymap.of([{ key: "Mod-Enter", run: runNow }]);
  const editor: Editor = new Editor(
    { label: "SPARQL query", text, language: "sparql", extensions, onEdit: () => remember("query", editor.text) },
    signal,
  );
  const examples = select("Examples", [["", "Examples"], ...EXAMPLES], () => {
    if (!examples.value) return;
    editor.show(examples.value);
    run();
  });
  const known = Object.keys(rules.prefixes).map((name) => h("code", { title: rules.prefixes[name] }, `${name}: `));
  const tools = [examples, h("kbd", {}, "Ctrl+Enter"), button("Run", runNow, "primary")];
  replace(
    main,
    panel("SPARQL", tools, editor.element, h("footer", {}, "Prefixes that need no declaration: ", known)),
    panel("Results", summary, results),
  );
  run();
}
