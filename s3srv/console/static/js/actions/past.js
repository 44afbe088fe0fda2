// A versioned bucket's past: choosing a moment, and bringing back a version or a whole folder.

import { buckets, objects } from "../api.js";
import { count, exactDate, plural } from "../format.js";
import { keyText } from "../keys.js";
import { facts } from "../ui/blocks.js";
import { field, input } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { toast } from "../ui/toast.js";

/** The value of a datetime-local input: the wall clock, without a zone. */
function wallClock(moment) {
  return new Date(moment - moment.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

/** `then` gets the moment in RFC 3339. */
export function chooseMoment(current, then) {
  const value = wallClock(new Date(current ?? Date.now()));
  const control = input({ name: "at", type: "datetime-local", step: 1, required: true, value });
  const hint = `In your time zone, ${Intl.DateTimeFormat().resolvedOptions().timeZone}.`;
  formDialog({
    title: "View as of a date",
    content: field("Date and time", control, { hint }),
    submit: "View",
    // The end of that second, so that the time shown beside a version finds that version.
    action: ({ at }) => new Date(Date.parse(at) + 999).toISOString(),
    then,
  });
}

export async function restoreVersion(version) {
  await objects.restore(version);
  toast("Restored as the current version");
}

export async function confirmRestoreFolder(bucket, prefix, at, then) {
  const plan = await buckets.restore(bucket, { prefix, at, dry_run: true });
  if (plan.restored + plan.deleted + plan.failed === 0)
    return toast("Nothing has changed since then");
  formDialog({
    title: "Restore to this date?",
    content: [
      h(
        "p",
        {},
        h("strong", {}, keyText(`${bucket}/${prefix}`)),
        ` goes back to ${exactDate(at)}. This only adds versions, so it can be undone.`,
      ),
      facts([
        ["Brought back", plural(plan.restored, "object")],
        ["Deleted, as newer", plural(plan.deleted, "object")],
        ["Unchanged", plural(plan.unchanged, "object")],
      ]),
    ],
    submit: "Restore",
    action: async () => {
      const { restored, deleted, failed, errors } = await buckets.restore(bucket, { prefix, at });
      const tally = `${count(restored)} restored, ${count(deleted)} deleted`;
      if (failed)
        throw new Error(
          `${tally}, ${count(failed)} failed. ${errors[0].key}: ${errors[0].message}`,
        );
      toast(tally);
    },
    then,
  });
}
