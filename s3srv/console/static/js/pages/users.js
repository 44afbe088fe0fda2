// Users and their keys.

import { users } from "../api.js";
import { bytes, plural } from "../format.js";
import { refresh } from "../router.js";
import { mono, muted, pageHeader, table, time } from "../ui/blocks.js";
import { button, field, input } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { menuButton } from "../ui/menu.js";
import { emptyState, notice } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { bytesCounted } from "./bucket-parts.js";
import { showKeys } from "./client-settings.js";

function handOver(user) {
  refresh();
  const warning = notice("warn", "key", "Copy the secret key now. It is not shown again.");
  showKeys(`Keys of ${user.name}`, user, { warning });
}

function addUser() {
  formDialog({
    title: "Add user",
    content: [
      field("Name", input({ name: "name", required: true })),
      field("Email (optional)", input({ name: "email", type: "email" }), {
        hint: "Lets an ACL grant name the user by address.",
      }),
    ],
    submit: "Add",
    action: ({ name, email }) => users.add({ name, email: email || null }),
    then: handOver,
  });
}

function rotateKeys({ name }) {
  formDialog({
    title: `Rotate the keys of ${name}?`,
    content: h(
      "p",
      {},
      "The current keys stop working at once, and so do the share links made with them.",
    ),
    submit: "Rotate",
    danger: true,
    action: () => users.rotateKey(name),
    then: handOver,
  });
}

function removeUser({ name }) {
  formDialog({
    title: `Remove ${name}?`,
    content: h(
      "p",
      {},
      "The user's keys stop working at once. Their buckets pass to root, and get new bucket keys.",
    ),
    submit: "Remove",
    danger: true,
    action: () => users.remove(name),
    then: ({ buckets }) => {
      toast(
        `Removed ${name}` +
          (buckets.length ? `; root now owns ${plural(buckets.length, "more bucket")}` : ""),
      );
      refresh();
    },
  });
}

function userMenu(user) {
  return menuButton(`Actions for ${user.name}`, [
    { label: "Rotate keys", symbol: "key", action: () => rotateKeys(user) },
    { label: "Remove", symbol: "trash", danger: true, action: () => removeUser(user) },
  ]);
}

function nameCell({ name, email }) {
  const initial = h("span", { class: "avatar", "aria-hidden": "true" }, [...name][0].toUpperCase());
  return h(
    "div",
    { class: "row wrap" },
    h("span", { class: "entry" }, initial, name),
    email && muted(email),
  );
}

function storedCell(user) {
  const { quota, may_create_buckets } = user;
  const limits = [
    quota.bytes !== null && `quota ${bytes(quota.bytes)}`,
    quota.objects !== null && `at most ${plural(quota.objects, "object")}`,
    !may_create_buckets && "no new buckets",
  ].filter(Boolean);
  return h("div", { class: "row wrap" }, bytes(bytesCounted(user)), muted(limits.join(", ")));
}

const COLUMNS = [
  { title: "Name", kind: "main", cell: nameCell },
  { title: "Access key", kind: "extra", cell: ({ access_key }) => mono(access_key) },
  { title: "Stored", kind: "extra", cell: storedCell },
  { title: "Created", kind: "spare", cell: ({ created }) => time(created) },
  { kind: "tools", cell: userMenu },
];

export async function usersPage(_route, signal) {
  const all = await users.list(signal);
  const add = button("Add user", addUser, { symbol: "plus", kind: "primary" });
  const content = all.length
    ? table("Users", COLUMNS, all)
    : emptyState(
        "users",
        "No users yet",
        "Give each person or service its own keys, and keep the root keys to yourself.",
        add,
      );
  const header = pageHeader(
    "Users",
    "Each has a key pair, and owns the buckets that they create.",
    all.length > 0 && add,
  );
  return { title: "Users", content: [header, h("div", { class: "card" }, content)] };
}
