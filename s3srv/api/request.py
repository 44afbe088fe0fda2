"""One request as the native API's handlers see it: who asks, about what, and what they may do."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import TypeVar

import msgspec
from msgspec import Struct

from s3srv.api.exchange import Exchange
from s3srv.api.models import Input
from s3srv.api.parameters import ReadQuery, past_of
from s3srv.api.state import ServerState
from s3srv.auth.acl import object_owner
from s3srv.auth.authoriser import authorise, is_allowed
from s3srv.auth.context import Context, request_context
from s3srv.auth.head import Head
from s3srv.auth.model import ANONYMOUS, Caller
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Origin, Version
from s3srv.store.body import Body, read_whole
from s3srv.store.bucket_rows import no_such_bucket
from s3srv.store.download import Download
from s3srv.store.store import Store

# Room for a bulk delete's longest keys with every byte escaped.
_MAX_DOCUMENT_BYTES = 8 * 1024 * 1024
# The only headers that a policy's conditions see as they were sent. Handlers supply the rest from
# what they really do, or a header that this API ignores could satisfy a condition.
_SEEN_BY_POLICIES = ("referer", "user-agent")
_ON_VERSION = {
    "s3:GetObject": "s3:GetObjectVersion",
    "s3:GetObjectTagging": "s3:GetObjectVersionTagging",
    "s3:DeleteObject": "s3:DeleteObjectVersion",
    "s3:PutObjectAcl": "s3:PutObjectVersionAcl",
    "s3:PutObjectTagging": "s3:PutObjectVersionTagging",
}

T = TypeVar("T", bound=Input)
# The values of condition keys, which are named in lower case.
Conditions = Mapping[str, str | Sequence[str]]


class Login(Struct, frozen=True):
    caller: Caller
    access_key: str = ""
    secret: str = ""

    def __repr__(self) -> str:
        return f"Login({self.caller!r})"


class Target(Struct, frozen=True):
    """A bucket, or a key in it; perhaps one version, by its id or by a moment (µs)."""

    bucket: Bucket
    key: str | None = None
    version_id: str | None = None
    at: int | None = None


class Request:
    """The front fills this in as the request passes each stage, and closes it after the reply."""

    store: Store
    head: Head
    now: float

    def __init__(self, state: ServerState, exchange: Exchange, request_id: str) -> None:
        self.state = state
        self.exchange = exchange
        self.id = request_id
        self.operation = "Unknown"
        self.action = ""
        self.error_code: str | None = None
        self.login = Login(ANONYMOUS)
        # From the path. `name` is a user's or a task's.
        self.bucket_name = self.key = self.name = ""
        self.found_bucket: Bucket | None = None
        self.resources = ExitStack()

    @property
    def caller(self) -> Caller:
        return self.login.caller

    @property
    def bucket(self) -> Bucket:
        if self.found_bucket is None:
            raise no_such_bucket(self.bucket_name)
        return self.found_bucket

    @property
    def target(self) -> Target:
        """What the URL names."""
        if not self.key:
            return Target(self.bucket)
        query = self.parameters(ReadQuery)
        if query.version_id is not None and query.at is not None:
            raise S3Error("InvalidArgument", "Give either version_id or at, not both.")
        return Target(self.bucket, self.key, query.version_id, past_of(self.bucket, query.at))

    @property
    def origin(self) -> Origin:
        return Origin(self.caller.name, self.exchange.peer, self.id)

    def writer(self, bucket: Bucket) -> str:
        """Who owns what this request writes without an ACL."""
        return object_owner(bucket, self.caller, None)

    def parameters(self, kind: type[T]) -> T:
        query = self.head.query
        given = {name: query[name] for name in kind.__struct_fields__ if name in query}
        if "at" in given:  # the "+" of a time zone arrives as a space unless it was encoded
            given["at"] = given["at"][:11] + given["at"][11:].replace(" ", "+")
        if given.get("limit") == "":
            del given["limit"]
        try:
            return msgspec.convert(given, kind, strict=False)
        except msgspec.ValidationError as error:
            cause, _, place = str(error).rpartition(" - at `$.")
            name = place.removesuffix("`")
            if name == "at":
                cause = "Expected a time with its zone, such as 2026-03-31T14:00:00Z"
            elif "`bool`" in cause:
                cause = "Expected true or false"
            raise S3Error("InvalidArgument", f"{name}={query[name]!r}: {cause}.") from None

    def body(self) -> Body:
        return Body(self.exchange.read, self.exchange.content_length)

    async def read_json(self, kind: type[T]) -> T:
        """The body, whatever its Content-Type says: curl's default is that of a form."""
        data = await read_whole(self.body(), _MAX_DOCUMENT_BYTES)
        try:
            text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            return msgspec.json.decode(text.strip() or "{}", type=kind)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            fields = ", ".join(kind.__struct_fields__)
            message = f"The body is not valid: {error}. This takes a JSON object of {fields}."
            raise S3Error("InvalidArgument", message) from None

    def context(
        self, conditions: Conditions | None = None, tags: Mapping[str, str] | None = None
    ) -> Context:
        sent, exchange = self.head.headers, self.exchange
        headers = {name: sent[name] for name in _SEEN_BY_POLICIES if name in sent}
        return request_context(
            Head(exchange.method, "", "", {}, headers),
            source_ip=exchange.peer,
            secure=exchange.tls_version is not None,
            tls_version=exchange.tls_version,
            now=self.now,
            request_tags=tags,
            extra=conditions,
        )

    def authorise(
        self,
        action: str,
        target: Target | None = None,
        version: Version | None = None,
        *,
        conditions: Conditions | None = None,
        tags: Mapping[str, str] | None = None,
    ) -> None:
        """Refuse unless the caller may do `action`: to `target`, or else to the server.

        `version` is the one acted on, and `tags` are those that the request sets.
        """
        bucket, key = (target.bucket, target.key) if target else (None, None)
        if target and (target.version_id is not None or target.at is not None):
            action = _ON_VERSION.get(action, action)
            version_id = version.version_id if version else target.version_id
            conditions = {"s3:versionid": version_id or (), **(conditions or {})}
        authorise(self.caller, action, bucket, key, version, self.context(conditions, tags))

    def may(
        self,
        action: str,
        target: Target,
        version: Version | None = None,
        *,
        conditions: Conditions | None = None,
    ) -> bool:
        try:
            self.authorise(action, target, version, conditions=conditions)
        except S3Error:
            return False
        return True

    def existing(self, action: str, target: Target, version: Version | None) -> Version:
        """`version`, if it is an object and the caller may do `action` to it.

        That an object is missing is told only to those who may list its bucket.
        """
        if version is not None and not version.delete_marker:
            self.authorise(action, target, version)
            return version
        key = target.key or ""
        if not is_allowed(self.caller, "s3:ListBucket", target.bucket, key, None, self.context()):
            self.authorise(action, target)
            raise S3Error("AccessDenied")
        if target.version_id is None:
            raise S3Error("NoSuchKey", Key=key)
        message = "That version is a delete marker." if version else None
        raise S3Error("NoSuchVersion", message, Key=key, VersionId=target.version_id)

    async def open(self, target: Target) -> Download:
        """The caller closes it."""
        objects = self.store.objects
        return await objects.open(target.bucket, target.key or "", target.version_id, at=target.at)

    async def open_readable(self, target: Target) -> tuple[Download, Version]:
        """An object that the caller may read. It stays open until the request ends."""
        download = self.resources.enter_context(await self.open(target))
        return download, self.existing("s3:GetObject", target, download.version)
