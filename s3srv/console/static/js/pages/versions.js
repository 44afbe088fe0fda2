// The versions of one key, newest first.

import { confirmDeleteVersion } from "../actions/delete.js";
import { downloadObject } from "../actions/download.js";
import { restoreVersion } from "../actions/past.js";
import { objects } from "../api.js";
import { bytes, exactDate } from "../format.js";
import { go, href } from "../router.js";
import { badge, card, mono, muted, table, time } from "../ui/blocks.js";
import { button } from "../ui/controls.js";
import { fill, h, keepingFocus } from "../ui/dom.js";
import { menuButton } from "../ui/menu.js";

const PAGE_SIZE = 50;

export const loadVersions = (object, cursor, signal) =>
  objects.versions(object, { cursor, limit: PAGE_SIZE }, signal);

function columns({ bucket, key, version_id: viewed }) {
  const one = ({ version_id }) => ({ bucket, key, version_id });
  const showCurrent = () => go(href.object({ bucket, key }));

  function when(version) {
    const moment = time(version.last_modified, exactDate);
    const address = href.object(version.is_latest ? { bucket, key } : one(version));
    return h(
      "div",
      { class: "row wrap" },
      version.delete_marker ? muted(moment) : h("a", { class: "entry", href: address }, moment),
      version.delete_marker && badge("Deleted", "bad"),
      version.is_latest && !version.delete_marker && badge("Current", "good"),
      version.version_id === viewed && badge("Shown above"),
    );
  }

  function tools(version) {
    const restore = () => restoreVersion(one(version)).then(showCurrent);
    const destroy = () => confirmDeleteVersion({ bucket, key }, version, showCurrent);
    return h(
      "div",
      { class: "row end" },
      !version.is_latest && !version.delete_marker && button("Restore", restore, { kind: "small" }),
      menuButton(`Actions for version ${version.version_id}`, [
        !version.delete_marker && {
          label: "Download",
          symbol: "download",
          action: () => downloadObject(one(version)),
        },
        { label: "Destroy", symbol: "trash", danger: true, action: destroy },
      ]),
    );
  }

  return [
    { title: "Written", kind: "main", cell: when },
    { title: "Version id", kind: "extra", cell: ({ version_id }) => mono(version_id) },
    {
      title: "Size",
      kind: "number",
      cell: ({ size, delete_marker }) => !delete_marker && bytes(size),
    },
    { kind: "tools", cell: tools },
  ];
}

export function versionsCard(object, firstPage, signal) {
  const body = h("div");
  const all = [];

  function append({ versions, next_cursor }) {
    all.push(...versions);
    const more = async ({ currentTarget }) => {
      const page = await loadVersions(object, next_cursor, signal);
      // After a double click the first answer has replaced the button.
      if (body.contains(currentTarget)) append(page);
    };
    const footer =
      next_cursor &&
      h("div", { class: "card-foot" }, button("Show older", more, { kind: "small" }));
    keepingFocus(body, () => fill(body, table("Versions", columns(object), all), footer));
  }

  append(firstPage);
  return card("Versions", body);
}
