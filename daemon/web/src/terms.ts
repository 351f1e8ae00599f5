// RDF terms: as elements, and in N-Triples.

import type { Term, Triple } from "./api";
import { type Child, h } from "./dom";
import { link } from "./view";

export type Prefixes = Record<string, string>;

const LONGEST_SHOWN = 2000;

export function shorten(iri: string, prefixes: Prefixes): string {
  const fitting = Object.entries(prefixes).filter(
    ([, namespace]) => namespace && iri.startsWith(namespace) && /^[\p{L}\d_.-]*$/u.test(iri.slice(namespace.length)),
  );
  const [best] = fitting.sort((a, b) => b[1].length - a[1].length);
  return best ? `${best[0]}:${iri.slice(best[1].length)}` : iri;
}

export function written(term: Term): string {
  if (term.type === "uri") return `<${term.value}>`;
  if (term.type === "bnode") return `_:${term.value}`;
  const mark = term["xml:lang"] ? `@${term["xml:lang"]}` : term.datatype ? `^^<${term.datatype}>` : "";
  return JSON.stringify(term.value) + mark;
}

/** Reads the terms of one line of N-Triples. */
export function readTerms(line: string): Term[] {
  const pattern = /<([^>]*)>|_:(\S+)|"((?:[^"\\]|\\.)*)"(?:@([\w-]+)|\^\^<([^>]*)>)?/gs;
  const escapes: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", f: "\f" };
  const plain = (text: string) =>
    text.replace(/\\(u\w{4}|U\w{8}|.)/gs, (_, code: string) =>
      code.length > 1 ? String.fromCodePoint(Number.parseInt(code.slice(1), 16)) : (escapes[code] ?? code),
    );
  return [...line.matchAll(pattern)].map(([, iri, label, text, language, datatype]): Term => {
    if (iri !== undefined) return { type: "uri", value: iri };
    if (label !== undefined) return { type: "bnode", value: label };
    return { type: "literal", value: plain(text ?? ""), "xml:lang": language, datatype };
  });
}

export function clipped(text: string, longest = LONGEST_SHOWN): string {
  return text.length > longest ? `${text.slice(0, longest)}…` : text;
}

/** These are the schemes that a browser would run, or show as a page of the data's making. */
function isScript(iri: string): boolean {
  return /^\s*(javascript|vbscript|data):/i.test(iri);
}

/** A term, with no link. */
export function plainTerm(term: Term, prefixes: Prefixes): HTMLElement {
  if (term.type === "uri")
    return h("span", { class: "iri", title: term.value }, clipped(shorten(term.value, prefixes)));
  if (term.type === "bnode") return h("span", { class: "iri", title: written(term) }, clipped(written(term), 12));
  if (term.type === "tree") return h("code", { class: "literal", title: term.value }, clipped(term.value, 120));
  const mark = term["xml:lang"] ? `@${term["xml:lang"]}` : term.datatype && shorten(term.datatype, prefixes);
  return h("span", { class: "literal" }, h("bdi", {}, clipped(term.value)), mark && h("small", {}, ` ${mark}`));
}

/** A term of the store. An IRI or a blank node leads to its triples. */
export function linkedTerm(term: Term, prefixes: Prefixes): HTMLElement {
  const shown = plainTerm(term, prefixes);
  const isNode = term.type === "bnode" || (term.type === "uri" && !isScript(term.value));
  return isNode ? h("a", { href: link("resource", { term: written(term) }) }, shown) : shown;
}

export function whyLink(triple: Triple): HTMLElement {
  return h("a", { class: "why", href: link("why", { triple: triple.map(written).join(" ") }) }, "why?");
}

export function tripleRow(triple: Triple, prefixes: Prefixes): Child[] {
  return [...triple.map((term) => linkedTerm(term, prefixes)), whyLink(triple)];
}

/** A file's address as its last two parts, and any other as it is. */
export function shortAddress(address: string): string {
  return address.startsWith("file:") ? address.split("/").slice(-2).join("/") : address;
}
