// A form that is sent once at a time, and shows a refusal next to what caused it.

import { fill, h } from "./dom.js";
import { notice } from "./states.js";

/** `action` gets the fields' values by name. What it throws is shown above the buttons. */
export function form(fields, buttons, action) {
  const problem = h("div", { role: "alert" });
  const footer = h("div", { class: "buttons" }, buttons);
  const element = h("form", { class: "stack", onsubmit }, fields, problem, footer);

  async function onsubmit(event) {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    fill(problem);
    try {
      await action(Object.fromEntries(new FormData(element)));
    } catch (error) {
      fill(problem, notice("bad", "alert", error.message));
    } finally {
      element.ariaBusy = null;
    }
  }

  return element;
}
