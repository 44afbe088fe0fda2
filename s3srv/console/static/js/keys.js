// Keys seen as folders and names. Nothing here normalises: "a//b" and "../k" stay as they are.

import { h } from "./ui/dom.js";

// Characters that show nothing, or that reorder the text around them and so disguise a name.
const HIDDEN = /([\p{Cc}\u200b\u202a-\u202e\u2066-\u2069\ufeff])/u;

/** The folder that lists this key. "a/" is listed inside "a/". */
export const folderOf = (key) => key.slice(0, key.lastIndexOf("/") + 1);
export const parentOf = (prefix) => folderOf(prefix.slice(0, -1));
export const nameOf = (key) => key.slice(folderOf(key).length);
export const folderName = (prefix) => prefix.slice(parentOf(prefix).length, -1);

/** Every folder from the top down to `prefix`. */
export function ancestry(prefix) {
  return [...prefix.matchAll(/\//g)].map((slash) => prefix.slice(0, slash.index + 1));
}

export function extensionOf(key) {
  return /\.([^./]+)$/.exec(key)?.[1].toLowerCase() ?? "";
}

/** A key, or a part of one, with its own text direction and nothing in it invisible. */
export function keyText(text) {
  if (text === "") return h("span", { class: "unnamed" }, "(no name)");
  const pieces = text.split(HIDDEN).map((piece, index) => {
    if (index % 2 === 0) return piece;
    const code = piece.codePointAt(0).toString(16).toUpperCase().padStart(4, "0");
    return h("span", { class: "code-point" }, `U+${code}`);
  });
  return h("bdi", { class: "key" }, pieces);
}
