// Requests to the native API: URLs, credentials, and errors as exceptions.

import { endSession, session } from "./session.js";

const UNREACHABLE = "The server did not answer. Check that it is running and can be reached.";

export class ApiError extends Error {
  /** `status` is 0 if there was no answer. */
  constructor(status, code, message) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

/** Parameters that are null or undefined are left out. */
export function queryString(parameters) {
  const pairs = Object.entries(parameters)
    .filter(([, value]) => value != null)
    .map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  return pairs.length ? `?${pairs.join("&")}` : "";
}

export function apiPath(segments, parameters = {}) {
  // A browser resolves dot segments, encoded or not, and the request would go somewhere else.
  const folded = segments.find((segment) => /^\.{0,2}$/.test(segment));
  if (folded !== undefined) throw new Error(`A browser cannot put the name "${folded}" in a URL.`);
  return `/v1/${segments.map(encodeURIComponent).join("/")}${queryString(parameters)}`;
}

function authorization({ access_key, secret_key }) {
  const bytes = new TextEncoder().encode(`${access_key}:${secret_key}`);
  return `Basic ${btoa(String.fromCodePoint(...bytes))}`;
}

function refusal(status, text, keys) {
  if (status === 401 && keys === session.keys) {
    endSession("Your keys are no longer valid. Sign in again.");
  }
  try {
    const { code, message } = JSON.parse(text).error;
    return new ApiError(status, code, message);
  } catch {
    return new ApiError(status, "", `The server answered with status ${status}.`);
  }
}

/** Resolves to a successful Response. */
export async function send(method, path, { json, headers, signal, keys = session.keys } = {}) {
  const request = {
    method,
    signal,
    cache: "no-store",
    credentials: "omit",
    headers: { ...headers, Authorization: authorization(keys) },
  };
  if (json !== undefined) {
    request.body = JSON.stringify(json);
    request.headers["Content-Type"] = "application/json";
  }
  const response = await fetch(path, request).catch((error) => {
    throw signal?.aborted ? error : new ApiError(0, "", UNREACHABLE);
  });
  if (!response.ok) throw refusal(response.status, await response.text(), keys);
  return response;
}

/** Resolves to the answer's JSON. */
export async function call(method, path, options) {
  const response = await send(method, path, options);
  return response.status === 204 ? null : response.json();
}

/** A PUT that reports the bytes sent so far, which fetch cannot do. */
export function sendFile(path, file, { headers, signal, onProgress }) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const { keys } = session;
    const request = new XMLHttpRequest();
    request.open("PUT", path);
    for (const [name, value] of Object.entries({
      ...headers,
      Authorization: authorization(keys),
      // A browser adds a Cache-Control of its own to a conditional request. It is not the file's.
      "x-s3srv-cache-control": "none",
    })) {
      request.setRequestHeader(name, value);
    }
    request.upload.onprogress = (event) => onProgress?.(event.loaded);
    request.onload = () =>
      request.status < 300
        ? resolve()
        : reject(refusal(request.status, request.responseText, keys));
    request.onerror = () =>
      reject(new ApiError(0, "", "The connection broke, or the file could not be read."));
    request.onabort = () => reject(signal.reason);
    signal?.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}

/** For `.catch`: turns an answer with one of these statuses into null. */
export const nullOn =
  (...statuses) =>
  (error) => {
    if (statuses.includes(error.status)) return null;
    throw error;
  };
