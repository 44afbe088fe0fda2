// The list of buckets, and making one.

import { buckets, users } from "../api.js";
import { bytes, count, plural } from "../format.js";
import { go, href } from "../router.js";
import { isBucketKey, isRoot } from "../session.js";
import { meter, muted, pageHeader, table, time } from "../ui/blocks.js";
import { button, choice, field, input, searchBox, select } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { fill, h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { emptyState } from "../ui/states.js";
import { bucketBadges, bytesCounted } from "./bucket-parts.js";

const MOST_ROWS = 500;

async function createBucket() {
  const owners = isRoot() ? (await users.list()).map(({ name }) => [name, name]) : [];
  const hint = "3 to 63 lower-case letters, digits, dots and hyphens.";
  formDialog({
    title: "Create bucket",
    content: [
      field("Name", input({ name: "name", required: true }), { hint }),
      owners.length > 0 && field("Owner", select({ name: "owner" }, [["", "root"], ...owners])),
      choice(
        "Keep versions",
        { name: "versioning", value: "enabled" },
        "What is overwritten or deleted can be restored.",
      ),
      choice(
        "Public",
        { name: "access", value: "public" },
        "Anyone can read the objects, but not list them.",
      ),
    ],
    submit: "Create",
    action: ({ owner, ...settings }) => buckets.create({ ...settings, owner: owner || null }),
    then: ({ name }) => go(href.folder(name)),
  });
}

function nameCell(bucket) {
  const link = h(
    "a",
    { class: "entry", href: href.folder(bucket.name) },
    icon("bucket"),
    bucket.name,
  );
  return h("div", { class: "row wrap" }, link, bucketBadges(bucket));
}

function quotaCell(bucket) {
  const limits = [
    [bytesCounted(bucket), bucket.quota.bytes, bytes],
    [bucket.usage.objects, bucket.quota.objects, (limit) => plural(limit, "object")],
  ].filter(([, limit]) => limit !== null);
  if (!limits.length) return muted("None");
  return limits.map(([used, limit, format]) =>
    h("div", { class: "row" }, meter("Quota used", used, limit), format(limit)),
  );
}

function bucketTable(all, search) {
  const found = all.filter(({ name }) => name.includes(search.trim().toLowerCase()));
  if (!found.length) return emptyState("search", "No bucket matches", `No name holds "${search}".`);
  const columns = [
    { title: "Name", kind: "main", cell: nameCell },
    isRoot() && {
      title: "Owner",
      kind: "extra short",
      cell: ({ owner }) => h("span", { title: owner }, owner),
    },
    { title: "Objects", kind: "number", cell: ({ usage }) => count(usage.objects) },
    { title: "Size", kind: "number", cell: (bucket) => bytes(bytesCounted(bucket)) },
    { title: "Quota", kind: "extra", cell: quotaCell },
    { title: "Created", kind: "spare", cell: ({ created }) => time(created) },
  ];
  const rest = found.length - MOST_ROWS;
  return [
    table("Buckets", columns, found.slice(0, MOST_ROWS)),
    rest > 0 && h("p", { class: "card-foot" }, `Filter to find the other ${count(rest)}.`),
  ];
}

export async function bucketsPage(_route, signal) {
  const all = await buckets.list(signal);
  const create = () =>
    !isBucketKey() && button("Create bucket", createBucket, { symbol: "plus", kind: "primary" });
  const card = h("div", { class: "card" });
  const show = (search) => fill(card, bucketTable(all, search));
  const total = all.reduce((sum, bucket) => sum + bytesCounted(bucket), 0);
  const actions = all.length > 0 && [searchBox("Filter buckets", "", show), create()];
  if (all.length) show("");
  else
    fill(
      card,
      emptyState(
        "bucket",
        "No buckets yet",
        "A bucket holds objects, and has its own access, versioning and quota.",
        create(),
      ),
    );
  return {
    title: "Buckets",
    content: [
      pageHeader("Buckets", `${plural(all.length, "bucket")} · ${bytes(total)}`, actions),
      card,
    ],
  };
}
