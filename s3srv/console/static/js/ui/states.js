// What stands in for content: empty, loading and failed, and notices beside it.

import { h } from "./dom.js";
import { icon } from "./icons.js";

const HEADLINES = {
  0: "Cannot reach the server",
  403: "Access denied",
  404: "Not found",
  NoSuchBucket: "No such bucket",
};

export function emptyState(symbol, title, text, ...actions) {
  return h(
    "div",
    { class: "state" },
    h("div", { class: "emblem" }, icon(symbol)),
    h("h2", {}, title),
    h("p", {}, text),
    h("div", { class: "row" }, actions),
  );
}

export function errorState(error, ...actions) {
  // Anything but the server's answer or an abandoned request is a fault in the console.
  if (error.status === undefined && error.name !== "AbortError") console.error(error);
  const title = HEADLINES[error.code] ?? HEADLINES[error.status] ?? "That did not work";
  const state = emptyState(error.status === 403 ? "lock" : "alert", title, error.message, actions);
  state.classList.add("bad");
  state.role = "alert";
  return state;
}

export function loadingState() {
  const lines = Array.from({ length: 5 }, () => h("div", { class: "placeholder" }));
  return h("div", { class: "loading", role: "status", "aria-label": "Loading" }, lines);
}

/** `tone` is info, warn or bad. */
export function notice(tone, symbol, text, ...actions) {
  return h("div", { class: `notice ${tone}` }, icon(symbol), h("p", {}, text), actions);
}
