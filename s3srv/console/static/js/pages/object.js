// One object: its preview, details, metadata, tags and versions.

import { confirmDelete } from "../actions/delete.js";
import { downloadObject } from "../actions/download.js";
import { renameObject } from "../actions/naming.js";
import { restoreVersion } from "../actions/past.js";
import { shareObject } from "../actions/share.js";
import { editTags } from "../actions/tags.js";
import { objects } from "../api.js";
import { bytes, exactDate, plural } from "../format.js";
import { nullOn } from "../http.js";
import { folderOf, keyText, nameOf } from "../keys.js";
import { go, href, leaveFor, refresh } from "../router.js";
import { isBucketKey } from "../session.js";
import { badge, card, facts, mono, muted, padded, pageHeader } from "../ui/blocks.js";
import { button } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { menuButton } from "../ui/menu.js";
import { emptyState, notice } from "../ui/states.js";
import { breadcrumbs, loadBucket } from "./bucket-parts.js";
import { preview } from "./preview.js";
import { loadVersions, versionsCard } from "./versions.js";

function changeAccess(object, access) {
  const outcome =
    access === "public"
      ? "Anyone will be able to read "
      : "Only those with keys or a share link will be able to read ";
  formDialog({
    title: `Make this object ${access}?`,
    content: h("p", {}, outcome, h("strong", {}, keyText(object.key)), "."),
    submit: `Make ${access}`,
    action: () => objects.change(object, { access }),
    then: refresh,
  });
}

function actions(bucket, object, info) {
  const download = button("Download", () => downloadObject(object), {
    symbol: "download",
    kind: "primary",
  });
  if (object.version_id) return download;
  const access = info.access === "public" ? "private" : "public";
  const follow = (key) => leaveFor(href.object({ ...object, key }));
  const leave = () => leaveFor(href.folder(bucket.name, { prefix: folderOf(object.key) }));
  return [
    button("Share", () => shareObject(object), { symbol: "link" }),
    download,
    menuButton("More actions", [
      { label: "Rename", symbol: "pencil", action: () => renameObject(object, follow) },
      !isBucketKey() && {
        label: `Make ${access}`,
        symbol: "globe",
        action: () => changeAccess(object, access),
      },
      {
        label: "Delete",
        symbol: "trash",
        danger: true,
        action: () => confirmDelete(bucket, { keys: [object.key] }, { then: leave }),
      },
    ]),
  ];
}

function versionNotice(object, info) {
  const current = href.object({ ...object, version_id: null });
  return notice(
    "info",
    "clock",
    ["The version of ", h("strong", {}, exactDate(info.last_modified))],
    button("Restore this version", () => restoreVersion(object).then(() => go(current))),
    h("a", { class: "button", href: current }, "Show current"),
  );
}

function details(info) {
  const { retention } = info;
  return facts([
    ["Key", keyText(info.key)],
    ["Size", plural(info.size, "byte")],
    ["Type", info.content_type],
    ["Modified", exactDate(info.last_modified)],
    ["Expires", info.expires_at && exactDate(info.expires_at)],
    ["ETag", mono(info.etag)],
    ...Object.entries(info.checksums).map(([name, value]) => [name.toUpperCase(), mono(value)]),
    ["Storage class", info.storage_class],
    ["Encryption", info.encryption],
    [
      "Retention",
      retention && `${retention.mode.toLowerCase()}, until ${exactDate(retention.until)}`,
    ],
    ["Legal hold", info.legal_hold && "On"],
  ]);
}

function pairs(values, otherwise) {
  const entries = values.map(([name, value]) => [keyText(name), value && keyText(value)]);
  return padded(entries.length ? facts(entries) : muted(otherwise));
}

function body(object, info, signal) {
  const edit =
    info.tags &&
    button("Edit", () => editTags(object, info.tags, refresh), {
      kind: "small",
      "aria-label": "Edit tags",
    });
  const headers = Object.entries(info.headers).filter(([name]) => name !== "content-type");
  const side = [
    card("Details", padded(details(info))),
    card("Metadata", pairs([...headers, ...Object.entries(info.metadata)], "None")),
    card(
      "Tags",
      pairs(Object.entries(info.tags ?? {}), info.tags ? "None" : "You may not read them."),
      edit,
    ),
  ];
  const shown = card("Preview", preview(object, info, signal));
  return h("div", { class: "split even" }, shown, h("div", { class: "stack" }, side));
}

function absent({ bucket, key, version_id }, hasVersions) {
  const back = h(
    "a",
    { class: "button", href: href.folder(bucket, { prefix: folderOf(key) }) },
    "Open its folder",
  );
  const state =
    hasVersions && !version_id
      ? emptyState(
          "trash",
          "This object is deleted",
          "Restore one of its versions to bring it back.",
          back,
        )
      : emptyState(
          "search",
          `No such ${version_id ? "version" : "object"}`,
          "It may have been renamed or deleted.",
          back,
        );
  return h("div", { class: "card" }, state);
}

export async function objectPage({ bucket: name, query: { key = "", version_id } }, signal) {
  const object = { bucket: name, key, version_id };
  const [bucket, info] = await Promise.all([
    loadBucket(name, signal),
    objects.info(object, signal).catch(nullOn(404)),
  ]);
  const history =
    bucket.versioning !== "off" &&
    (await loadVersions(object, null, signal).catch(nullOn(403, 404)));
  const versions = history?.versions?.length > 0 && versionsCard(object, history, signal);
  const crumbs = breadcrumbs(name, folderOf(key));
  const title = keyText(nameOf(key) || key);
  if (!info)
    return { title: key, content: [crumbs, pageHeader(title), absent(object, versions), versions] };
  const summary = [
    h("span", {}, bytes(info.size)),
    info.access === "public" && badge("Public", "warn", "globe"),
  ];
  return {
    title: key,
    content: [
      crumbs,
      pageHeader(title, summary, actions(bucket, object, info)),
      version_id && versionNotice(object, info),
      body(object, info, signal),
      versions,
    ],
  };
}
