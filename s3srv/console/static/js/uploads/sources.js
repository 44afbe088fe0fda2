// Where uploads come from: a file picker or a drop. Both give a list of {path, file}.

import { keyText } from "../keys.js";
import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { reportingErrors } from "../ui/toast.js";

/** A hidden input; its `click()` opens the picker. */
export function picker({ folders }, accept) {
  const onchange = () => {
    accept(
      [...element.files].map((file) => ({ path: file.webkitRelativePath || file.name, file })),
    );
    element.value = "";
  };
  const element = h("input", {
    type: "file",
    hidden: true,
    multiple: true,
    webkitdirectory: folders,
    onchange,
  });
  return element;
}

async function childrenOf(directory) {
  const reader = directory.createReader();
  const children = [];
  // Each call gives one batch, of 100 entries in Chromium.
  for (;;) {
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!batch.length) return children;
    children.push(...batch);
  }
}

async function filesUnder(entry, folder) {
  const path = folder + entry.name;
  if (entry.isFile) {
    return [{ path, file: await new Promise((resolve, reject) => entry.file(resolve, reject)) }];
  }
  const children = await childrenOf(entry);
  if (!children.length) return [{ path: `${path}/`, file: new Blob() }];
  return (await Promise.all(children.map((child) => filesUnder(child, `${path}/`)))).flat();
}

async function droppedFiles({ items }) {
  // The items can be read only while the event lasts, so before the first await.
  const found = [...items]
    .filter(({ kind }) => kind === "file")
    .map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry ? filesUnder(entry, "") : { path: file.name, file };
    });
  return (await Promise.all(found)).flat();
}

/** Makes the whole window a drop target until `signal` fires. Returns the overlay that says so. */
export function dropTarget(destination, accept, signal) {
  const label = h("p", {}, "Drop to upload to ", h("strong", {}, keyText(destination)));
  const overlay = h(
    "div",
    { class: "drop-target", hidden: true },
    h("div", {}, icon("upload"), label),
  );
  const isWelcome = ({ dataTransfer }) =>
    dataTransfer.types.includes("Files") && !document.querySelector("dialog");
  const show = (event) => (overlay.hidden = !isWelcome(event));
  const hide = () => (overlay.hidden = true);
  const drop = async (event) => {
    hide();
    if (!isWelcome(event)) return;
    accept(await droppedFiles(event.dataTransfer));
  };
  addEventListener("dragenter", show, { signal });
  addEventListener("dragover", show, { signal });
  addEventListener("drop", reportingErrors(drop), { signal });
  overlay.addEventListener("dragleave", hide);
  // A cancelled drag may end without a dragleave. The pointer moves only once a drag is over.
  overlay.addEventListener("pointermove", hide);
  return overlay;
}
