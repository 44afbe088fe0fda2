// Editing an object's tags.

import { objects } from "../api.js";
import { button, iconButton, input } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";

function readTags(list) {
  const tags = new Map();
  for (const row of list.children) {
    const [name, value] = [...row.querySelectorAll("input")].map((control) => control.value);
    if (tags.has(name)) throw new Error(`The tag "${name}" is there twice.`);
    if (name || value) tags.set(name, value);
  }
  return Object.fromEntries(tags);
}

export function editTags(object, tags, then) {
  const list = h("div", { class: "stack tight" });
  const cell = (label, value) =>
    input({ "aria-label": label, placeholder: label, value, dir: "auto" });

  function addRow([name, value] = ["", ""]) {
    const remove = () => {
      row.remove();
      add.focus();
    };
    const row = h(
      "div",
      { class: "row" },
      cell("Name", name),
      cell("Value", value),
      iconButton("trash", "Remove tag", remove),
    );
    list.append(row);
    return row;
  }

  const add = button("Add tag", () => addRow().firstChild.focus(), { symbol: "plus" });
  for (const pair of Object.entries(tags)) addRow(pair);
  if (!list.children.length) addRow();
  formDialog({
    title: "Edit tags",
    content: [list, h("div", {}, add)],
    submit: "Save",
    action: () => objects.change(object, { tags: readTags(list) }),
    then,
  });
}
