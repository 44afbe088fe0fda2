"""One request as the native API's handlers see it: who asks, about what, and its body."""

from contextlib import ExitStack
from functools import cached_property

import msgspec
from msgspec import Struct
from sanic.router import Router

from s3srv.admin.exchange import Exchange
from s3srv.admin.json_body import parse_json
from s3srv.admin.models import Input
from s3srv.admin.parameters import ReadQuery, stamp_of
from s3srv.admin.state import AdminRequest, ServerState
from s3srv.auth.context import Client
from s3srv.auth.model import ANONYMOUS, Caller
from s3srv.auth.request_head import RequestHead
from s3srv.errors import S3Error
from s3srv.index.records import Bucket
from s3srv.memory_budget import Hold, payer_of
from s3srv.operations import listings, reads
from s3srv.operations.actor import Actor, Target
from s3srv.store.body import Body, read_whole
from s3srv.store.bucket_rows import no_such_bucket
from s3srv.store.store import Store
from s3srv.store.users import Credential

# Room for a bulk delete's longest keys with every byte escaped.
_MAX_DOCUMENT_BYTES = 8 * 1024 * 1024


class Login(Struct, frozen=True):
    caller: Caller
    access_key: str = ""
    secret: str = ""

    def __repr__(self) -> str:
        return f"Login({self.caller!r})"


class Request:
    """The front fills this in as the request passes each stage, and closes it after the reply."""

    store: Store
    head: RequestHead
    now: float

    def __init__(
        self, state: ServerState, router: Router, exchange: Exchange, request_id: str
    ) -> None:
        self.state = state
        self.router = router
        self.exchange = exchange
        self.id = request_id
        self.operation = "Unknown"
        self.status = 500  # until a reply is sent
        self.error_code: str | None = None
        self.login = Login(ANONYMOUS)
        # From the path. `name` is the name of a user, a webhook or a task.
        self.bucket_name = self.key = self.name = ""
        self.found_bucket: Bucket | None = None
        self.resources = ExitStack()
        # The memory of the request's document. The front releases it before it replies.
        self.hold: Hold | None = None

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
            raise S3Error("InvalidArgument", "Give either `version_id` or `at`, not both.")
        if query.at is None:
            return Target(self.bucket, self.key, query.version_id)
        listings.require_past(self.bucket)
        return Target(self.bucket, self.key, at=stamp_of(query.at))

    @cached_property
    def actor(self) -> Actor:
        """It is cached, so do not read it before `login` is set."""
        peer, tls_version = self.exchange.peer, self.exchange.tls_version
        client = Client(peer, tls_version is not None, tls_version, self.now, self.head.headers)
        client.cipher_suite = self.exchange.cipher_suite
        login = self.login
        credential = Credential(login.caller, login.secret) if login.access_key else None
        return Actor(self.store, login.caller, client, self.id, login.access_key, credential)

    def parameters[T: Input](self, kind: type[T]) -> T:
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
                cause = "Expected a time with a time zone, such as 2026-03-31T14:00:00Z"
            elif "`bool`" in cause:
                cause = "Expected true or false"
            raise S3Error("InvalidArgument", f"{name}={query[name]!r}: {cause}.") from None

    def body(self) -> Body:
        return Body(self.exchange.read, self.exchange.content_length)

    async def read_json[T: Input](self, kind: type[T]) -> T:
        """Parse the body as JSON. Content-Type is ignored: curl's default is that of a form."""
        self.hold = self.resources.enter_context(Hold(payer_of(self.caller)))
        document = await read_whole(self.body(), _MAX_DOCUMENT_BYTES, self.hold)
        await self.actor.renew_keys()
        return await parse_json(document, kind)

    async def open(self, target: Target) -> reads.Opened:
        """An object that the caller may read. It stays open until the request ends."""
        opened = await reads.open_object(self.actor, target)
        self.resources.enter_context(opened.download)
        return opened


def request_of(received: AdminRequest) -> Request:
    """What `front.serve` has attached to Sanic's request."""
    request: Request = received.ctx.request
    return request
