// Downloads. The browser streams them to disk by itself, so their size costs the page nothing.
//
// The browser does not say why a download was refused, so a small request goes first.

import { links, objects } from "../api.js";
import { h } from "../ui/dom.js";

const save = (url) => h("a", { href: url, download: true }).click();

export async function downloadObject(object) {
  const { encryption } = await objects.info(object);
  if (encryption === "SSE-C") {
    throw new Error("It is encrypted with SSE-C. Use an S3 client that sends the encryption key.");
  }
  save(await links.download(object));
}

export async function downloadFolder(bucket, prefix, at) {
  const found = await objects.list(bucket, { prefix, at, limit: 1 });
  if (!found.objects.length) throw new Error("There is nothing here to download.");
  save(await links.zip(bucket, prefix, at));
}
