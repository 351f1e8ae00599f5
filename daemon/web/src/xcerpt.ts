// Xcerpt's words, for highlighting. The daemon's parser alone decides what a program means.

import { StreamLanguage, StringStream } from "@codemirror/language";
import type { Range } from "./api";
import { type Child, h } from "./dom";

const NAME = /^(?:[\p{L}_](?:(?!-+>)[\p{L}\p{M}\d_.-])*)(?::(?:`[^`]*`|(?:(?!-+>)[\p{L}\p{M}\d_.\-/#%])*))?/u;
const VARIABLE = /^(?:var|graphVar|cbdVar|termvar|cbdvar)\s+([\p{L}\d_]+)/u;
const GROUP = /^(?:\(\?P?<([\p{L}\d_]+)>|\(var\s+([\p{L}\d_]+)\s*->)/u;

export const RULE_WORDS = ["CONSTRUCT", "GOAL", "FROM", "END"];
export const KEYWORDS = (
  "all altOf and as ascending bagOf base by declare default desc descending false group import in is lexical listOf " +
  "namespace not numeric optional or order ordered out path position RDFGRAPH resource seqOf setOf some text true url " +
  "where with without"
).split(" ");
/** These are keywords before a bracket or a comma too. The others are labels there. */
const NEVER_LABELS = /^(and|or|not|in|where|out|resource|by|is|\w+Of|RDFGRAPH|\w+scending|numeric|lexical|true|false)$/;

interface State {
  /** What ends the comment, string or regular expression that is open. */
  closer: string;
  /** Whether a slash here would divide. */
  isAfterValue: boolean;
}

function inside(stream: StringStream, state: State): string {
  const kind = state.closer === "*/" ? "comment" : state.closer === "/" ? "regexp" : "string";
  if (kind === "regexp" && stream.match(GROUP)) return "variableName";
  while (!stream.eol() && !(kind === "regexp" && stream.match(GROUP, false))) {
    if (stream.match(state.closer)) {
      if (kind === "regexp") stream.eat("i");
      state.closer = "";
      return kind;
    }
    if (stream.next() === "\\" && kind !== "comment") stream.next();
  }
  // Half a string must not recolour the rest of the program while it is typed.
  if (stream.eol() && state.closer.length === 1) state.closer = "";
  return kind;
}

function word(stream: StringStream): string {
  const text = stream.current();
  if (RULE_WORDS.includes(text)) return "heading";
  const isLabel = stream.match(/^\s*([,[\]{})=~]|-+>|\(\()/, false) && !NEVER_LABELS.test(text);
  if (KEYWORDS.includes(text) && !isLabel) return "keyword";
  if (text.includes(":")) return "url";
  return stream.match(/^\((?!\(|\s*[\w:-]+\s*~?=)/, false) ? "macroName" : "tagName";
}

function next(stream: StringStream, state: State): string {
  if (stream.match(/^#.*/)) return "comment";
  const opener = stream.match(state.isAfterValue ? /^(\/\*|"""|'''|["'])/ : /^(\/\*?|"""|'''|["'])/);
  if (opener) {
    state.closer = stream.current() === "/*" ? "*/" : stream.current();
    return inside(stream, state);
  }
  if (stream.match(VARIABLE)) return "variableName";
  if (stream.match(/^(<[^\s<>"{}]*:[^\s<>"{}]*>|![a-z]+:[^\s,[\]{}()]*)/i)) return "url";
  if (stream.match(/^\d*\.?\d+(e[+-]?\d+)?/i)) return "number";
  if (stream.match(/^`[^`]*`/)) return "tagName";
  if (stream.match(NAME)) return word(stream);
  if (stream.match(/^[[\]{}(),]/)) return "punctuation";
  if (!stream.match(/^-+>/)) stream.next();
  return "operator";
}

function token(stream: StringStream, state: State): string | null {
  if (state.closer) return inside(stream, state);
  if (stream.eatSpace()) return null;
  const kind = next(stream, state);
  const isValue = ["variableName", "number", "url"].includes(kind) || stream.current() === ")";
  state.isAfterValue = isValue;
  return kind;
}

const startState = (): State => ({ closer: "", isAfterValue: false });

export const xcerpt = StreamLanguage.define<State>({
  name: "xcerpt",
  startState,
  token,
  languageData: { commentTokens: { line: "#" }, closeBrackets: { brackets: ["(", "[", "{", '"'] } },
});

export interface Token extends Range {
  kind: string | null;
  text: string;
  variable?: string;
}

/** They cover all of the text. */
export function tokens(source: string): Token[] {
  const [found, state]: [Token[], State] = [[], startState()];
  let offset = 0;
  for (const line of source.split("\n")) {
    if (offset > 0) found.push({ kind: null, text: "\n", from: offset - 1, to: offset });
    for (const stream = new StringStream(line, 2, 2); !stream.eol(); stream.start = stream.pos) {
      const [kind, text] = [token(stream, state), stream.current()];
      const name = kind === "variableName" ? (VARIABLE.exec(text) ?? GROUP.exec(text))?.slice(1).join("") : undefined;
      found.push({
        kind,
        text,
        from: offset + stream.start,
        to: offset + stream.pos,
        variable: name === "_" ? undefined : name,
      });
    }
    offset += line.length + 1;
  }
  return found;
}

export function highlighted(source: string, keepsComments = true): Child[] {
  return tokens(source)
    .filter(({ kind }) => keepsComments || kind !== "comment")
    .map(({ kind, text, variable }) =>
      kind ? h("span", { class: `token-${kind}`, "data-variable": variable }, text) : text,
    );
}
