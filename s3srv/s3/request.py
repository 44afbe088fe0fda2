"""One request as handlers see it: who asks, about what, and what they may do."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from msgspec import Struct, field

from s3srv.auth.acl import object_owner
from s3srv.auth.authoriser import authorise, is_allowed
from s3srv.auth.claim import Claim
from s3srv.auth.context import Context, request_context
from s3srv.auth.model import ANONYMOUS, ObjectAccess
from s3srv.errors import S3Error, invalid_argument
from s3srv.http.dates import http_date
from s3srv.index.records import Bucket, Origin, Upload, Version
from s3srv.multipart.uploads import Uploads
from s3srv.s3 import xml
from s3srv.s3.document_budget import DocumentBudget
from s3srv.s3.exchange import Exchange
from s3srv.s3.payload import read_payload
from s3srv.store.body import Body, read_whole
from s3srv.store.bucket_rows import no_such_bucket
from s3srv.store.download import Download
from s3srv.store.store import Store

MAX_DOCUMENT_BYTES = 2 * 1024 * 1024

# Condition keys whose values are not in the request's head, in lower case.
Extra = Mapping[str, str | Sequence[str]]

# What an action becomes when the request names a version.
_ON_VERSION = {
    f"s3:{verb}Object{rest}": f"s3:{verb}ObjectVersion{rest}"
    for verb, rests in (
        ("Get", ("", "Acl", "Attributes", "Tagging")),
        ("Put", ("Acl", "Tagging")),
        ("Delete", ("", "Tagging")),
    )
    for rest in rests
}


class Service(Struct, frozen=True):
    """What all requests share."""

    store: Store
    uploads: Uploads
    region: str
    allow_insecure_sse_c: bool
    webhooks: frozenset[str]
    documents: DocumentBudget = field(default_factory=DocumentBudget)


class Target(Struct, frozen=True, gc=False):
    """An object that a request names: its own, or the source of a copy."""

    bucket: Bucket
    key: str
    version_id: str | None = None


class Request:
    """The front fills this in as the request passes each stage, and closes it after the reply."""

    __slots__ = (
        "action",
        "bucket_name",
        "bytes_in",
        "bytes_out",
        "caller",
        "claim",
        "download",
        "downloads",
        "error_code",
        "exchange",
        "found_bucket",
        "head",
        "headers",
        "id",
        "key",
        "now",
        "operation",
        "query",
        "service",
        "store",
        "upload",
        "version",
    )

    # Set by the guard of the request's route, if it is one that looks them up.
    version: Version
    download: Download
    upload: Upload

    def __init__(self, service: Service, exchange: Exchange, request_id: str) -> None:
        self.service = service
        self.store = service.store
        self.exchange = exchange
        self.head = head = exchange.head
        self.headers = head.headers
        self.query = head.query
        self.id = request_id
        self.now = service.store.clock()
        self.operation = "Unknown"
        self.action = ""
        self.bucket_name = ""
        self.key = ""
        self.found_bucket: Bucket | None = None
        self.claim: Claim | None = None
        self.caller = ANONYMOUS
        self.bytes_in = self.bytes_out = 0
        self.error_code: str | None = None
        self.downloads: list[Download] = []

    @property
    def bucket(self) -> Bucket:
        if self.found_bucket is None:
            raise no_such_bucket(self.bucket_name)
        return self.found_bucket

    @property
    def version_id(self) -> str | None:
        version_id = self.query.get("versionId")
        if version_id == "":
            raise invalid_argument("versionId", "", "Version id cannot be the empty string")
        return version_id

    @property
    def target(self) -> Target:
        return Target(self.bucket, self.key, self.version_id)

    @property
    def origin(self) -> Origin:
        return Origin(self.caller.name, self.exchange.peer, self.id)

    @property
    def writer(self) -> str:
        """Who owns what this request writes without an ACL, such as a delete marker."""
        return object_owner(self.bucket, self.caller, None)

    async def authenticate(self, claim: Claim) -> None:
        """An access key can be both a user's and a bucket's name. The secret tells them apart."""
        credentials = await self.store.users.credentials(claim.access_key)
        for credential in credentials:
            try:
                claim.verify(credential.secret)
            except S3Error:
                if credential is credentials[-1]:
                    raise
            else:
                self.caller, self.claim = credential.caller, claim
                return
        raise S3Error("InvalidAccessKeyId", AWSAccessKeyId=claim.access_key)

    def context(self, tags: Mapping[str, str] | None = None, extra: Extra | None = None) -> Context:
        """Most requests meet no policy, so nothing is gathered until a key is asked for."""
        return lambda key: self._gather_context(tags, extra)(key)

    def _gather_context(self, tags: Mapping[str, str] | None, extra: Extra | None) -> Context:
        exchange, claim = self.exchange, self.claim
        return request_context(
            self.head,
            source_ip=exchange.peer,
            secure=exchange.secure,
            tls_version=exchange.tls_version,
            now=self.now,
            signature_version=claim.signature_version if claim else None,
            auth_type=claim.auth_type if claim else None,
            signed_at=claim.signed_at if claim else None,
            request_tags=tags,
            extra=extra,
        )

    def authorise(
        self,
        action: str,
        obj: ObjectAccess | None = None,
        *,
        target: Target | None = None,
        tags: Mapping[str, str] | None = None,
        extra: Extra | None = None,
    ) -> None:
        """Refuse unless the caller may do `action` to `target`, by default the request's own.

        `tags` are those that the request sets, if they come in its body.
        """
        if target is None:
            bucket, key, version_id = self.bucket, self.key, self.query.get("versionId")
        else:
            bucket, key, version_id = target.bucket, target.key, target.version_id
            extra = {"s3:versionid": version_id or (), **(extra or {})}
        if version_id is not None:
            action = _ON_VERSION.get(action, action)
        authorise(self.caller, action, bucket, key or None, obj, self.context(tags, extra))

    def may(
        self, action: str, obj: ObjectAccess | None = None, *, target: Target | None = None
    ) -> bool:
        with suppress(S3Error):
            self.authorise(action, obj, target=target)
            return True
        return False

    def expect_owner(self, bucket: Bucket, header: str) -> None:
        if self.headers.get(header, bucket.owner) != bucket.owner:
            raise S3Error("AccessDenied", f"Access Denied: {header} is not the bucket's owner.")

    def existing(
        self, version: Version | None, action: str, target: Target | None = None
    ) -> Version:
        """`version`, if it is an object and the caller may do `action` to it.

        That an object is missing is told only to those who may list its bucket.
        """
        if version is not None and not version.delete_marker:
            self.authorise(action, version, target=target)
            return version
        named = target or self.target
        if is_allowed(self.caller, "s3:ListBucket", named.bucket, named.key, None, self.context()):
            raise _missing(named, version)
        self.authorise(action, target=target)
        raise S3Error("AccessDenied")

    async def find_version(self) -> Version:
        """The version that the request names, authorised for its route's action."""
        version = await self.store.objects.find(self.bucket, self.key, self.version_id)
        self.version = self.existing(version, self.action)
        return self.version

    async def open_version(self) -> None:
        """Like `find_version`, and sets `download` for reading it."""
        download = await self.store.objects.open(self.bucket, self.key, self.version_id)
        self.downloads.append(download)
        self.version = self.existing(download.version, self.action)
        self.download = download

    async def read(self) -> bytes:
        """The next piece of the body as it was sent, or b"" at its end."""
        piece = await self.exchange.read()
        self.bytes_in += len(piece)
        return piece

    def body(self) -> Body:
        """The payload, unframed, with all that the sender says of it."""
        return read_payload(self.headers, self.exchange.content_length, self.read, self.claim)

    async def read_body(self, limit: int = MAX_DOCUMENT_BYTES, body: Body | None = None) -> bytes:
        """The whole payload, verified. Give `body` if it has already been asked for."""
        body = body or self.body()
        size = limit if body.size is None else min(body.size, limit)
        with self.service.documents.holding(size, signed=self.claim is not None):
            return await read_whole(body, limit)

    async def read_xml(self, *roots: str, limit: int = MAX_DOCUMENT_BYTES) -> xml.Element:
        document = await self.read_body(limit)
        if not document:
            raise S3Error("MissingRequestBodyError")
        return xml.parse(document, *roots)

    def close(self) -> None:
        while self.downloads:
            self.downloads.pop().close()


def _missing(target: Target, marker: Version | None) -> S3Error:
    if marker is None:
        if target.version_id is None:
            return S3Error("NoSuchKey", Key=target.key)
        return S3Error("NoSuchVersion", Key=target.key, VersionId=target.version_id)
    headers = {"x-amz-delete-marker": "true", "x-amz-version-id": marker.version_id}
    if target.version_id is None:
        return S3Error("NoSuchKey", Key=target.key).with_headers(headers)
    headers |= {"Allow": "DELETE", "Last-Modified": http_date(marker.modified)}
    return S3Error("MethodNotAllowed", ResourceType="DeleteMarker").with_headers(headers)
