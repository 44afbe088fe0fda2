// The routes of the native API, one function each. /openapi.json describes their JSON.

import { apiPath, call, send, sendFile } from "./http.js";

const get = (path, signal) => call("GET", path, { signal });
const post = (path, json, signal) => call("POST", path, { json, signal });

/**
 * `object` is {bucket, key, version_id?}. The key always travels in the query, where neither a
 * browser nor a proxy resolves "..", merges slashes or otherwise turns it into another key.
 */
function objectPath({ bucket, key, version_id }, parameters = {}, family = []) {
  return apiPath([...family, bucket, "-"], { key, version_id, ...parameters });
}

export const server = {
  identify: (keys) => call("GET", apiPath(["_me"]), { keys }),
  status: (signal) => get(apiPath(["_status"]), signal),
  runTask: (name) => post(apiPath(["_tasks", name])),
};

/** `held` is an entry of `webhooks.held`, with its webhook's name. */
function dropEvents({ webhook, bucket, account }, which, parameters = {}) {
  return call("DELETE", apiPath(["_webhooks", webhook, bucket, which], { account, ...parameters }));
}

export const webhooks = {
  held: (name, limit, signal) => get(apiPath(["_webhooks", name], { held: true, limit }), signal),
  dropOldest: (held) => dropEvents(held, "oldest", { sequence: held.oldest.sequence }),
  dropAll: (held) => dropEvents(held, "events"),
};

export const buckets = {
  list: async (signal) => (await get(apiPath(["_buckets"]), signal)).buckets,
  get: (name, signal) => get(apiPath(["_buckets", name]), signal),
  create: (bucket) => post(apiPath(["_buckets"]), bucket),
  change: (name, json) => call("PATCH", apiPath(["_buckets", name]), { json }),
  remove: (name, force) => call("DELETE", apiPath(["_buckets", name], { force })),
  key: (name) => get(apiPath(["_buckets", name, "key"])),
  rotateKey: (name) => post(apiPath(["_buckets", name, "key"])),
  deleteMany: (name, what) => post(apiPath(["_buckets", name, "delete"]), what),
  restore: (name, what) => post(apiPath(["_buckets", name, "restore"]), what),
};

export const objects = {
  list: (bucket, query, signal) => get(apiPath([bucket], query), signal),
  info: (object, signal) => get(objectPath(object, {}, ["_objects"]), signal),
  versions: ({ bucket, key }, query, signal) =>
    get(objectPath({ bucket, key }, query, ["_versions"]), signal),
  read: (object, headers, signal) => send("GET", objectPath(object), { headers, signal }),
  put: (object, file, options) => sendFile(objectPath(object), file, options),
  change: (object, json) => call("PATCH", objectPath(object), { json }),
  restore: (version) => post(objectPath(version), { copy_to: version.key }),
  remove: (object) => call("DELETE", objectPath(object)),
};

/** A ticket is a short-lived URL that needs no header, so the browser can stream it by itself. */
async function ticket(path, expires_in, signal) {
  return (await post(apiPath(["_tickets"]), { path, expires_in }, signal)).url;
}

export const links = {
  share: (share) => post(apiPath(["_shares"]), share),
  download: (object) => ticket(objectPath(object, { download: true }), 60),
  zip: (bucket, prefix, at) => ticket(apiPath([bucket], { prefix, at, archive: "zip" }), 60),
  view: (object, seconds, signal) => ticket(objectPath(object), seconds, signal),
};

export const users = {
  list: async (signal) => (await get(apiPath(["_users"]), signal)).users,
  add: (user) => post(apiPath(["_users"]), user),
  rotateKey: (name) => post(apiPath(["_users", name, "key"]), {}),
  remove: (name) => call("DELETE", apiPath(["_users", name])),
};
