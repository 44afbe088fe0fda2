// What the pages about buckets share: badges, usage, breadcrumbs and the header with its tabs.

import { buckets } from "../api.js";
import { bytes, plural } from "../format.js";
import { nullOn } from "../http.js";
import { ancestry, folderName, keyText } from "../keys.js";
import { href } from "../router.js";
import { manages } from "../session.js";
import { badge, pageHeader } from "../ui/blocks.js";
import { h } from "../ui/dom.js";

/** A policy may let the caller use a bucket's objects without seeing the bucket's settings. */
export async function loadBucket(name, signal) {
  return (await buckets.get(name, signal).catch(nullOn(403))) ?? { name, versioning: "off" };
}

export const bytesCounted = ({ usage }) => usage.bytes + usage.staged_bytes;

export function bucketBadges({ access, versioning, object_lock }) {
  return [
    access === "public" && badge("Public", "warn", "globe"),
    versioning === "enabled" && badge("Versioned", "good"),
    versioning === "suspended" && badge("Versioning suspended"),
    object_lock && badge("Object lock", "", "lock"),
  ];
}

function usageLine(bucket) {
  const { usage, quota, versioning } = bucket;
  const size =
    bytes(bytesCounted(bucket)) + (quota.bytes === null ? "" : ` of ${bytes(quota.bytes)}`);
  return `${plural(usage.objects, versioning === "off" ? "object" : "version")} · ${size}`;
}

export function bucketHeader(bucket, current) {
  const tab = (label, address) =>
    h("a", { href: address, "aria-current": label === current ? "page" : null }, label);
  const tabs = [
    tab("Objects", href.folder(bucket.name)),
    tab("Settings", href.settings(bucket.name)),
  ];
  return pageHeader(
    bucket.name,
    bucket.usage && [h("span", {}, usageLine(bucket)), bucketBadges(bucket)],
    manages(bucket) && h("nav", { class: "tabs", "aria-label": "Bucket" }, tabs),
  );
}

export function breadcrumbs(bucket, prefix, at) {
  const crumb = (label, folder) =>
    h("li", {}, h("a", { href: href.folder(bucket, { prefix: folder, at }) }, label));
  const folders = ancestry(prefix).map((folder) => crumb(keyText(folderName(folder)), folder));
  return h(
    "nav",
    { class: "breadcrumbs", "aria-label": "Breadcrumbs" },
    h("ol", {}, crumb(bucket, ""), folders),
  );
}
