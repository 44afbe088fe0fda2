// One page of a folder: loading it, its folders' sizes, and the way to the next page.

import { objects } from "../api.js";
import { plural } from "../format.js";
import { href } from "../router.js";
import { button } from "../ui/controls.js";
import { fill, h, keepingFocus } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { emptyState, errorState } from "../ui/states.js";
import { loadSizes } from "./folder-sizes.js";
import { ListingTable } from "./listing-table.js";

const PAGE_SIZE = 100;

// A cursor leads only forwards. This maps a page's address to that of the page before it.
const earlier = new Map();

export class Listing {
  element = h("div");
  #loading = new AbortController();

  /**
   * `view` is {prefix, search, at, cursor}. `page` is {signal, changed(), upload()}: when the page
   * is left, what to call after a change, and how to open the file picker.
   */
  constructor(bucket, view, page) {
    Object.assign(this, { bucket, view, page });
    page.signal.addEventListener("abort", () => this.#loading.abort());
  }

  search(search) {
    this.view = { ...this.view, search, cursor: null };
    history.replaceState(null, "", this.#address(null));
    this.load();
  }

  async load() {
    if (this.page.signal.aborted) return;
    this.#loading.abort();
    const { signal } = (this.#loading = new AbortController());
    try {
      const found = await this.#fetch({ cursor: this.view.cursor, limit: PAGE_SIZE }, signal);
      this.#show(found, signal);
    } catch (error) {
      if (!signal.aborted)
        fill(
          this.element,
          errorState(
            error,
            button("Try again", () => this.load()),
          ),
        );
    }
  }

  #fetch(query, signal) {
    const { prefix, search, at } = this.view;
    return objects.list(
      this.bucket.name,
      { prefix: prefix + search, delimiter: "/", at, ...query },
      signal,
    );
  }

  #address(cursor) {
    return href.folder(this.bucket.name, { ...this.view, cursor });
  }

  #show({ folders, objects: entries, next_cursor }, signal) {
    // The empty object that marks a folder is not listed as a row. The footer links to it.
    const marker = entries.find(({ key, size }) => key === this.view.prefix && size === 0);
    const files = entries.filter((entry) => entry !== marker);
    const isEmpty = !folders.length && !files.length;
    const table = new ListingTable(
      this.bucket,
      this.view,
      [...folders, ...files],
      this.page.changed,
    );
    const tally = [
      [folders.length, "folder"],
      [files.length, "object"],
    ].filter(([number]) => number);
    const footer = h(
      "div",
      { class: "card-foot" },
      h("span", {}, tally.map((part) => plural(...part)).join(", ")),
      marker && h("a", { href: table.objectAddress(marker) }, "Folder marker"),
      this.#pager(next_cursor),
    );
    const content = [isEmpty ? this.#nothing() : table.element, footer.textContent && footer];
    keepingFocus(this.element, () => fill(this.element, content));
    if (folders.length) this.#showSizes(table, folders.length, signal);
  }

  async #showSizes(table, folders, signal) {
    const page = { cursor: this.view.cursor, limit: PAGE_SIZE, folders };
    await loadSizes(this.#fetch.bind(this), page, (folder) => table.showSize(folder), signal);
    table.endSizes();
  }

  #pager(next) {
    const { cursor } = this.view;
    if (!cursor && !next) return null;
    const here = this.#address(cursor);
    if (next) earlier.set(this.#address(next), here);
    const link = (address, ...label) =>
      address && h("a", { class: "button small", href: address }, label);
    return h(
      "nav",
      { class: "row", "aria-label": "Pages" },
      link(cursor && this.#address(null), "First"),
      link(earlier.get(here), icon("left"), "Previous"),
      link(next && this.#address(next), "Next", icon("right")),
    );
  }

  #nothing() {
    const { prefix, search, at, cursor } = this.view;
    if (cursor)
      return emptyState("folder", "Nothing further", "This page is past the end of the folder.");
    if (search) {
      const text = `Nothing here starts with "${search}". Upper and lower case differ.`;
      return emptyState("search", "No matches", text);
    }
    if (at) return emptyState("clock", "Nothing was here then", "Try a later date.");
    const title = `This ${prefix ? "folder" : "bucket"} is empty`;
    const choose = button("Choose files", this.page.upload);
    return emptyState("upload", title, "Drop files or folders anywhere on this page.", choose);
  }
}
