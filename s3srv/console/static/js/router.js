// The console's addresses. They use the URL's fragment, so object keys reach no proxy's log.

import { queryString } from "./http.js";

// A name with another first character could be mistaken for one of the API's own routes.
const BUCKET_PAGE = /^\/buckets\/([a-z0-9][\w.-]*)(?:\/(object|settings))?$/i;
const PLAIN_PAGE = /^\/(buckets|users|connect|status)$/;

export const href = {
  page: (name) => `#/${name}`,
  folder: (bucket, { prefix, search, at, cursor } = {}) =>
    `#/buckets/${bucket}` +
    queryString({ prefix: prefix || null, search: search || null, at, cursor }),
  object: ({ bucket, key, version_id }) =>
    `#/buckets/${bucket}/object${queryString({ key, version_id })}`,
  settings: (bucket) => `#/buckets/${bucket}/settings`,
};

/** {page, bucket?, query}; `page` is null for an address that means nothing. */
export function currentRoute() {
  const [, path, search] = /^#?([^?]*)\??(.*)$/s.exec(location.hash);
  const query = Object.fromEntries(new URLSearchParams(search));
  const [, bucket, page = "folder"] = BUCKET_PAGE.exec(path) ?? [];
  if (bucket) return { page, bucket, query };
  if (path === "" || path === "/") return { page: "buckets", query };
  return { page: PLAIN_PAGE.exec(path)?.[1] ?? null, query };
}

/** Emits "refresh" when what the page shows has changed on the server. */
export const routerEvents = new EventTarget();

export function refresh() {
  routerEvents.dispatchEvent(new Event("refresh"));
}

export function go(address) {
  if (location.hash === address) refresh();
  else location.hash = address;
}

/** Like `go`, from a page that no longer exists and that Back should skip. */
export function leaveFor(address) {
  location.replace(address);
}
