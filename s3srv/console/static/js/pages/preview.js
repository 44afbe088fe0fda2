// Previews of images, sound, video and text. Markup is shown as its source, and never runs.

import { links, objects } from "../api.js";
import { bytes } from "../format.js";
import { extensionOf } from "../keys.js";
import { fill, h } from "../ui/dom.js";
import { emptyState, errorState, loadingState } from "../ui/states.js";

const MOST_TEXT = 256 * 1024;
const MOST_IMAGE = 50 * 1024 * 1024;
// A player keeps asking for ranges for as long as it plays.
const TICKET_SECONDS = { image: 60, audio: 3600, video: 3600 };
const EXTENSIONS = {
  image: ["avif", "bmp", "gif", "ico", "jpeg", "jpg", "png", "svg", "webp"],
  audio: ["flac", "m4a", "mp3", "ogg", "opus", "wav"],
  video: ["m4v", "mov", "mp4", "webm"],
  text: ["csv", "html", "json", "log", "md", "toml", "txt", "xml", "yaml", "yml"],
};
const SYMBOLS = { image: "image", audio: "play", video: "play", text: "text" };

/** Many clients store no useful content type, so the name counts too. */
function kindOf({ key, content_type = "" }) {
  const [family] = content_type.split("/");
  if (Object.hasOwn(EXTENSIONS, family)) return family;
  return Object.keys(EXTENSIONS).find((kind) => EXTENSIONS[kind].includes(extensionOf(key)));
}

export const symbolOf = (entry) => SYMBOLS[kindOf(entry)] ?? "file";

const noPreview = (why) => emptyState("file", "No preview", why);

async function mediaPreview(object, kind, signal) {
  const src = await links.view(object, TICKET_SECONDS[kind], signal);
  const onerror = () =>
    stage.replaceWith(noPreview("This browser cannot show it. Download it instead."));
  const media =
    kind === "image"
      ? h("img", { src, onerror, alt: `Preview of ${object.key}` })
      : h(kind, { src, onerror, controls: true, preload: "metadata" });
  const stage = h("div", { class: "stage" }, media);
  return stage;
}

/** Null if the bytes are not text. Text in another encoding than UTF-8 counts only if declared. */
function decode(data, { isCut, isDeclared }) {
  try {
    const text = new TextDecoder("utf-8", { fatal: !isDeclared }).decode(data, { stream: isCut });
    return text.includes("\0") ? null : text;
  } catch {
    return null;
  }
}

async function textPreview(object, info, signal) {
  const isCut = info.size > MOST_TEXT;
  if (isCut && info.headers["content-encoding"])
    return noPreview("It is large and compressed. Download it instead.");
  const response = await objects.read(
    object,
    isCut ? { Range: `bytes=0-${MOST_TEXT - 1}` } : {},
    signal,
  );
  const data = await response.arrayBuffer();
  const shown = data.slice(0, MOST_TEXT);
  const partial = isCut || data.byteLength > MOST_TEXT;
  const text = decode(shown, { isCut: partial, isDeclared: kindOf(info) === "text" });
  if (text === null) return noPreview("It is neither an image nor text. Download it to open it.");
  return [
    h("pre", { class: "source", tabindex: 0 }, text),
    partial && h("p", { class: "card-foot" }, `Only the first ${bytes(MOST_TEXT)} are shown.`),
  ];
}

async function render(object, info, signal) {
  const kind = kindOf(info);
  if (info.size === 0) return noPreview("The object is empty.");
  if (info.encryption === "SSE-C")
    return noPreview("It is encrypted with a key that the server does not keep.");
  if (kind === "image" && info.size > MOST_IMAGE)
    return noPreview("The image is too large. Download it instead.");
  return kind in TICKET_SECONDS
    ? mediaPreview(object, kind, signal)
    : textPreview(object, info, signal);
}

export function preview(object, info, signal) {
  const element = h("div", { class: "preview" }, loadingState());
  render(object, info, signal)
    .catch(errorState)
    .then((content) => fill(element, content));
  return element;
}
