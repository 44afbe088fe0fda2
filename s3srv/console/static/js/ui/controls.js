// Buttons and form fields.

import { fill, h, uniqueId } from "./dom.js";
import { icon } from "./icons.js";
import { reportingErrors } from "./toast.js";

const COPIED_MS = 1500;

/** `kind` is a class: primary, danger, quiet, small. An action that fails shows its error. */
export function button(label, action, { symbol, kind = "", ...attributes } = {}) {
  const onclick = reportingErrors(action);
  const all = { type: "button", class: `button ${kind}`, onclick, ...attributes };
  return h("button", all, symbol && icon(symbol), label);
}

export function iconButton(symbol, label, action, attributes = {}) {
  const names = { "aria-label": label, title: label };
  return button(null, action, { symbol, kind: "quiet square", ...names, ...attributes });
}

export function submitButton(label, kind = "primary") {
  return h("button", { type: "submit", class: `button ${kind}` }, label);
}

async function copyText(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  // Plain HTTP to another machine is not a secure context, and has only the older way.
  const supply = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", supply, { once: true });
  document.execCommand("copy");
}

/** `what` names the thing for a screen reader; `text` is called at the click. */
export function copyButton(what, text) {
  const copy = async () => {
    await copyText(text());
    fill(element, icon("check"), "Copied");
    setTimeout(() => fill(element, icon("copy"), "Copy"), COPIED_MS);
  };
  const element = button("Copy", copy, { symbol: "copy", "aria-label": `Copy ${what}` });
  return element;
}

export function input(attributes) {
  const literal = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  return h("input", { type: "text", ...literal, ...attributes });
}

/** `options` is a list of [value, label]. */
export function select(attributes, options, chosen) {
  const option = ([value, label]) => h("option", { value, selected: value === chosen }, label);
  return h("select", attributes, options.map(option));
}

function describe(control, hint) {
  if (!hint) return null;
  const id = uniqueId();
  control.setAttribute("aria-describedby", id);
  return h("small", { id }, hint);
}

/** `beside` goes on the same line as the control. */
export function field(label, control, { hint, beside } = {}) {
  control.id = uniqueId();
  return h(
    "div",
    { class: "field" },
    h("label", { for: control.id }, label),
    h("div", { class: "row" }, control, beside),
    describe(control, hint),
  );
}

/** A checkbox, or with `type: "radio"` a radio button. */
export function choice(label, attributes, hint) {
  const control = h("input", { type: "checkbox", id: uniqueId(), ...attributes });
  const caption = h("label", { for: control.id }, label);
  return h("div", { class: "choice" }, control, h("div", {}, caption, describe(control, hint)));
}

export function copyField(label, value) {
  const onfocus = (event) => event.target.select();
  const control = input({ class: "mono", readonly: true, value, onfocus });
  return field(label, control, { beside: copyButton(label.toLowerCase(), () => value) });
}

export function searchBox(label, value, oninput) {
  const control = input({
    type: "search",
    "aria-label": label,
    placeholder: label,
    value,
    dir: "auto",
  });
  control.addEventListener("input", () => oninput(control.value));
  return h(
    "div",
    { class: "search" },
    icon("search"),
    control,
    h("kbd", { "aria-hidden": "true" }, "/"),
  );
}

addEventListener("keydown", (event) => {
  const busy = event.target.closest("input:not([type=checkbox]), select, dialog");
  const search = document.querySelector(".search input");
  if (event.key !== "/" || event.ctrlKey || event.metaKey || busy || !search) return;
  event.preventDefault();
  search.focus();
});
