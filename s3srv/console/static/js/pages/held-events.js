// The status page's card of buckets whose events a webhook is not getting.

import { webhooks } from "../api.js";
import { count, plural, span } from "../format.js";
import { badge, card, muted, padded, table } from "../ui/blocks.js";
import { formDialog } from "../ui/dialog.js";
import { fill, h, keepingFocus } from "../ui/dom.js";
import { menuButton } from "../ui/menu.js";
import { toast } from "../ui/toast.js";

const SHOWN_FOR_A_WEBHOOK = 20;

const heldBuckets = (webhook) => webhook.failing_buckets + webhook.not_allowed_buckets;

const identity = ({ webhook, bucket, account }) => `${webhook}/${bucket}/${account}`;

function confirmDrop(title, text, action) {
  formDialog({
    title,
    content: h("p", {}, text),
    submit: "Drop",
    danger: true,
    action,
    then: ({ dropped }) => toast(`Dropped ${plural(dropped, "event")}`),
  });
}

function dropOldest(held) {
  const { webhook, bucket, oldest } = held;
  confirmDrop(
    `Drop the oldest event of ${bucket}?`,
    `Webhook ${webhook} will never get ${oldest.name} of ${oldest.key}.`,
    () => webhooks.dropOldest(held),
  );
}

function dropAll(held) {
  confirmDrop(
    `Drop all events of ${held.bucket}?`,
    `Webhook ${held.webhook} will never get the ${plural(held.backlog, "event")} now waiting.`,
    () => webhooks.dropAll(held),
  );
}

function cause({ state, last_answer, next_try }, now) {
  if (state !== "failing") return [badge("Not allowed", "warn"), muted("See --webhook-allow")];
  const wait = (Date.parse(next_try) - Date.parse(now)) / 1000;
  const when = wait < 1 ? "soon" : `in ${span(wait)}`;
  return [badge("Failing", "bad"), muted(`${last_answer}; next try ${when}`)];
}

const describe = (held, now) =>
  h(
    "div",
    { class: "held" },
    h(
      "div",
      { class: "row wrap" },
      h("strong", {}, held.bucket),
      muted(`${held.owner_name ?? "a removed user"} → ${held.webhook}`),
    ),
    h("div", { class: "row wrap" }, cause(held, now)),
    h("div", { class: "oldest" }, muted(`Oldest: ${held.oldest.name} `), held.oldest.key),
  );

const columns = (now) => [
  { title: "Bucket", kind: "main", cell: (held) => describe(held, now) },
  { title: "Waiting", kind: "number", cell: ({ backlog }) => count(backlog) },
];

/** Updates the cells in place, so that an open menu stays open. */
export function heldEvents(signal) {
  const [list, more] = [h("div"), h("div")];
  const element = h("div", { hidden: true }, card("Held events", [list, more]));
  let latest = new Map();
  const menu = {
    kind: "tools",
    cell: (first) => {
      const current = () => latest.get(identity(first)) ?? first;
      return menuButton(`Actions for the events of ${first.bucket}`, [
        { label: "Drop the oldest", symbol: "trash", action: () => dropOldest(current()) },
        { label: "Drop all", symbol: "trash", danger: true, action: () => dropAll(current()) },
      ]);
    },
  };

  async function refresh(status) {
    const troubled = status.webhooks.filter(heldBuckets);
    const pages = await Promise.all(
      troubled.map(({ name }) => webhooks.held(name, SHOWN_FOR_A_WEBHOOK, signal)),
    );
    const all = pages.flatMap(({ buckets }, at) =>
      buckets.map((held) => ({ ...held, webhook: troubled[at].name })),
    );
    const cells = columns(status.now);
    const before = [...latest.keys()].join();
    latest = new Map(all.map((held) => [identity(held), held]));
    if ([...latest.keys()].join() !== before)
      keepingFocus(list, () => fill(list, table("Held events", [...cells, menu], all)));
    list.querySelectorAll("tbody tr").forEach((row, at) => {
      cells.forEach(({ cell }, column) => fill(row.cells[column], cell(all[at])));
    });
    const cut = pages.some(({ next_cursor }) => next_cursor);
    fill(more, cut && padded(muted("There are more. To list them all, run: s3srv webhook show NAME")));
    element.hidden = !all.length;
  }

  // One reading at a time: on a busy server they would pile up, and could end out of order.
  let reading = null;
  const draw = (status) => (reading ??= refresh(status).finally(() => (reading = null)));
  return { element, draw };
}
