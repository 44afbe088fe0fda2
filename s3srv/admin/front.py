"""The native front: every request goes route, authenticate, handler, reply.

A handler parses, calls one of `operations/`, which authorises, and renders.
"""

import logging
import secrets
from contextlib import aclosing
from time import perf_counter, time

from s3srv.admin import access_log
from s3srv.admin.authentication import TICKET, authenticate, refuse_other_sites
from s3srv.admin.exchange import Exchange
from s3srv.admin.reply import Reply, error_reply
from s3srv.admin.request import Request
from s3srv.admin.route import Route, key_of
from s3srv.admin.routes import find_route
from s3srv.admin.state import AdminRequest
from s3srv.admin.status import NATIVE
from s3srv.errors import S3Error
from s3srv.http.costly_policies import wait_if_costly
from s3srv.http.dates import http_date
from s3srv.http.large_reply import send_large_body
from s3srv.http.streaming import write_chunk
from s3srv.memory_budget import ALLOWANCE, payer_of
from s3srv.metrics import RequestRecord
from s3srv.operations.actor import KeysRevoked, NamesDeleteMarker

# On every reply. Whatever users have stored, a browser runs none of it, and gives a page made of
# it an origin of its own.
_SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "sandbox; default-src 'none'; img-src 'self' data:; media-src 'self'; "
        "style-src 'unsafe-inline'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
# As nginx logs a request whose client left before the reply.
_CLIENT_LEFT = 499

log = logging.getLogger(__name__)


async def serve(received: AdminRequest) -> None:
    state = received.app.ctx
    exchange = Exchange(received, state.stall_seconds)
    request = Request(state, exchange, secrets.token_hex(8).upper())
    await exchange.run(_handle(request, received.headers.get("traceparent")))


async def _handle(request: Request, traceparent: str | None) -> None:
    """Whatever goes wrong becomes a reply, or cuts the connection."""
    exchange, started = request.exchange, perf_counter()
    with request.resources:
        try:
            status = await _respond(request)
        except Exception as failure:
            left = isinstance(failure, ConnectionError)
            status = _CLIENT_LEFT if left else _report(request, failure).status
            exchange.abort()
    request.state.observe(_record(request, status, perf_counter() - started, traceparent))
    if (bucket := request.found_bucket) and bucket.logging:
        access_log.log_request(request, status, started)
    await exchange.discard_input()


async def _respond(request: Request) -> int:
    try:
        reply = await _answer(request)
        # What fails before the first byte can still be told as an error.
        if reply.pieces is not None:
            reply.body = await anext(reply.pieces, b"")
    except ConnectionError:
        raise
    except Exception as failure:
        reply = error_reply(_report(request, failure))
    finally:
        if request.hold is not None:
            request.hold.release()
    exchange = request.exchange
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
    return reply.status


async def _answer(request: Request) -> Reply:
    head = request.head = request.exchange.parse_head()
    route, fields = find_route(head.method, head.raw_path)
    request.operation = route.operation
    request.bucket_name, request.name = fields.get("bucket", ""), fields.get("name", "")
    request.key = key_of(fields, head.query)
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
    return await route.handler(request)


def _refuse_unknown(route: Route, request: Request) -> None:
    """A misspelt `version_id` must not delete the latest version instead."""
    known = route.query.__struct_fields__
    for name in request.head.query:
        if name in known or name.startswith(route.families):
            continue
        if name != TICKET or not route.takes_tickets:
            takes = ", ".join([*known, *(f"{family}NAME" for family in route.families)]) or "none"
            raise S3Error("InvalidArgument", f"Unknown parameter {name!r}: this takes {takes}.")
    takes_metadata = route.body is bytes
    for name in request.head.headers:
        if not name.startswith(("x-amz-", "x-s3srv-")) or name in route.headers:
            continue
        if not (takes_metadata and name.startswith(("x-amz-meta-", "x-s3srv-meta-"))):
            message = f"{route.operation} does not take the header {name} on this port."
            raise S3Error("InvalidArgument", message)


def _report(request: Request, failure: Exception) -> S3Error:
    """Log what is the server's fault. Returns the error that the client is to see."""
    extra = {"request_id": request.id, "bucket": request.bucket_name, "key": request.key}
    if not isinstance(failure, S3Error):
        log.error("%s%s failed", NATIVE, request.operation, exc_info=failure, extra=extra)
        error = S3Error("InternalError")
    elif failure.code == "AccessDenied" and _lacks_credentials(request):
        error = S3Error("Unauthorized")
    elif isinstance(failure, KeysRevoked):
        error = S3Error("Unauthorized", failure.message)
    elif isinstance(failure, NamesDeleteMarker):
        key, version_id = failure.target.key, failure.target.version_id
        if version_id is None:
            error = S3Error("NoSuchKey", Key=key)
        else:
            message = "That version is a delete marker."
            error = S3Error("NoSuchVersion", message, Key=key, VersionId=version_id)
    elif failure.code == "NoSuchKey":
        error = S3Error(failure.code, None, **failure.details)  # without S3's headers
    else:
        error = failure
        if error.status == 500:
            log.error("%s%s failed: %s", NATIVE, request.operation, error, extra=extra)
    request.error_code = error.code
    return error


def _lacks_credentials(request: Request) -> bool:
    return request.caller.kind == "anonymous" and "authorization" not in request.head.headers


def _record(request: Request, status: int, seconds: float, trace: str | None) -> RequestRecord:
    exchange, caller = request.exchange, request.caller
    return RequestRecord(
        request_id=request.id,
        operation=NATIVE + request.operation,
        status=status,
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
