// Short messages about what has just happened. An error stays until it is dismissed.

import { h } from "./dom.js";
import { icon } from "./icons.js";

const SHOWN_MS = 4000;
const MOST = 3;

export function toast(message, tone = "good") {
  const area = document.getElementById("toasts");
  const dismiss = () => element.remove();
  const element = h(
    "div",
    { class: `toast ${tone}` },
    icon(tone === "good" ? "check" : "alert"),
    h("span", {}, message),
    h(
      "button",
      { class: "button quiet square", "aria-label": "Dismiss", onclick: dismiss },
      icon("close"),
    ),
  );
  area.append(element);
  if (area.children.length > MOST) area.firstChild.remove();
  if (tone === "good") setTimeout(dismiss, SHOWN_MS);
}

export function reportingErrors(action) {
  return async (event) => {
    try {
      await action(event);
    } catch (error) {
      if (error.name !== "AbortError") toast(error.message, "bad");
    }
  };
}
