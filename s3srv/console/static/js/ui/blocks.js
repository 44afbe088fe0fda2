// The pieces that pages are laid out with: headers, cards, tables, badges and meters.

import { date, exactDate } from "../format.js";
import { h } from "./dom.js";
import { icon } from "./icons.js";

export function pageHeader(title, subtitle, ...actions) {
  return h(
    "div",
    { class: "page-header" },
    h("div", {}, h("h1", {}, title), h("p", { class: "subtitle" }, subtitle)),
    h("div", { class: "row wrap" }, actions),
  );
}

export function card(title, content, ...actions) {
  const head = h("div", { class: "card-head" }, h("h2", {}, title), actions);
  return h("section", { class: "card", "aria-label": title }, head, content);
}

export const padded = (...content) => h("div", { class: "padded stack" }, content);
export const muted = (...content) => h("span", { class: "muted" }, content);
export const mono = (text) => h("span", { class: "mono" }, text);

export function badge(text, tone = "", symbol = null) {
  return h("span", { class: `badge ${tone}` }, symbol && icon(symbol), text);
}

export function time(moment, format = date) {
  return h("time", { datetime: moment, title: exactDate(moment) }, format(moment));
}

/** `pairs` is a list of [name, value]. Pairs without a value are left out. */
export function facts(pairs) {
  const rows = pairs.filter(([, value]) => value != null && value !== false);
  return h(
    "dl",
    { class: "facts" },
    rows.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

export function meter(label, used, limit) {
  const tone = used >= limit * 0.9 ? "bad" : null;
  return h("progress", {
    class: tone,
    "aria-label": label,
    max: limit || 1,
    value: limit ? used : 1,
  });
}

/** The up and down arrows move to the same control in the next row. */
function moveBetweenRows(event) {
  const side = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  const cell = event.target.closest("td");
  const target = cell?.parentElement[side]?.cells[cell.cellIndex].querySelector("a, button, input");
  if (!target) return;
  event.preventDefault();
  target.focus();
}

/**
 * `columns` is a list of {title, kind?, cell(item)}; false entries are left out. `kind` holds
 * classes: "main" takes the spare width, "number" aligns right, "short" cuts long text, "spare"
 * goes on a middling screen and "extra" on a narrow one.
 */
export function table(label, columns, items) {
  const shown = columns.filter(Boolean);
  const heading = ({ title, kind }) =>
    h("th", { class: kind, scope: "col" }, title ?? h("span", { class: "unseen" }, "Actions"));
  const row = (item) =>
    h(
      "tr",
      {},
      shown.map(({ kind, cell }) => h("td", { class: kind }, cell(item))),
    );
  return h(
    "table",
    { "aria-label": label, onkeydown: moveBetweenRows },
    h("thead", {}, h("tr", {}, shown.map(heading))),
    h("tbody", {}, items.map(row)),
  );
}

export function statistic(label, value, detail) {
  return h(
    "div",
    { class: "statistic" },
    h("small", {}, label),
    h("strong", {}, value),
    h("small", {}, detail),
  );
}
