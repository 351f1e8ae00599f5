// The triples that an IRI or a blank node is part of.

import { rows, type Term, type Triple } from "../api";
import { h, replace } from "../dom";
import { readTerms, tripleRow, written } from "../terms";
import { type Context, link } from "../view";
import { counted, note, panel, scroller, table } from "../widgets";

const MOST_ROWS = 200;
const PLACES = ["subject", "predicate", "object"];

function queryFor(term: Term, place: string): string {
  const pattern = "?subject ?predicate ?object";
  // SPARQL has no way to write a stored blank node, but the store's BNODE keeps the label that it is given.
  const value = term.type === "bnode" ? `BNODE(${JSON.stringify(term.value)})` : written(term);
  return `SELECT ${pattern}\nWHERE { BIND(${value} AS ?${place}) LATERAL { ${pattern} } }`;
}

export async function resource({ main, parameters, rules, signal }: Context): Promise<void> {
  const [term] = readTerms(parameters.get("term") ?? "");
  if (!term || term.type === "literal") throw new Error("This address names no IRI and no blank node.");
  const section = async (place: string, position: number) => {
    const query = queryFor(term, place);
    const found = await rows(`${query}\nLIMIT ${MOST_ROWS + 1}`, signal);
    const triples = found.slice(0, MOST_ROWS).map((row) => PLACES.map((name) => row[name]) as Triple);
    const key = (triple: Triple) => triple.map(written).join(" ");
    const others = <T>(cells: T[]) => cells.filter((_, index) => index !== position);
    const lines = triples
      .sort((a, b) => key(a).localeCompare(key(b)))
      .map((triple) => others(tripleRow(triple, rules.prefixes)));
    const count =
      found.length > MOST_ROWS
        ? h("a", { href: link("query", { q: `${query}\nLIMIT 5000` }) }, `the first ${MOST_ROWS}; query for more`)
        : h("span", { class: "quiet" }, counted(found.length, "triple"));
    return found.length > 0 && panel(`As ${place}`, count, scroller(table(others([...PLACES, "derivation"]), lines)));
  };
  const sections = await Promise.all(PLACES.map(section));
  const isOnTheWeb = term.type === "uri" && /^https?:\/\//.test(term.value);
  const visit = isOnTheWeb && h("a", { href: term.value, rel: "noopener noreferrer", target: "_blank" }, "Visit ↗");
  const title = h(
    "div",
    { class: "title" },
    h("h1", { class: "iri" }, term.type === "uri" ? term.value : written(term)),
    visit,
  );
  replace(main, title, sections.some(Boolean) ? sections : note("The store has no triple with it."));
}
