// A bucket's settings: access, versioning, quota, its key, and deleting it.

import { buckets } from "../api.js";
import { BYTE_UNITS, bytes, plural } from "../format.js";
import { href, leaveFor, refresh } from "../router.js";
import { isRoot } from "../session.js";
import { facts } from "../ui/blocks.js";
import { button, choice, field, input, select, submitButton } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { form } from "../ui/form.js";
import { toast } from "../ui/toast.js";
import { accessSentence, bucketHeader, bytesCounted } from "./bucket-parts.js";
import { showKeys } from "./client-settings.js";

const GIB = 3; // as a power of 1024

function section(title, explanation, content) {
  const head = h("div", {}, h("h2", {}, title), h("p", { class: "muted" }, explanation));
  return h("section", { class: "setting", "aria-label": title }, head, content);
}

/** `change` turns the form's values into the bucket's change, or null if there is none. */
function settingForm(bucket, fields, change) {
  return form(fields, submitButton("Save", ""), async (values) => {
    const changes = change(values);
    if (!changes) return toast("Nothing has changed");
    const changed = await buckets.change(bucket.name, changes);
    if (changes.access === "private" && changed.access === "public") {
      throw new Error("The bucket's own policy still allows public access. Edit it with an S3 client.");
    }
    toast("Saved");
    refresh();
  });
}

/** `options` is a list of [value, label, hint] for the bucket's field `name`. */
function radioForm(bucket, name, options) {
  const radio = ([value, label, hint]) =>
    choice(label, { type: "radio", name, value, checked: value === bucket[name] }, hint);
  return settingForm(bucket, options.map(radio), (values) =>
    values[name] === bucket[name] ? null : values,
  );
}

function accessForm(bucket) {
  const isPublic = bucket.access === "public";
  return radioForm(bucket, "access", [
    ["private", "Private", "Reading needs keys or a share link, except for public objects."],
    ["public", "Public", isPublic ? accessSentence(bucket) : "Lets anyone read the objects."],
  ]);
}

function versioningForm(bucket) {
  return radioForm(bucket, "versioning", [
    bucket.versioning === "off"
      ? ["off", "Off", "A write replaces the object."]
      : ["suspended", "Suspended", "Old versions stay, but no more are kept."],
    [
      "enabled",
      "Enabled",
      "Every version is kept. Later this can be suspended, but not turned off.",
    ],
  ]);
}

/** The largest unit that shows the limit exactly, so that saving does not round it. */
function unitOf(limit) {
  return limit ? BYTE_UNITS.findLastIndex((_, power) => limit % 1024 ** power === 0) : GIB;
}

function quotaForm(bucket) {
  const { quota, usage } = bucket;
  if (!isRoot()) {
    return facts([
      ["Size", quota.bytes === null ? "No limit" : bytes(quota.bytes)],
      ["Objects", quota.objects === null ? "No limit" : plural(quota.objects, "object")],
    ]);
  }
  const power = unitOf(quota.bytes);
  const number = (name, value, step) =>
    input({ name, value, step, type: "number", min: 0, placeholder: "No limit" });
  const units = select({ name: "power", "aria-label": "Unit" }, [...BYTE_UNITS.entries()], power);
  const size = number("size", quota.bytes && quota.bytes / 1024 ** power, "any");
  const fields = [
    field("Size limit", size, { beside: units, hint: `${bytes(bytesCounted(bucket))} in use.` }),
    field("Object limit", number("objects", quota.objects, 1), {
      hint: `${plural(usage.objects, "object")} stored.`,
    }),
  ];
  const limit = (text, scale) => (text === "" ? null : Math.round(Number(text) * scale));
  return settingForm(bucket, fields, (values) => ({
    quota: { bytes: limit(values.size, 1024 ** values.power), objects: limit(values.objects, 1) },
  }));
}

function keyControls({ name }) {
  const show = (keys) => showKeys(`Key of ${name}`, keys, { bucket: name });
  const rotate = () =>
    formDialog({
      title: "Rotate the bucket key?",
      content: h(
        "p",
        {},
        "The current bucket key stops working at once, and so do the share links made with it.",
      ),
      submit: "Rotate",
      danger: true,
      action: () => buckets.rotateKey(name),
      then: show,
    });
  return h(
    "div",
    { class: "row wrap" },
    button("Show key", async () => show(await buckets.key(name)), { symbol: "key" }),
    button("Rotate key", rotate),
  );
}

async function confirmDeleteBucket(name) {
  const bucket = await buckets.get(name);
  const { objects } = bucket.usage;
  const loss = objects
    ? `Its ${plural(objects, "object")} (${bytes(bytesCounted(bucket))}) will be destroyed too. `
    : "";
  formDialog({
    title: `Delete ${name}?`,
    content: [
      h("p", {}, `${loss}This cannot be undone.`),
      field("Type the bucket's name to confirm", input({ name: "typed", required: true })),
    ],
    submit: "Delete bucket",
    danger: true,
    action: async ({ typed }) => {
      if (typed !== name) throw new Error(`That is not "${name}".`);
      await buckets.remove(name, true);
      toast(`Deleted ${name}`);
    },
    then: () => leaveFor(href.page("buckets")),
  });
}

export async function settingsPage({ bucket: name }, signal) {
  const bucket = await buckets.get(name, signal);
  const remove = button("Delete bucket", () => confirmDeleteBucket(name), {
    symbol: "trash",
    kind: "danger",
  });
  const sections = [
    section("Access", "What can be done without keys.", accessForm(bucket)),
    section(
      "Versioning",
      "Whether what is overwritten or deleted can be restored.",
      versioningForm(bucket),
    ),
    section(
      "Quota",
      "Writes past a limit are refused. Old versions and unfinished uploads count. Root sets the limits.",
      quotaForm(bucket),
    ),
    section(
      "Bucket key",
      "A key pair for one application. It gives access only to this bucket's objects.",
      keyControls(bucket),
    ),
    section(
      "Delete",
      "Removes the bucket with every object and version in it.",
      h("div", {}, remove),
    ),
  ];
  return {
    title: `Settings of ${name}`,
    content: [bucketHeader(bucket, "Settings"), h("div", { class: "card" }, sections)],
  };
}
