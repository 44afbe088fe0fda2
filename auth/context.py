"""The condition keys of a request, each worked out only when a policy asks for it.

A front supplies those about the client. An operation supplies the rest from what it really does,
so a header or a parameter that it ignores cannot satisfy a condition.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Protocol

from msgspec import Struct

# The condition keys that an operation supplies, in lower case, and their values.
Stated = Mapping[str, str | Sequence[str]]

REQUEST_TAG = "s3:requestobjecttag/"
REQUEST_TAG_KEYS = "s3:requestobjecttagkeys"
INVENTORY_FIELDS = "s3:inventoryaccessibleoptionalfields"

ACL_HEADERS = (
    "x-amz-acl",
    "x-amz-grant-read",
    "x-amz-grant-write",
    "x-amz-grant-read-acp",
    "x-amz-grant-write-acp",
    "x-amz-grant-full-control",
)
WRITE_HEADERS = (
    "x-amz-metadata-directive",
    "x-amz-server-side-encryption",
    "x-amz-server-side-encryption-aws-kms-key-id",
    "x-amz-server-side-encryption-customer-algorithm",
    "x-amz-storage-class",
    "x-amz-website-redirect-location",
)


class Context(Protocol):
    def __call__(self, key: str, /) -> Sequence[str]:
        """The values of a condition key in lower case: none if the request lacks the key."""

    @property
    def notes(self) -> dict[str, object]:
        """A cache for auth/evaluation.py that lasts as long as the request."""


class Signature(Protocol):
    @property
    def signature_version(self) -> str:
        """The condition key s3:signatureversion: AWS4-HMAC-SHA256 or AWS."""

    @property
    def auth_type(self) -> str:
        """The condition key s3:authType: REST-HEADER, REST-QUERY-STRING or POST."""

    @property
    def signed_at(self) -> float | None:
        """None for the URLs and forms of version 2, which say only when they expire."""


class Client(Struct, gc=False):
    """Where a request comes from, when, and how it was signed. `now` is in seconds."""

    source_ip: str
    secure: bool
    tls_version: str | None
    now: float
    headers: Mapping[str, str]
    cipher_suite: str | None = None
    signature: Signature | None = None
    notes: dict[str, object] = {}


class RequestContext(Struct, gc=False):
    client: Client
    stated: Stated
    # The tags that the operation sets on an object.
    tags: Mapping[str, str]

    @property
    def notes(self) -> dict[str, object]:
        return self.client.notes

    def __call__(self, key: str) -> Sequence[str]:
        if key in self.stated:
            given = self.stated[key]
            return (given,) if isinstance(given, str) else given
        if read := CLIENT_KEYS.get(key):
            value = read(self.client)
            return () if value is None else (value,)
        if key == REQUEST_TAG_KEYS:
            return list(self.tags)
        if key.startswith(REQUEST_TAG):
            return tag_values(self.tags, key.removeprefix(REQUEST_TAG))
        return ()


def tag_values(tags: Mapping[str, str], name: str) -> list[str]:
    """The values of the tags called `name`. Condition keys ignore case; tag names do not."""
    return [value for tag, value in tags.items() if tag.lower() == name]


def parse_time(text: str) -> float:
    """An ISO 8601 time (UTC unless it says otherwise) as seconds since the epoch."""
    moment = datetime.fromisoformat(text.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _current_time(client: Client) -> str:
    return datetime.fromtimestamp(client.now, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _signature_age(client: Client) -> str | None:
    signed_at = client.signature.signed_at if client.signature else None
    return None if signed_at is None else str(max(0, int((client.now - signed_at) * 1000)))


CLIENT_KEYS: dict[str, Callable[[Client], str | None]] = {
    "aws:currenttime": _current_time,
    "aws:epochtime": lambda client: str(int(client.now)),
    "aws:referer": lambda client: client.headers.get("referer"),
    "aws:securetransport": lambda client: "true" if client.secure else "false",
    "aws:sourceip": lambda client: client.source_ip or None,
    "aws:useragent": lambda client: client.headers.get("user-agent"),
    "s3:authtype": lambda client: client.signature.auth_type if client.signature else None,
    "s3:signatureage": _signature_age,
    "s3:signatureversion": lambda client: (
        client.signature.signature_version if client.signature else None
    ),
    "s3:tlsversion": lambda client: (client.tls_version or "").removeprefix("TLSv") or None,
    "s3:x-amz-content-sha256": lambda client: client.headers.get("x-amz-content-sha256"),
}
