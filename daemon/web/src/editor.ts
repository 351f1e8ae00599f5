// CodeMirror, set up alike for rules, queries and documents.

import { autocompletion, type CompletionSource, closeBrackets, closeBracketsKeymap } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching, HighlightStyle, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
import { json } from "@codemirror/legacy-modes/mode/javascript";
import { sparql } from "@codemirror/legacy-modes/mode/sparql";
import { html, xml } from "@codemirror/legacy-modes/mode/xml";
import { setDiagnostics } from "@codemirror/lint";
import { Compartment, type Extension } from "@codemirror/state";
import { EditorView, highlightSpecialChars, keymap, lineNumbers, placeholder } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import type { Message, Range } from "./api";
import { h } from "./dom";
import { litAtCursor, variablesAround } from "./variables";
import { KEYWORDS, RULE_WORDS, xcerpt } from "./xcerpt";

const KINDS = [
  ...["atom", "attributeName", "comment", "heading", "keyword", "macroName", "meta", "number", "operator"],
  ...["propertyName", "punctuation", "regexp", "string", "tagName", "url", "variableName"],
] as const;

const colours = HighlightStyle.define([
  ...KINDS.map((kind) => ({ tag: tags[kind], class: `token-${kind}` })),
  { tag: tags.standard(tags.variableName), class: "token-macroName" },
]);

const completeXcerpt: CompletionSource = (context) => {
  const word = context.matchBefore(/[\p{L}\d_]*/u);
  if (!word) return null;
  if (!context.matchBefore(/\bvar\s+[\p{L}\d_]*/u)) {
    const options = [...RULE_WORDS, ...KEYWORDS].map((label) => ({ label }));
    return context.explicit ? { from: word.from, options } : null;
  }
  const others = variablesAround(context.state.doc.toString(), context.pos).filter(({ to }) => to !== context.pos);
  const names = new Set(others.flatMap(({ variable }) => variable ?? []));
  return { from: word.from, options: [...names].map((label) => ({ label })) };
};

export const writingXcerpt: Extension = [
  xcerpt,
  litAtCursor,
  closeBrackets(),
  keymap.of(closeBracketsKeymap),
  autocompletion({ override: [completeXcerpt], icons: false, selectOnOpen: false }),
];

const LANGUAGES: [RegExp, Extension][] = [
  [/sparql/, StreamLanguage.define(sparql)],
  [/html/, StreamLanguage.define(html)],
  [/xml/, StreamLanguage.define(xml)],
  [/json/, StreamLanguage.define(json)],
  // Turtle's words are among Xcerpt's.
  [/xcerpt|turtle|trig|ntriples|nquads|n3/, xcerpt],
];

interface Options {
  label: string;
  text?: string;
  language?: string;
  hint?: string;
  extensions?: Extension;
  /** Without it, the text cannot be edited. It is not called for `Editor.show`. */
  onEdit?: () => void;
  onCursor?: (offset: number) => void;
}

/** Tab is left to the browser, so that an editor never traps the keyboard. */
export class Editor {
  readonly element = h("div", { class: "editor" });
  private readonly view: EditorView;
  private readonly language = new Compartment();
  private isShowing = false;

  constructor({ label, text, language, hint, extensions, onEdit, onCursor }: Options, signal: AbortSignal) {
    this.view = new EditorView({
      doc: text,
      parent: this.element,
      root: document,
      extensions: [
        extensions ?? [],
        this.language.of([]),
        onEdit ? [lineNumbers(), history(), bracketMatching()] : EditorView.editable.of(false),
        hint ? placeholder(hint) : [],
        highlightSpecialChars(),
        syntaxHighlighting(colours),
        keymap.of([...defaultKeymap, ...historyKeymap].filter(() => onEdit)),
        EditorView.lineWrapping,
        EditorView.cspNonce.of(document.querySelector("script")?.nonce ?? ""),
        EditorView.contentAttributes.of({ "aria-label": label, tabindex: "0" }),
        EditorView.updateListener.of((update) => {
          if (update.docChanged && !this.isShowing) onEdit?.();
          if (update.selectionSet) onCursor?.(update.state.selection.main.head);
        }),
      ],
    });
    this.setLanguage(language ?? "");
    signal.addEventListener("abort", () => this.view.destroy());
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  /** Replaces the text, in a step that can be undone. */
  show(text: string): void {
    if (text === this.text) return;
    this.isShowing = true;
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert: text } });
    this.isShowing = false;
  }

  /** By the name of a view or a format. */
  setLanguage(name: string): void {
    const language = LANGUAGES.find(([pattern]) => pattern.test(name))?.[1];
    if (language !== this.language.get(this.view.state))
      this.view.dispatch({ effects: this.language.reconfigure(language ?? []) });
  }

  private clamp({ from, to }: Range): Range {
    const { length } = this.view.state.doc;
    return { from: Math.min(from, length), to: Math.min(to, length) };
  }

  underline(messages: Message[]): void {
    const diagnostics = messages.flatMap(({ place, severity, text, help }) =>
      place ? { ...this.clamp(place), severity, message: help ? `${text}\n${help}` : text } : [],
    );
    this.view.dispatch(setDiagnostics(this.view.state, diagnostics));
  }

  select(range: Range): void {
    const { from, to } = this.clamp(range);
    this.view.dispatch({ selection: { anchor: to, head: from }, scrollIntoView: true });
    this.view.focus();
  }
}
