// The playground's documents: one for each resource that the rules read, as text or as boxes.

import type { Outcome, Part, Sample } from "../api";
import { h, replace, scrollWithin } from "../dom";
import { Editor } from "../editor";
import { written } from "../terms";
import type { Context } from "../view";
import { button, choice, note, panel, scroller, select, switcher } from "../widgets";
import { DataBoxes, type Key } from "./data";
import type { Draft } from "./example";
import { pickDocument } from "./picker";

const MEDIA_TYPES: [string, string][] = [
  ["", "Detect format"],
  ["text/html", "HTML"],
  ["application/xml", "XML"],
  ["application/json", "JSON"],
  ["text/csv", "CSV"],
  ["text/turtle", "Turtle"],
  ["application/trig", "TriG"],
  ["application/ld+json", "JSON-LD"],
  ["application/rdf+xml", "RDF/XML"],
];

export function blankDocument(resource: string): Draft["documents"][number] {
  return { resource, address: "https://example.org/document", text: "" };
}

export class Documents {
  readonly element: HTMLElement;
  private readonly editor: Editor;
  private readonly boxes = scroller();
  private readonly tabs = h("span");
  private readonly modes = h("span");
  private readonly address = h("input", { "aria-label": "The document's address", spellcheck: "false" });
  private readonly format = select("The document's format", MEDIA_TYPES, () =>
    this.edit({ media_type: this.format.value }),
  );
  private current = blankDocument("");
  private outcome?: Outcome;
  /** By their position among the outcome's drawings. They stay, with their folds, while the document does. */
  private drawn = { signature: "", boxes: new Map<number, DataBoxes>() };

  constructor(
    context: Context,
    private readonly draft: Draft,
    private readonly onEdit: () => void,
  ) {
    const hint = "Paste a document here, or pick one.";
    this.editor = new Editor(
      { label: "Document", hint, onEdit: () => this.edit({ text: this.editor.text }) },
      context.signal,
    );
    this.address.addEventListener("input", () => this.edit({ address: this.address.value, base: null }));
    this.boxes.classList.add("drawing", "data");
    const take = (sample: Sample) => {
      this.edit({ base: null, media_type: null, ...sample });
      this.open(this.current);
    };
    const tools = [this.tabs, button("Pick…", () => pickDocument(context, take)), this.modes];
    const footer = h("footer", { class: "row" }, this.address, this.format);
    this.element = panel("Document", tools, this.editor.element, this.boxes, footer);
    this.restart();
  }

  /** After the draft's documents were replaced. */
  restart(): void {
    if (this.draft.documents.length === 0) this.draft.documents.push(blankDocument(""));
    this.open(this.draft.documents.find(({ text }) => text) ?? this.draft.documents[0] ?? this.current);
    this.drawTabs([]);
  }

  private edit(change: Partial<Sample>): void {
    Object.assign(this.current, change);
    this.onEdit();
  }

  private open(document: Draft["documents"][number]): void {
    this.current = document;
    this.editor.show(document.text);
    this.address.value = document.address;
    this.format.value = MEDIA_TYPES.find(([type]) => type === document.media_type?.split(";")[0])?.[0] ?? "";
    const parts = { Text: this.editor.element, Boxes: this.boxes };
    replace(this.modes, switcher("Show the document as", parts, document.text ? "Boxes" : "Text"));
    this.draw();
  }

  private drawTabs(resources: string[]): void {
    const open = (name: string) =>
      this.open(this.draft.documents.find(({ resource }) => resource === name) ?? this.current);
    replace(this.tabs, resources.length > 1 && choice("Resource", resources, this.current.resource, open));
  }

  /** A resource that is new to the rules takes over a document that they no longer name. Tells whether one did. */
  assign(resources: string[]): boolean {
    const { documents } = this.draft;
    let hasMoved = false;
    for (const resource of resources.filter((name) => !documents.some((document) => document.resource === name))) {
      const spares = [this.current, ...documents].filter((document) => !resources.includes(document.resource));
      const spare = spares.find(({ text }) => text) ?? spares[0];
      if (spare) spare.resource = resource;
      else documents.push(blankDocument(resource));
      hasMoved ||= Boolean(spare?.text);
    }
    const first = documents.find(({ resource }) => resource === resources[0]);
    if (first && !resources.includes(this.current.resource)) this.open(first);
    if (this.tabs.textContent !== resources.join("")) this.drawTabs(resources);
    return hasMoved;
  }

  show(outcome: Outcome): void {
    this.outcome = outcome;
    this.draw();
  }

  private draw(): void {
    const { drawings = [], prefixes = {} } = this.outcome ?? {};
    const own = [...drawings.entries()].filter(([, { resource }]) => resource === this.current.resource);
    const signature = JSON.stringify([own, prefixes]);
    if (signature !== this.drawn.signature) {
      this.drawn = {
        signature,
        boxes: new Map(own.map(([index, drawing]) => [index, new DataBoxes(drawing, prefixes)])),
      };
      const elements = [...this.drawn.boxes.values()].map(({ element }) => element);
      replace(
        this.boxes,
        elements.length ? elements : note("There is nothing to draw. Switch to Text to paste or mend the document."),
      );
    }
    const view = own[0]?.[1].view;
    if (view) this.editor.setLanguage(/mf2|rdfa|microdata|embedded/.test(view) ? "html" : view);
    this.point(undefined);
  }

  /** Marks what all parts matched, and more strongly what this one did. In a graph, it marks the answers' values. */
  point(part: Part | undefined): void {
    const { parts = [], answers = [], drawings = [] } = this.outcome ?? {};
    for (const [drawing, boxes] of this.drawn.boxes) {
      const own = parts.filter((part) => part.drawing === drawing);
      const values = () => answers.flatMap(({ rows }) => rows.flat().flatMap((term) => (term ? written(term) : [])));
      const matched: Key[] = drawings[drawing]?.tree ? own.flatMap(({ used }) => used) : values();
      const first = boxes.mark(new Set(matched), new Set(part?.drawing === drawing ? part.nodes : []));
      if (first) scrollWithin(this.boxes, first);
    }
  }
}
