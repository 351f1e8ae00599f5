// A document as nested boxes, with its matched parts marked. Boxes are made when they are unfolded.

import type { DataNode, Drawing, Triple } from "../api";
import { frame, line } from "../boxes";
import { type Child, h } from "../dom";
import { clipped, type Prefixes, plainTerm, written } from "../terms";
import { button, counted, note } from "../widgets";

/** How many children are drawn at a time, and how many nodes before the rest starts folded. */
const PAGE = 100;
const UNFOLDED = 400;
/** Folded boxes are opened to show this many matches. */
const REVEALED = 20;

/** A node's key is its id in a tree, and its N-Triples form in a graph. */
export type Key = number | string;

export class DataBoxes {
  readonly element: HTMLElement;
  private readonly drawn: [Key, HTMLElement][] = [];
  /** For each element: draws its children up to an index, and unfolds it. */
  private readonly unfolders = new Map<number, (index: number) => void>();
  private marks = { matched: new Set<Key>(), pointed: new Set<Key>() };

  constructor(
    private readonly drawing: Drawing,
    private readonly prefixes: Prefixes,
  ) {
    const { tree, triples, view, is_cut } = drawing;
    const boxes = tree
      ? this.node(tree)
      : triples?.length
        ? this.graph(triples)
        : note("It has no triples in this view.");
    this.element = h(
      "div",
      {},
      h("p", { class: "view" }, `as ${view}`),
      boxes,
      is_cut && note("The rest is too much to draw."),
    );
  }

  /** Gives the first element that is pointed at. */
  mark(matched: Set<Key>, pointed: Set<Key>): HTMLElement | undefined {
    this.marks = { matched, pointed };
    for (const key of [...(pointed.size ? pointed : matched)].slice(0, REVEALED)) {
      if (typeof key === "number") this.reveal(key);
    }
    for (const [key, element] of this.drawn) this.paint(key, element);
    return this.element.querySelector<HTMLElement>(".pointed") ?? undefined;
  }

  private paint(key: Key, element: HTMLElement): void {
    element.classList.toggle("matched", this.marks.matched.has(key));
    element.classList.toggle("pointed", this.marks.pointed.has(key));
  }

  private keep(key: Key, element: HTMLElement): HTMLElement {
    this.drawn.push([key, element]);
    this.paint(key, element);
    return element;
  }

  private reveal(id: number): void {
    for (let node = this.drawing.tree; node?.children && node.id !== id; ) {
      const index = node.children.findLastIndex((child) => child.id <= id);
      if (index >= 20 * PAGE) return;
      this.unfolders.get(node.id)?.(index);
      node = node.children[index];
    }
  }

  /** Gives a function that draws the items up to an index into `content`. */
  private pager<T>(content: HTMLElement, items: T[], draw: (item: T) => HTMLElement): (index: number) => void {
    let shown = 0;
    const more = button("", () => extend(shown), "link");
    const extend = (index: number) => {
      if (index < shown || shown >= items.length) return;
      const next = items.slice(shown, index + PAGE);
      shown += next.length;
      if (!more.parentNode) content.append(more);
      more.before(...next.map(draw));
      more.textContent = `Show more of ${counted(items.length - shown, "other")}`;
      if (shown === items.length) more.remove();
    };
    return extend;
  }

  private node(node: DataNode): HTMLElement {
    const { id, name, namespace, attributes = [], children = [], text = "" } = node;
    if (name === undefined) return this.keep(id, h("div", { class: "leaf text" }, clipped(text, 300)));
    const pairs = attributes.map(([name, value]) => [
      h("span", { class: "token-attributeName" }, `${name}=`),
      h("span", { class: "token-string" }, `"${clipped(value, 80)}" `),
    ]);
    const title: Child = [
      h("span", { class: "label token-tagName", title: namespace }, name),
      h("span", { class: "attributes" }, pairs),
    ];
    const brackets = node.unordered ? "{" : "[";
    // An element with only a text takes one line.
    if (children.length <= 1 && children.every((child) => child.name === undefined)) {
      return this.keep(id, line(brackets, title, ...children.map((child) => this.node(child))));
    }
    const content = h("div", { class: "content" });
    const [box, extend] = [frame(brackets, title, content), this.pager(content, children, (child) => this.node(child))];
    this.unfolders.set(id, (index) => {
      extend(index);
      box.open = true;
    });
    box.addEventListener("toggle", () => box.open && extend(0));
    box.open = this.drawn.length < UNFOLDED;
    this.keep(id, box);
    if (box.open) extend(0);
    return box;
  }

  private graph(triples: Triple[]): HTMLElement {
    const subjects = new Map<string, [Triple, ...Triple[]]>();
    for (const triple of triples) {
      const key = written(triple[0]);
      if (!subjects.get(key)?.push(triple)) subjects.set(key, [triple]);
    }
    const arc = ([, predicate, object]: Triple) =>
      h(
        "div",
        { class: "leaf" },
        plainTerm(predicate, this.prefixes),
        h("span", { class: "quiet" }, "→"),
        this.keep(written(object), plainTerm(object, this.prefixes)),
      );
    const all = h("div", { class: "content" });
    this.pager(all, [...subjects], ([key, arcs]) => {
      const content = h("div", { class: "content" });
      this.pager(content, arcs, arc)(0);
      return this.keep(key, frame("{", plainTerm(arcs[0][0], this.prefixes), content));
    })(0);
    return all;
  }
}
