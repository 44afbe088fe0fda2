// The corner panel that follows the uploads from page to page.

import { bytes, count, plural } from "../format.js";
import { keyText } from "../keys.js";
import { button, iconButton } from "../ui/controls.js";
import { fill, h, keepingFocus } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { cancel, discardUploads, isActive, start, uploadEvents, uploads } from "./queue.js";

const REDRAW_MS = 100;
const MOST_ROWS = 50;
// In the order of the list: what needs the user comes first.
const STATES = {
  failed: { symbol: "alert", note: (upload) => upload.problem },
  exists: { symbol: "alert", note: () => "An object with this key exists" },
  sending: { symbol: "upload", note: ({ sent, file }) => `${bytes(sent)} of ${bytes(file.size)}` },
  waiting: { symbol: "clock", note: () => "Waiting" },
  cancelled: { symbol: "close", note: () => "Cancelled" },
  done: { symbol: "check", note: ({ file }) => bytes(file.size) },
};

const inState = (wanted) => uploads.filter(({ state }) => state === wanted);
const small = (label, action) => button(label, action, { kind: "small" });
const replace = (chosen) => start(chosen, { overwrite: true });

function rowAction(upload) {
  if (isActive(upload)) return iconButton("close", `Cancel ${upload.path}`, () => cancel([upload]));
  if (upload.state === "exists") return small("Replace", () => replace([upload]));
  return upload.state !== "done" && small("Retry", () => start([upload]));
}

function buildRow(upload) {
  const { state, path, file } = upload;
  const note = h("small");
  const bar = state === "sending" && h("progress", { max: file.size || 1, "aria-label": path });
  const text = h("div", {}, keyText(path), bar, note);
  const element = h("li", { class: state }, icon(STATES[state].symbol), text, rowAction(upload));
  return { state, element, note, bar };
}

// A row is kept while its state lasts: a button that is replaced during a click loses the click.
const rows = new WeakMap();

function row(upload) {
  if (rows.get(upload)?.state !== upload.state) rows.set(upload, buildRow(upload));
  const { element, note, bar } = rows.get(upload);
  note.textContent = STATES[upload.state].note(upload);
  if (bar) bar.value = upload.sent;
  return element;
}

function showRows(list) {
  const shown = Object.keys(STATES).flatMap(inState).slice(0, MOST_ROWS).map(row);
  for (const old of [...list.children]) if (!shown.includes(old)) old.remove();
  shown.forEach((element, index) => {
    if (list.children[index] !== element) list.insertBefore(element, list.children[index] ?? null);
  });
}

function headline() {
  const done = inState("done").length;
  const all = plural(uploads.length, "file");
  if (uploads.some(isActive)) return `Uploading: ${count(done)} of ${all} done`;
  return done === uploads.length ? `Uploaded ${all}` : `Uploaded ${count(done)} of ${all}`;
}

function fractionSent() {
  let [sent, total] = [0, 0];
  for (const upload of uploads) {
    total += upload.file.size;
    sent += isActive(upload) ? upload.sent : upload.file.size;
  }
  return sent / (total || 1);
}

export function uploadPanel(signal) {
  const title = h("h2", { "aria-live": "polite" });
  const total = h("progress", { "aria-label": "All uploads" });
  const list = h("ul", { tabindex: 0, "aria-label": "Files" });
  const cancelAll = small("Cancel all", () => cancel(uploads.filter(isActive)));
  const dismiss = iconButton("close", "Close uploads", discardUploads);
  const replaceAll = small("Replace all", () => replace(inState("exists")));
  const skipAll = small("Skip all", () => cancel(inState("exists")));
  const retryAll = small("Retry failed", () => start(inState("failed")));
  const panel = h(
    "section",
    { class: "uploads", "aria-label": "Uploads", hidden: true },
    h("div", { class: "card-head" }, title, cancelAll, dismiss),
    total,
    list,
    h("div", { class: "buttons" }, retryAll, skipAll, replaceAll),
  );

  function draw() {
    const active = uploads.some(isActive);
    panel.hidden = !uploads.length;
    total.hidden = cancelAll.hidden = !active;
    dismiss.hidden = active;
    replaceAll.hidden = skipAll.hidden = !inState("exists").length;
    retryAll.hidden = inState("failed").length < 2;
    total.value = fractionSent();
    const text = headline();
    if (title.textContent !== text) fill(title, text);
    keepingFocus(list, () => showRows(list));
  }

  let timer = null;
  const drawSoon = () => {
    timer ??= setTimeout(() => {
      timer = null;
      draw();
    }, REDRAW_MS);
  };
  uploadEvents.addEventListener("change", drawSoon, { signal });
  return panel;
}
