// Modal dialogs. The browser's <dialog> holds the focus, closes on Escape and gives the focus back.

import { button, iconButton, submitButton } from "./controls.js";
import { h, uniqueId } from "./dom.js";
import { form } from "./form.js";
import { toast } from "./toast.js";

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}

function openDialog(title, content, kind) {
  function onclose() {
    dialog.remove();
    // What had the focus before may have been redrawn or deleted meanwhile.
    if (document.activeElement === document.body) {
      document.querySelector("main")?.focus({ preventScroll: true });
    }
  }

  const id = uniqueId();
  const dialog = h(
    "dialog",
    { class: kind, "aria-labelledby": id, onclose },
    h("h2", { id }, title),
    content,
    iconButton("close", "Close", () => dialog.close()),
  );
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

export function infoDialog(title, content) {
  const done = button("Done", () => dialog.close(), { kind: "primary" });
  const body = h("div", { class: "stack" }, content, h("div", { class: "buttons" }, done));
  const dialog = openDialog(title, body, "wide");
}

/**
 * Stays open until `action(values, signal)` succeeds; the signal fires if it is closed sooner.
 * `then` gets the action's result once the dialog has gone. In a dangerous dialog without a text
 * field the focus starts on Cancel, so that a stray Enter destroys nothing.
 */
export function formDialog({ title, content, submit, danger = false, action, then }) {
  const closed = new AbortController();
  const cancel = button("Cancel", () => dialog.close());
  const buttons = [cancel, submitButton(submit, danger ? "danger solid" : "primary")];
  const body = form(content, buttons, async (values) => {
    try {
      const result = await action(values, closed.signal);
      dialog.close();
      then?.(result);
    } catch (error) {
      if (dialog.open) throw error;
      toast(error.message, "bad");
    }
  });
  const dialog = openDialog(title, body);
  dialog.addEventListener("close", () => closed.abort());
  if (danger && !body.querySelector("[type=text]")) cancel.focus();
}
