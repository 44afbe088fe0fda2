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

const VERBS = ["read", "list", "write", "delete"];
const inWords = new Intl.ListFormat("en-GB");

/** What callers without keys may do, as the server reports it. */
export function accessSentence({ anonymous }) {
  const verbs = (reach) => inWords.format(VERBS.filter((verb) => anonymous[verb] === reach));
  const unable = VERBS.filter((verb) => anonymous[verb] === "none");
  const sentences = [
    verbs("all") && `Anyone can ${verbs("all")} the objects.`,
    verbs("some") && `Anyone can ${verbs("some")} some objects, or under some conditions.`,
    anonymous.history && "Anyone can read old versions.",
    anonymous.inspect && "Anyone can read some tags, ACLs, locks or settings.",
    anonymous.configure && "Anyone can change settings of the bucket.",
    unable.length && `Keys are required to ${inWords.format(unable)}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

function accessLabel({ write, delete: remove, configure }) {
  return write === "none" && remove === "none" && !configure ? "Public" : "Public, writable";
}

export function bucketBadges({ access, anonymous, versioning, object_lock }) {
  return [
    access === "public" && badge(accessLabel(anonymous), "warn", "globe"),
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
