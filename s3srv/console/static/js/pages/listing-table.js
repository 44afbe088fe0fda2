// The rows of a folder, their menus, and selecting several.

import { confirmDelete } from "../actions/delete.js";
import { downloadFolder, downloadObject } from "../actions/download.js";
import { renameFolder, renameObject } from "../actions/naming.js";
import { shareObject } from "../actions/share.js";
import { bytes, count, plural } from "../format.js";
import { keyText } from "../keys.js";
import { href } from "../router.js";
import { muted, table, time } from "../ui/blocks.js";
import { button } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { menuButton } from "../ui/menu.js";
import { symbolOf } from "./preview.js";

const isFolder = (entry) => "prefix" in entry;

export class ListingTable {
  #boxes = new Map();
  #unsized = new Map();
  #selectAll = h("input", { type: "checkbox", "aria-label": "Select all" });
  #tally = h("strong", { role: "status" });
  #bar = h("div", { class: "selection", hidden: true });

  /** `entries` are the listing's folders and objects; `changed` is called after each change. */
  constructor(bucket, view, entries, changed) {
    Object.assign(this, { bucket, view, changed });
    const columns = [
      !view.at && { title: this.#selectAll, kind: "pick", cell: (entry) => this.#box(entry) },
      { title: "Name", kind: "main", cell: (entry) => this.#link(entry) },
      { title: "Size", kind: "number", cell: (entry) => this.#size(entry) },
      {
        title: "Modified",
        kind: "extra",
        cell: (entry) => !isFolder(entry) && time(entry.last_modified),
      },
      {
        kind: "tools",
        cell: (entry) => menuButton(`Actions for ${this.#name(entry)}`, this.#menu(entry)),
      },
    ];
    this.#selectAll.addEventListener("change", () => this.#select(this.#selectAll.checked));
    const clear = () => {
      this.#select(false);
      this.#selectAll.focus();
    };
    const remove = () => this.#remove(this.#selected());
    fill(
      this.#bar,
      this.#tally,
      button("Delete", remove, { symbol: "trash", kind: "small danger" }),
      button("Clear", clear, { kind: "small quiet" }),
    );
    this.element = h("div", { class: "listing" }, this.#bar, table("Objects", columns, entries));
  }

  objectAddress(entry) {
    return href.object(this.#object(entry));
  }

  showSize({ prefix, objects, bytes: size }) {
    const tally = h("span", { class: "muted extra" }, `${plural(objects, "object")} · `);
    this.#unsized.get(prefix)?.replaceWith(tally, bytes(size));
    this.#unsized.delete(prefix);
  }

  endSizes() {
    for (const placeholder of this.#unsized.values()) placeholder.replaceWith(muted("unknown"));
  }

  /** In a listing of an earlier time, a row means one version. Otherwise it means the latest. */
  #object({ key, version_id }) {
    return { bucket: this.bucket.name, key, version_id: this.view.at && (version_id ?? "null") };
  }

  #name(entry) {
    return (entry.prefix ?? entry.key).slice(this.view.prefix.length);
  }

  #link(entry) {
    const name = this.#name(entry);
    const [address, symbol, text] = isFolder(entry)
      ? [
          href.folder(this.bucket.name, { prefix: entry.prefix, at: this.view.at }),
          "folder",
          name.slice(0, -1),
        ]
      : [this.objectAddress(entry), symbolOf(entry), name];
    return h("a", { class: "entry", href: address, title: name }, icon(symbol), keyText(text));
  }

  #size(entry) {
    if (!isFolder(entry)) return bytes(entry.size);
    const placeholder = h("span", { class: "placeholder", title: "Adding up" });
    this.#unsized.set(entry.prefix, placeholder);
    return placeholder;
  }

  #menu(entry) {
    const {
      bucket: { name },
      view: { at },
      changed,
    } = this;
    const remove = !at && {
      label: "Delete",
      symbol: "trash",
      danger: true,
      action: () => this.#remove([entry]),
    };
    if (isFolder(entry)) {
      return [
        {
          label: "Download as zip",
          symbol: "download",
          action: () => downloadFolder(name, entry.prefix, at),
        },
        !at && {
          label: "Rename",
          symbol: "pencil",
          action: () => renameFolder(name, entry.prefix, changed),
        },
        remove,
      ];
    }
    const object = this.#object(entry);
    return [
      { label: "Download", symbol: "download", action: () => downloadObject(object) },
      !at && { label: "Share", symbol: "link", action: () => shareObject(object) },
      !at && { label: "Rename", symbol: "pencil", action: () => renameObject(object, changed) },
      remove,
    ];
  }

  #box(entry) {
    const label = `Select ${this.#name(entry)}`;
    const box = h("input", {
      type: "checkbox",
      "aria-label": label,
      onchange: () => this.#count(),
    });
    this.#boxes.set(entry, box);
    return box;
  }

  #selected() {
    return [...this.#boxes].filter(([, box]) => box.checked).map(([entry]) => entry);
  }

  #select(checked) {
    for (const box of this.#boxes.values()) box.checked = checked;
    this.#count();
  }

  #count() {
    const { length } = this.#selected();
    this.#selectAll.checked = length === this.#boxes.size;
    this.#selectAll.indeterminate = length > 0 && length < this.#boxes.size;
    this.#tally.textContent = `${count(length)} selected`;
    this.#bar.hidden = length === 0;
  }

  #remove(entries) {
    const prefixes = entries.filter(isFolder).map(({ prefix }) => prefix);
    const keys = entries.filter((entry) => !isFolder(entry)).map(({ key }) => key);
    confirmDelete(this.bucket, { keys, prefixes }, { changed: this.changed });
  }
}
