// Downloads. The browser streams them to disk by itself, so their size costs the page nothing.

import { links } from "../api.js";
import { h } from "../ui/dom.js";

const save = (url) => h("a", { href: url, download: true }).click();

export async function downloadObject(object) {
  save(await links.download(object));
}

export async function downloadFolder(bucket, prefix, at) {
  save(await links.zip(bucket, prefix, at));
}
