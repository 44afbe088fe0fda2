"""One request as handlers see it: who asks, about what, and the means to read its body."""

from time import perf_counter

from msgspec import Struct

from s3srv.auth.authentication import Claim
from s3srv.auth.context import Client
from s3srv.auth.model import ANONYMOUS
from s3srv.errors import S3Error, invalid_argument
from s3srv.index.records import Bucket
from s3srv.memory_budget import Hold, payer_of
from s3srv.operations.actor import Actor, Target
from s3srv.operations.buckets import expect_owner
from s3srv.s3 import xml
from s3srv.s3.exchange import Exchange
from s3srv.s3.payload import read_payload
from s3srv.s3.signed_region import check_signed_region
from s3srv.store.body import Body, read_whole
from s3srv.store.bucket_rows import no_such_bucket
from s3srv.store.download import Download
from s3srv.store.store import Store

MAX_DOCUMENT_BYTES = 2 * 1024 * 1024


class Service(Struct, frozen=True):
    """What all requests share."""

    store: Store
    region: str
    allow_insecure_sse_c: bool
    webhooks: frozenset[str]


class Request:
    """The front fills this in as the request passes each stage, and closes it after the reply."""

    __slots__ = (
        "actor",
        "advice",
        "bucket_name",
        "bytes_in",
        "bytes_out",
        "claim",
        "downloads",
        "error_code",
        "exchange",
        "found_bucket",
        "head",
        "headers",
        "hold",
        "id",
        "key",
        "last_read",
        "mode",
        "operation",
        "query",
        "service",
    )

    def __init__(self, service: Service, exchange: Exchange, request_id: str) -> None:
        self.service = service
        self.exchange = exchange
        self.head = head = exchange.head
        self.headers = head.headers
        self.query = head.query
        self.id = request_id
        store = service.store
        self.mode = store.mode
        client = Client(
            exchange.peer,
            exchange.secure,
            exchange.tls_version,
            store.clock(),
            head.headers,
            exchange.cipher_suite,
        )
        self.actor = Actor(store, ANONYMOUS, client, request_id)
        self.operation = "Unknown"
        self.bucket_name = ""
        self.key = ""
        self.found_bucket: Bucket | None = None
        self.claim: Claim | None = None
        self.bytes_in = self.bytes_out = 0
        self.last_read = 0.0  # by perf_counter
        self.error_code: str | None = None
        # A likely cause, which the front adds to the message if the request is refused.
        self.advice = ""
        # The memory of the request's document. The front releases it before it replies.
        self.hold: Hold | None = None
        # Closed after the reply.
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
    def place(self) -> Target:
        """The bucket and the key, for operations that name no version."""
        return Target(self.bucket, self.key)

    @property
    def now(self) -> float:
        return self.actor.client.now

    async def authenticate(self, claim: Claim) -> None:
        """An access key can be both a user's and a bucket's name. The secret tells them apart."""
        if self.mode.checks_signed_region:
            check_signed_region(claim, self.operation, self.found_bucket, self.service.region)
        credentials = await self.service.store.users.credentials(claim.access_key)
        for credential in credentials:
            try:
                claim.verify(credential.secret)
            except S3Error:
                if credential is credentials[-1]:
                    raise
            else:
                actor = self.actor
                actor.caller, actor.credential = credential.caller, credential
                actor.access_key = claim.access_key
                self.claim = actor.client.signature = claim
                return
        raise S3Error("InvalidAccessKeyId", AWSAccessKeyId=claim.access_key)

    async def check_owner(self, bucket: Bucket, header: str) -> None:
        if header in self.headers:
            await expect_owner(self.actor, bucket, self.headers[header], header)

    async def read(self) -> bytes:
        """The next piece of the body as it was sent, or b"" at its end."""
        piece = await self.exchange.read()
        self.bytes_in += len(piece)
        self.last_read = perf_counter()
        return piece

    def body(self) -> Body:
        """The payload without its aws-chunked framing, with its declared size and checksums."""
        length = self.exchange.content_length
        return read_payload(self.headers, length, self.read, self.claim, self.mode)

    async def read_body(self, limit: int = MAX_DOCUMENT_BYTES, body: Body | None = None) -> bytes:
        """The whole payload, verified. Give `body` if it has already been asked for."""
        self.hold = self.hold or Hold(payer_of(self.actor.caller))
        document = await read_whole(body or self.body(), limit, self.hold)
        await self.actor.renew_keys()
        return document

    async def read_xml(self, *roots: str, limit: int = MAX_DOCUMENT_BYTES) -> xml.Element:
        document = await self.read_body(limit)
        if not document:
            raise S3Error("MissingRequestBodyError")
        return await xml.parse_in_turns(document, *roots)

    def close(self) -> None:
        while self.downloads:
            self.downloads.pop().close()
