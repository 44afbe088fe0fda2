"""What every request to the native API goes through: authentication, the reply, and metrics.

Sanic chooses the route. Its handler parses the request, calls a function of `operations/`, which
authorises it, and renders the result.
"""

import secrets
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from time import perf_counter, time
from typing import Any, NoReturn

import sanic
from sanic import Sanic
from sanic.exceptions import RequestCancelled

from s3srv.admin import access_log
from s3srv.admin.authentication import TICKET, authenticate, refuse_other_sites
from s3srv.admin.exchange import Exchange
from s3srv.admin.paths import decode_names, key_of
from s3srv.admin.reply import Reply
from s3srv.admin.request import Request, request_of
from s3srv.admin.route import Route
from s3srv.admin.state import AdminRequest
from s3srv.admin.status import NATIVE
from s3srv.errors import S3Error
from s3srv.http.costly_policies import wait_if_costly
from s3srv.http.dates import http_date
from s3srv.http.large_reply import send_large_body
from s3srv.http.streaming import write_chunk
from s3srv.memory_budget import ALLOWANCE, payer_of
from s3srv.metrics import RequestRecord

# Sent with every reply, so that a browser never runs a stored object as a script, and shows a
# stored page in an origin of its own.
_SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "sandbox; default-src 'none'; img-src 'self' data:; media-src 'self'; "
        "style-src 'unsafe-inline'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}

_Received = sanic.Request[Any, Any]
_Routing = Callable[[_Received], Awaitable[None]]


async def serve(received: AdminRequest, app: Sanic[Any, Any], route: _Routing) -> None:
    """Have Sanic `route` the request, and count it however it ends.

    All of it runs where the client's leaving cannot cancel it, error handlers included.
    """
    state = received.app.ctx
    exchange = Exchange(received, state.stall_seconds)
    received.ctx.request = Request(state, app.router, exchange, secrets.token_hex(8).upper())
    await exchange.run(_handle(received, app, route))


async def _handle(received: _Received, app: Sanic[Any, Any], route: _Routing) -> None:
    request, started = request_of(received), perf_counter()
    with request.resources, suppress(RequestCancelled):
        try:
            request.head = request.exchange.parse_head()
        except S3Error as malformed:
            await app.handle_exception(received, malformed)
        else:
            await route(received)
    del received.ctx.request  # the two refer to each other
    seconds = perf_counter() - started
    request.state.observe(_record(request, seconds, received.headers.get("traceparent")))
    if (bucket := request.found_bucket) and bucket.logging:
        access_log.log_request(request, request.status, started)
    await request.exchange.discard_input()


async def answer(route: Route, received: AdminRequest, /, **encoded_names: str) -> None:
    """What Sanic calls for every route. An exception goes to error_handlers.py."""
    request, names = request_of(received), decode_names(encoded_names)
    head = request.head
    request.operation = route.operation
    request.bucket_name, request.name = names.get("bucket", ""), names.get("name", "")
    request.key = key_of(names, head.query)
    store = request.store = request.state.store
    request.now = store.clock()
    if request.bucket_name:  # first, so that the bucket's access log has every refusal
        request.found_bucket = await store.buckets.find(request.bucket_name)
    _refuse_unknown(route, request)
    if route.method != "GET":
        refuse_other_sites(head.headers)
    request.login = await authenticate(request)
    if (bucket := request.found_bucket) and bucket.policy:
        await wait_if_costly(bucket.policy, head)
    reply = await route.handler(request)
    if reply.pieces is not None:  # a failure before the first byte can still be sent as an error
        reply.body = await anext(reply.pieces, b"")
    await send(request, reply)


async def send(request: Request, reply: Reply) -> None:
    """Send the whole reply. If another has already begun, close the connection instead."""
    exchange = request.exchange
    if exchange.answered:
        abort(request, reply.status)
    if request.hold is not None:
        request.hold.release()
    request.status = reply.status
    common = _SAFETY_HEADERS | {"Date": http_date(int(time())), "X-Request-Id": request.id}
    large = reply.pieces is None and len(reply.body) > ALLOWANCE and exchange.method != "HEAD"
    if large:
        common["Content-Length"] = str(len(reply.body))
    exchange.start(reply.status, reply.headers | common)
    if reply.pieces is not None:
        async with aclosing(reply.pieces) as pieces:
            await write_chunk(exchange.write, reply.body)
            reply.body = b""
            async for piece in pieces:
                await write_chunk(exchange.write, piece)
    elif large:
        await send_large_body(exchange, reply, payer_of(request.caller))
    await exchange.write(reply.body, last=True)


def abort(request: Request, status: int) -> NoReturn:
    """Close the connection. `status` can no longer be sent, but is logged and counted."""
    request.status = status
    request.exchange.abort()
    raise RequestCancelled from None  # so that Sanic does not try to finish the reply


def _refuse_unknown(route: Route, request: Request) -> None:
    """Refuse unknown parameters and headers: a misspelt `version_id` would delete the latest."""
    known = route.query.__struct_fields__
    for name in request.head.query:
        if name in known or name.startswith(route.families):
            continue
        if name != TICKET or not route.accepts_tickets:
            names = ", ".join([*known, *(f"{family}NAME" for family in route.families)])
            message = f"Unknown query parameter {name!r}. This route accepts: {names or 'none'}."
            raise S3Error("InvalidArgument", message)
    accepts_metadata = route.body is bytes
    for name in request.head.headers:
        if not name.startswith(("x-amz-", "x-s3srv-")) or name in route.headers:
            continue
        if not (accepts_metadata and name.startswith(("x-amz-meta-", "x-s3srv-meta-"))):
            message = f"{route.operation} in the native API does not accept the header {name}."
            raise S3Error("InvalidArgument", message)


def _record(request: Request, seconds: float, trace: str | None) -> RequestRecord:
    exchange, caller = request.exchange, request.caller
    return RequestRecord(
        request_id=request.id,
        operation=NATIVE + request.operation,
        status=request.status,
        error_code=request.error_code,
        seconds=seconds,
        bytes_in=exchange.bytes_in,
        bytes_out=exchange.bytes_out,
        method=exchange.method,
        bucket=request.bucket_name or None,
        key=request.key or None,
        caller=None if caller.kind == "anonymous" else caller.name,
        peer=exchange.peer,
        traceparent=trace,
    )
