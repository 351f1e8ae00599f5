// A dialog that picks a document: one that the daemon keeps, or a file on the user's computer.

import { get, type KeptDocument, type Sample } from "../api";
import { h, replace } from "../dom";
import { shortAddress } from "../terms";
import { type Context, latestOnly } from "../view";
import { button, failure, note, table, when } from "../widgets";

const LARGEST = 1 << 20;

/** By its byte-order mark, as UTF-8 if it is that, or in the encoding that it declares. */
function decode(bytes: Uint8Array): string {
  const utf16 = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  const latin = new TextDecoder("windows-1252").decode(bytes);
  const declared = /(?:encoding|charset)\s*=\s*["']?([\w-]+)/i.exec(latin.slice(0, 1024))?.[1];
  for (const encoding of [utf16, "utf-8", declared]) {
    try {
      if (encoding) return new TextDecoder(encoding, { fatal: true }).decode(bytes);
    } catch {
      // The next one may fit.
    }
  }
  return latin;
}

export function pickDocument(context: Context, take: (sample: Sample) => void): void {
  const [list, trouble] = [h("div", { class: "scroller" }), h("div")];
  const choose = async (sample: Promise<Sample>) => {
    try {
      take(await sample);
      dialog.close();
    } catch (cause) {
      replace(trouble, failure(cause));
    }
  };
  const find = latestOnly(context, list, async (signal) => {
    const found = await get<KeptDocument[]>("documents", { search: search.value }, signal);
    const rows = found.map(({ source, address, fetched }) => [
      button(shortAddress(address), () => choose(get("document", { source, address }, context.signal)), "link"),
      source,
      when(fetched),
    ]);
    replace(
      list,
      rows.length ? table(["Document", "Source", "Fetched"], rows) : note("The daemon has no such document."),
    );
  });
  const read = async (file: File): Promise<Sample> => {
    if (file.size > LARGEST) throw new Error(`${file.name} has more than the 1 MB that the playground takes.`);
    return {
      address: `file:///${encodeURIComponent(file.name)}`,
      text: decode(new Uint8Array(await file.arrayBuffer())),
    };
  };
  const search = h("input", {
    type: "search",
    "aria-label": "Part of an address",
    placeholder: "Part of an address",
    autofocus: true,
  });
  search.addEventListener("input", () => find(150));
  const upload = h("input", { type: "file" });
  upload.addEventListener("change", () => upload.files?.[0] && choose(read(upload.files[0])));
  const dialog = h(
    "dialog",
    { class: "panel", "aria-label": "Pick a document", onclose: () => dialog.remove() },
    h(
      "header",
      {},
      h("h2", {}, "Pick a document"),
      button("Close", () => dialog.close()),
    ),
    h("div", { class: "row controls" }, search),
    trouble,
    list,
    h("footer", {}, h("label", {}, "Or a file of yours: ", upload)),
  );
  context.main.append(dialog);
  dialog.showModal();
  find();
}
