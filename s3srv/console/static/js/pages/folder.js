// A folder of a bucket: the tools above the listing, and uploads into it.

import { downloadFolder } from "../actions/download.js";
import { createFolder } from "../actions/naming.js";
import { chooseMoment, confirmRestoreFolder } from "../actions/past.js";
import { exactDate } from "../format.js";
import { folderOf, nameOf } from "../keys.js";
import { go, href } from "../router.js";
import { button, searchBox } from "../ui/controls.js";
import { fill, h, keepingFocus } from "../ui/dom.js";
import { menuButton } from "../ui/menu.js";
import { notice } from "../ui/states.js";
import { enqueue, uploadEvents } from "../uploads/queue.js";
import { dropTarget, picker } from "../uploads/sources.js";
import { breadcrumbs, bucketHeader, loadBucket } from "./bucket-parts.js";
import { Listing } from "./listing.js";

const TYPING_PAUSE_MS = 150;

/** A prefix that does not end a folder is a search in its folder. */
function readView({ prefix = "", search = "", at, cursor }) {
  if (at !== undefined && Number.isNaN(Date.parse(at))) throw new Error(`"${at}" is not a date.`);
  return { prefix: folderOf(prefix), search: nameOf(prefix) + search, at, cursor };
}

function viewAsOf(bucket, { prefix, at }) {
  chooseMoment(at, (moment) => go(href.folder(bucket.name, { prefix, at: moment })));
}

function pastNotice(bucket, { prefix, at }) {
  const now = href.folder(bucket.name, { prefix });
  return notice(
    "info",
    "clock",
    ["As it was on ", h("strong", {}, exactDate(at))],
    button("Restore to this date", () =>
      confirmRestoreFolder(bucket.name, prefix, at, () => go(now)),
    ),
    h("a", { class: "button", href: now }, "Back to now"),
  );
}

function prefixSearch(listing, signal) {
  let timer;
  signal.addEventListener("abort", () => clearTimeout(timer));
  return searchBox("Search by prefix", listing.view.search, (search) => {
    clearTimeout(timer);
    timer = setTimeout(() => listing.search(search), TYPING_PAUSE_MS);
  });
}

function tools(bucket, view, pickers) {
  const { prefix, at } = view;
  const open = (folder) => go(href.folder(bucket.name, { prefix: folder }));
  return [
    bucket.versioning !== "off" &&
      button("As of…", () => viewAsOf(bucket, view), { symbol: "clock" }),
    !at && button("Upload", () => pickers.files.click(), { symbol: "upload", kind: "primary" }),
    menuButton("More actions", [
      !at && { label: "Upload a folder", symbol: "upload", action: () => pickers.folder.click() },
      !at && {
        label: "New folder",
        symbol: "newFolder",
        action: () => createFolder(bucket.name, prefix, open),
      },
      {
        label: "Download as zip",
        symbol: "download",
        action: () => downloadFolder(bucket.name, prefix, at),
      },
    ]),
  ];
}

export async function folderPage({ bucket: name, query }, signal) {
  const view = readView(query);
  const bucket = await loadBucket(name, signal);
  const header = h("div", {}, bucketHeader(bucket, "Objects"));
  const upload = (files) => enqueue(name, view.prefix, files);
  const pickers = {
    files: picker({ folders: false }, upload),
    folder: picker({ folders: true }, upload),
  };

  async function changed() {
    listing.load();
    // Ignore a failure to get the usage: the listing reports an unreachable server.
    const latest = await loadBucket(name, signal).catch(() => bucket);
    keepingFocus(header, () => fill(header, bucketHeader(latest, "Objects")));
  }

  const listing = new Listing(bucket, view, {
    signal,
    changed,
    upload: () => pickers.files.click(),
  });
  await listing.load();
  uploadEvents.addEventListener("idle", changed, { signal });
  const controls = h(
    "div",
    { class: "row" },
    prefixSearch(listing, signal),
    tools(bucket, view, pickers),
  );
  return {
    title: `${name}/${view.prefix}`,
    content: [
      header,
      view.at && pastNotice(bucket, view),
      h(
        "div",
        { class: "card" },
        h("div", { class: "toolbar" }, breadcrumbs(name, view.prefix, view.at), controls),
        listing.element,
      ),
      !view.at && [
        pickers.files,
        pickers.folder,
        dropTarget(`${name}/${view.prefix}`, upload, signal),
      ],
    ],
  };
}
