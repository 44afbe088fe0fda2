// The files on their way to the server. Nothing is overwritten until the user says so.
//
// An upload's state is waiting, sending, done, exists, failed or cancelled.

import { objects } from "../api.js";
import { ApiError, nullOn } from "../http.js";

// A browser opens six connections to a server; the rest are left for folders' sizes and browsing.
const AT_ONCE = 3;
// Above this size it is cheaper to ask whether the key is taken than to send and be refused.
const ASK_FIRST_BYTES = 1024 * 1024;
// The most that one PUT takes. A browser would send it all before it read the server's refusal.
const MOST_BYTES = 5 * 1024 ** 3;

/** Emits "change" at every step, and "idle" when the last upload has ended. */
export const uploadEvents = new EventTarget();
export const uploads = [];

let waiting = [];
let sending = 0;

const emit = (type) => uploadEvents.dispatchEvent(new Event(type));
export const isActive = ({ state }) => state === "waiting" || state === "sending";

async function transfer(upload) {
  const { object, file, overwrite } = upload;
  const { signal } = upload.controller;
  if (file.size > MOST_BYTES) {
    throw new Error("It is larger than 5 GiB. Use an S3 client, which uploads in parts.");
  }
  if (!overwrite && file.size > ASK_FIRST_BYTES) {
    const existing = await objects.info(object, signal).catch(nullOn(403, 404));
    if (existing) throw new ApiError(412, "PreconditionFailed", "The key is taken.");
  }
  const onProgress = (sent) => {
    upload.sent = sent;
    emit("change");
  };
  const headers = overwrite ? {} : { "If-None-Match": "*" };
  await objects.put(object, file, { headers, signal, onProgress });
}

async function run(upload) {
  Object.assign(upload, { state: "sending", controller: new AbortController() });
  sending += 1;
  try {
    await transfer(upload);
    upload.state = "done";
  } catch (error) {
    if (upload.controller.signal.aborted) upload.state = "cancelled";
    else if (error.status === 412) upload.state = "exists";
    else Object.assign(upload, { state: "failed", problem: error.message });
  }
  sending -= 1;
  advance();
  if (sending === 0) emit("idle");
}

function advance() {
  while (sending < AT_ONCE && waiting.length) {
    const upload = waiting.shift();
    if (upload.state === "waiting") run(upload);
  }
  emit("change");
}

/** Queues these uploads, for the first time or again. */
export function start(chosen, changes = {}) {
  for (const upload of chosen) {
    waiting.push(Object.assign(upload, { state: "waiting", sent: 0 }, changes));
  }
  advance();
}

/** `files` is a list of {path, file}; each goes to the key `prefix + path`. */
export function enqueue(bucket, prefix, files) {
  if (uploads.every(({ state }) => state === "done" || state === "cancelled")) uploads.length = 0;
  const added = files.map(({ path, file }) => ({
    object: { bucket, key: prefix + path },
    path,
    file,
  }));
  for (const upload of added) uploads.push(upload);
  start(added);
}

export function cancel(chosen) {
  for (const upload of chosen) {
    if (upload.state === "sending") upload.controller.abort();
    else if (upload.state !== "done") upload.state = "cancelled";
  }
  emit("change");
}

export function discardUploads() {
  waiting = [];
  cancel(uploads.splice(0));
}

addEventListener("beforeunload", (event) => {
  if (sending) event.preventDefault();
});
