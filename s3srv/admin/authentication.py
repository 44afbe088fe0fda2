"""Authenticates a caller by a Bearer secret key, a Basic key pair, or a ticket in the URL.

No cookie is used and no Basic challenge is sent, so a browser never adds credentials by itself.
"""

import base64
import hashlib
import hmac
import re
from collections.abc import Mapping

from msgspec import json

from s3srv.admin.parameters import from_token, to_token
from s3srv.admin.request import Login, Request
from s3srv.auth.latin1 import from_wire, utf8
from s3srv.auth.model import ANONYMOUS, ROOT
from s3srv.errors import S3Error
from s3srv.store.store import Store

TICKET = "ticket"

_BUCKET_SECRET = re.compile(r"[0-9a-f]{64}")
_TICKET = re.compile(r"([\w-]+)\.([0-9]{1,12})\.([0-9a-f]{64})", re.ASCII)


async def authenticate(request: Request) -> Login:
    head = request.head
    if TICKET in head.query:
        return await _by_ticket(request)
    if "authorization" not in head.headers:
        return Login(ANONYMOUS)
    scheme, _, value = head.headers["authorization"].partition(" ")
    if scheme.lower() == "bearer":
        return await _by_secret(request, from_wire(value.strip(" \t")))
    if scheme.lower() == "basic":
        return await _by_key_pair(request.store, value)
    s3_url = request.state.endpoint_url_for(head.headers.get("host", ""))
    message = f"The admin port accepts only Bearer or Basic authorization. S3 clients use {s3_url}"
    raise S3Error("Unauthorized", message)


def refuse_other_sites(headers: Mapping[str, str]) -> None:
    """Refuse cross-site writes. Any web page could otherwise write to a world-writable bucket."""
    if "sec-fetch-site" in headers:
        own = headers["sec-fetch-site"] in ("same-origin", "none")
    else:
        origin = headers.get("origin")
        own = origin is None or origin.partition("://")[2] == headers.get("host")
    if not own:
        message = "A web page from another origin cannot make changes through the admin port."
        raise S3Error("AccessForbidden", message)


def make_ticket(request: Request, bucket: str, key: str, query: Mapping[str, str], end: int) -> str:
    """A ticket authenticates as the caller, for a GET of exactly this URL, until the time `end`."""
    login = request.login
    signature = _sign(request.store, login.secret, bucket, key, query, end)
    return f"{to_token(login.access_key)}.{end}.{signature}"


def _same(given: str, secret: str) -> bool:
    """Compare in constant time. Hashing first hides the secret's length too."""
    return hmac.compare_digest(*(hashlib.sha256(utf8(text)).digest() for text in (given, secret)))


async def _by_key_pair(store: Store, encoded: str) -> Login:
    try:
        pair = from_wire(base64.b64decode(encoded.strip(), validate=True).decode("latin-1"))
    except ValueError:
        message = "Basic authorization must be ACCESS_KEY:SECRET_KEY in base64."
        raise S3Error("Unauthorized", message) from None
    # An access key may hold a colon too, so the first few are all tried as the separator.
    for colon in [match.start() for match in re.finditer(":", pair)][:8]:
        access_key, secret = pair[:colon], pair[colon + 1 :]
        for credential in await store.users.credentials(access_key):
            if _same(secret, credential.secret):
                return Login(credential.caller, access_key, credential.secret)
    raise S3Error("Unauthorized", "The access key or the secret key is wrong.")


async def _by_secret(request: Request, secret: str) -> Login:
    store = request.store
    if _same(secret, store.root.secret_key):
        return Login(ROOT, store.root.access_key, store.root.secret_key)
    if _BUCKET_SECRET.fullmatch(secret):
        if login := await _as_bucket(store, request.bucket_name, secret):
            return login
        name = await store.buckets.secrets.find(secret)
        if name and (login := await _as_bucket(store, name, secret)):
            return login
    message = (
        "The Bearer token must be root's secret key or the secret of a bucket key. "
        "For a user's keys, use Basic authorization: curl -u ACCESS_KEY:SECRET_KEY"
    )
    raise S3Error("Unauthorized", message)


async def _as_bucket(store: Store, name: str, secret: str) -> Login | None:
    for credential in await store.users.credentials(name):
        if credential.caller.kind == "bucket-key" and _same(secret, credential.secret):
            return Login(credential.caller, name, secret)
    return None


async def _by_ticket(request: Request) -> Login:
    query = dict(request.head.query)
    match = _TICKET.fullmatch(query.pop(TICKET))
    if match is None:
        raise S3Error("Unauthorized", "The ticket is malformed. Get one from POST /v1/_tickets.")
    access_key, end = from_token(match[1], TICKET), int(match[2])
    for credential in await request.store.users.credentials(access_key):
        expected = _sign(
            request.store, credential.secret, request.bucket_name, request.key, query, end
        )
        if hmac.compare_digest(expected, match[3]):
            if end < request.now:
                raise S3Error("Unauthorized", "The ticket has expired. Get a new one.")
            return Login(credential.caller, access_key, credential.secret)
    message = "The ticket is for another URL, or the keys that created it have been replaced."
    raise S3Error("Unauthorized", message)


def _sign(
    store: Store, secret: str, bucket: str, key: str, query: Mapping[str, str], end: int
) -> str:
    """Root's secret key is mixed in, so that a ticket cannot be used to guess its creator's."""
    signing_key = hmac.digest(utf8(store.root.secret_key), b"ticket\0" + utf8(secret), "sha256")
    signed = json.encode([bucket, key, sorted(query.items()), end])
    return hmac.digest(signing_key, signed, "sha256").hex()
