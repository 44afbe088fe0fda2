// Giving names: renaming an object or a folder, and making a folder. None overwrites anything.

import { objects } from "../api.js";
import { plural } from "../format.js";
import { folderName, folderOf, parentOf } from "../keys.js";
import { field, input } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { toast } from "../ui/toast.js";

const MOVES_AT_ONCE = 24;

const nameInput = (value) => input({ name: "name", required: true, dir: "auto", value });

/** For `.catch`: explains that the name exists already. */
const taken = (key) => (error) => {
  throw error.status === 412 ? new Error(`"${key}" already exists.`) : error;
};

function move(bucket, key, move_to) {
  return objects.change({ bucket, key }, { move_to, overwrite: false }).catch(taken(move_to));
}

/** `then` gets the new key. */
export function renameObject({ bucket, key }, then) {
  const control = nameInput(key);
  formDialog({
    title: "Rename object",
    content: field("Key", control, {
      hint: "Change the part before the last / to move it to another folder.",
    }),
    submit: "Rename",
    action: async ({ name }) => {
      if (name === key) throw new Error("That is the key it has now.");
      await move(bucket, key, name);
      toast("Renamed");
      return name;
    },
    then,
  });
  const start = folderOf(key).length;
  const dot = key.lastIndexOf(".");
  control.setSelectionRange(start, dot > start ? dot : key.length);
}

async function moveFolder(bucket, from, to, signal, onProgress) {
  let [cursor, moved] = [null, 0];
  do {
    const page = await objects.list(bucket, { prefix: from, cursor, limit: MOVES_AT_ONCE });
    const moves = page.objects.map(({ key }) => move(bucket, key, to + key.slice(from.length)));
    const results = await Promise.allSettled(moves);
    moved += results.filter(({ status }) => status === "fulfilled").length;
    cursor = page.next_cursor;
    const failure = results.find(({ reason }) => reason)?.reason.message;
    if (failure || (cursor && signal.aborted)) {
      throw new Error(`Stopped after moving ${plural(moved, "object")}. ${failure ?? ""}`);
    }
    onProgress(moved);
  } while (cursor);
  return moved;
}

export function renameFolder(bucket, prefix, changed) {
  const progress = h("p", { role: "status" });
  const hint =
    "Its objects move one by one, and join those of a folder that has this name already.";
  const control = nameInput(folderName(prefix));
  formDialog({
    title: "Rename folder",
    content: [field("Name", control, { hint }), progress],
    submit: "Rename",
    action: async ({ name }, signal) => {
      // With a slash the new folder could lie inside the old, whose listing would never end.
      if (name.includes("/")) throw new Error("A folder's name cannot hold a slash.");
      if (name === folderName(prefix)) throw new Error("That is the name it has now.");
      const report = (moved) => (progress.textContent = `Moved ${plural(moved, "object")}…`);
      const target = `${parentOf(prefix)}${name}/`;
      const moved = await moveFolder(bucket, prefix, target, signal, report).finally(changed);
      toast(`Moved ${plural(moved, "object")}`);
    },
  });
  control.select();
}

/** `then` gets the new folder's prefix. */
export function createFolder(bucket, parent, then) {
  formDialog({
    title: "New folder",
    content: field("Name", nameInput("")),
    submit: "Create",
    action: async ({ name }) => {
      const key = parent + (name.endsWith("/") ? name : `${name}/`);
      const headers = { "If-None-Match": "*" };
      await objects.put({ bucket, key }, new Blob(), { headers }).catch(taken(key));
      return key;
    },
    then,
  });
}
