// Deleting objects, folders and versions, each after a confirmation that names them.

import { buckets, objects } from "../api.js";
import { count, exactDate, plural } from "../format.js";
import { keyText } from "../keys.js";
import { muted } from "../ui/blocks.js";
import { choice } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { toast } from "../ui/toast.js";

const MOST_NAMED = 6;

function nameList(keys, prefixes) {
  const items = [
    ...prefixes.map((prefix) => [
      icon("folder"),
      h("span", {}, keyText(prefix), muted(" and all that is in it")),
    ]),
    ...keys.map((key) => [icon("file"), keyText(key)]),
  ];
  const rest = items.length - MOST_NAMED;
  const shown = [
    ...items.slice(0, MOST_NAMED),
    ...(rest > 0 ? [muted(`and ${count(rest)} more`)] : []),
  ];
  return h(
    "ul",
    { class: "names" },
    shown.map((item) => h("li", {}, item)),
  );
}

async function deleteAll(bucket, requests, all_versions) {
  const results = [];
  for (const request of requests) {
    results.push(await buckets.deleteMany(bucket, { ...request, all_versions }));
  }
  const sum = (name) => results.reduce((total, result) => total + result[name], 0);
  const [first] = results.flatMap(({ errors }) => errors);
  if (first) {
    const tally = `${count(sum("deleted"))} deleted, ${count(sum("failed"))} not.`;
    throw new Error(`${tally} ${first.key}: ${first.message}`);
  }
  return sum("deleted");
}

function consequences({ versioning }) {
  if (versioning === "off") return h("p", {}, "This cannot be undone.");
  const outlook =
    versioning === "enabled"
      ? "The bucket keeps versions, so you can view it as of an earlier date and restore from there."
      : "Only what was written while versioning was on can be restored.";
  const destroy = choice("Destroy every version too", { name: "all" }, "This cannot be undone.");
  return [h("p", {}, outlook), destroy];
}

/** `changed` runs after every attempt, since one that failed may have deleted a part. */
export function confirmDelete(bucket, { keys = [], prefixes = [] }, { changed, then }) {
  const parts = [
    [prefixes.length, "folder"],
    [keys.length, "object"],
  ].filter(([number]) => number);
  const requests = [...(keys.length ? [{ keys }] : []), ...prefixes.map((prefix) => ({ prefix }))];
  formDialog({
    title: `Delete ${parts.map((part) => plural(...part)).join(" and ")}?`,
    content: [nameList(keys, prefixes), consequences(bucket)],
    submit: "Delete",
    danger: true,
    action: async ({ all }) => {
      const deleted = await deleteAll(bucket.name, requests, Boolean(all)).finally(changed);
      toast(`Deleted ${plural(deleted, all ? "version" : "object")}`);
    },
    then,
  });
}

export function confirmDeleteVersion(object, version, then) {
  const what = version.delete_marker ? "delete marker" : "version";
  formDialog({
    title: `Destroy this ${what}?`,
    content: [
      nameList([object.key], []),
      h("p", {}, `The ${what} of ${exactDate(version.last_modified)} will be deleted permanently.`),
    ],
    submit: "Destroy",
    danger: true,
    action: () => objects.remove({ ...object, version_id: version.version_id }),
    then,
  });
}
