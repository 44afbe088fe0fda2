"""The condition keys that a request supplies, each worked out only when a policy asks for it."""

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from urllib.parse import parse_qsl, unquote

from msgspec import Struct

from s3srv.auth.head import Head
from s3srv.auth.wire import from_wire

# From a condition key in lower case to its values: none if the request lacks the key.
Context = Callable[[str], Sequence[str]]

REQUEST_TAG = "s3:requestobjecttag/"
REQUEST_TAG_KEYS = "s3:requestobjecttagkeys"

_SECONDS_PER_DAY = 86400


class _Request(Struct, gc=False):
    head: Head
    source_ip: str
    secure: bool
    tls_version: str | None
    now: float
    signature_version: str | None
    auth_type: str | None
    signed_at: float | None
    request_tags: Mapping[str, str] | None
    extra: Mapping[str, str | Sequence[str]] | None

    def __call__(self, key: str) -> Sequence[str]:
        if self.extra is not None and key in self.extra:
            given = self.extra[key]
            return (given,) if isinstance(given, str) else given
        if key == REQUEST_TAG_KEYS:
            return list(self.tags())
        if key.startswith(REQUEST_TAG):
            return tag_values(self.tags(), key.removeprefix(REQUEST_TAG))
        read = _READERS.get(key)
        value = read(self) if read else None
        return () if value is None else (value,)

    def tags(self) -> Mapping[str, str]:
        if self.request_tags is not None:
            return self.request_tags
        header = self.object_header("x-amz-tagging") or ""
        return dict(parse_qsl(from_wire(header), keep_blank_values=True))

    def object_header(self, name: str) -> str | None:
        """A header that describes a new object.

        Requests that carry the same setting in their body ignore the header, so it must not be
        able to satisfy a condition for them.
        """
        if self.head.query.keys() & {"tagging", "retention", "legal-hold"}:
            return None
        return self.head.headers.get(name)


def request_context(
    head: Head,
    *,
    source_ip: str,
    secure: bool,
    tls_version: str | None,
    now: float,
    signature_version: str | None = None,
    auth_type: str | None = None,
    signed_at: float | None = None,
    request_tags: Mapping[str, str] | None = None,
    extra: Mapping[str, str | Sequence[str]] | None = None,
) -> Context:
    """The context of one request. Times are seconds since the epoch.

    `signature_version` is "AWS4-HMAC-SHA256" or "AWS"; `auth_type` is "REST-HEADER",
    "REST-QUERY-STRING" or "POST". `request_tags` defaults to the `x-amz-tagging` header. `extra`
    overrides keys, named in lower case, whose values are not in the head.
    """
    return _Request(
        head,
        source_ip,
        secure,
        tls_version,
        now,
        signature_version,
        auth_type,
        signed_at,
        request_tags,
        extra,
    )


def tag_values(tags: Mapping[str, str], name: str) -> list[str]:
    """The values of the tags called `name`. Condition keys ignore case; tag names do not."""
    return [value for tag, value in tags.items() if tag.lower() == name]


def parse_time(text: str) -> float:
    """An ISO 8601 time (UTC unless it says otherwise) as seconds since the epoch."""
    moment = datetime.fromisoformat(text.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _current_time(request: _Request) -> str:
    return datetime.fromtimestamp(request.now, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _signature_age(request: _Request) -> str | None:
    if request.signed_at is None:
        return None
    return str(max(0, int((request.now - request.signed_at) * 1000)))


def _copy_source(request: _Request) -> str | None:
    # One spelling for each source, or percent-encoding would get past a Deny.
    source = request.head.headers.get("x-amz-copy-source")
    return None if source is None else unquote(source.encode("latin-1")).removeprefix("/")


def _if_none_match(request: _Request) -> str | None:
    # Policies require this key to forbid overwriting, which no value but the star does.
    return "*" if request.head.headers.get("if-none-match") == "*" else None


def _creates_object(request: _Request) -> str:
    head = request.head
    staging = "uploads" in head.query or (head.method == "PUT" and "uploadId" in head.query)
    return "false" if staging else "true"


def _remaining_retention_days(request: _Request) -> str | None:
    for until in request("s3:object-lock-retain-until-date"):
        try:
            return str(math.ceil((parse_time(until) - request.now) / _SECONDS_PER_DAY))
        except ValueError:
            break  # The operation refuses the date itself.
    return None


_Reader = Callable[[_Request], str | None]


def _header(name: str) -> _Reader:
    return lambda request: request.head.headers.get(name)


def _lock_header(name: str) -> _Reader:
    return lambda request: request.object_header(f"x-amz-object-lock-{name}")


def _parameter(name: str) -> _Reader:
    return lambda request: request.head.query.get(name)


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

_READERS: dict[str, _Reader] = {
    "aws:currenttime": _current_time,
    "aws:epochtime": lambda request: str(int(request.now)),
    "aws:referer": _header("referer"),
    "aws:securetransport": lambda request: "true" if request.secure else "false",
    "aws:sourceip": lambda request: request.source_ip,
    "aws:useragent": _header("user-agent"),
    "s3:authtype": lambda request: request.auth_type,
    "s3:signatureage": _signature_age,
    "s3:signatureversion": lambda request: request.signature_version,
    "s3:tlsversion": lambda request: (request.tls_version or "").removeprefix("TLSv") or None,
    "s3:x-amz-content-sha256": _header("x-amz-content-sha256"),
    "s3:delimiter": _parameter("delimiter"),
    "s3:max-keys": _parameter("max-keys"),
    "s3:prefix": _parameter("prefix"),
    "s3:versionid": _parameter("versionId"),
    "s3:if-match": _header("if-match"),
    "s3:if-none-match": _if_none_match,
    "s3:x-amz-copy-source": _copy_source,
    "s3:objectcreationoperation": _creates_object,
    "s3:object-lock-legal-hold": _lock_header("legal-hold"),
    "s3:object-lock-mode": _lock_header("mode"),
    "s3:object-lock-retain-until-date": _lock_header("retain-until-date"),
    "s3:object-lock-remaining-retention-days": _remaining_retention_days,
    **{f"s3:{name}": _header(name) for name in ACL_HEADERS + WRITE_HEADERS},
}
