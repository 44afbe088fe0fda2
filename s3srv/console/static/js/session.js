// Who is signed in. The keys live in sessionStorage, which belongs to this tab alone.

const ITEM = "s3srv.keys";

/** `keys` is {access_key, secret_key}, `identity` the answer of /v1/_me. */
export const session = {
  keys: JSON.parse(sessionStorage.getItem(ITEM)),
  identity: null,
  endpoint: "",
};

/** Emits "end", whose detail is a reason to show on the sign-in page. */
export const sessionEvents = new EventTarget();

export function beginSession(keys, identity) {
  Object.assign(session, { keys, identity, endpoint: identity.endpoint_url });
  sessionStorage.setItem(ITEM, JSON.stringify(keys));
}

export function endSession(reason = "") {
  Object.assign(session, { keys: null, identity: null });
  sessionStorage.removeItem(ITEM);
  sessionEvents.dispatchEvent(new CustomEvent("end", { detail: reason }));
}

export const isRoot = () => session.identity.kind === "root";
export const isBucketKey = () => session.identity.kind === "bucket-key";
export const manages = (bucket) =>
  isRoot() || (!isBucketKey() && bucket.owner === session.identity.name);
