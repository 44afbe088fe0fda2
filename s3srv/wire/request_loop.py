"""Serves the requests of one connection on the S3 port in order, then closes it cleanly."""

import asyncio
import logging
from contextlib import suppress

from s3srv.errors import S3Error
from s3srv.s3.front import error_document
from s3srv.wire.connection import Connection
from s3srv.wire.header_parser import HeaderParser, Request
from s3srv.wire.http_exchange import HttpExchange, render_head

# After a refusal, input is dropped for this long at most, and only while it keeps coming.
DISCARD_SECONDS = 30.0
DISCARD_SILENCE_SECONDS = 2.0
# Sending a 503 holds a file descriptor briefly, and the store must never run out of descriptors.
_MAX_BEING_REFUSED = 128

log = logging.getLogger(__name__)


async def serve_requests(connection: Connection) -> None:
    """Answer the connection's requests in order. The caller closes it afterwards."""
    excess = len(connection.connections) - connection.state.limits.max_connections
    if excess > _MAX_BEING_REFUSED:
        connection.state.metrics.refusals["SlowDown"] += 1
        return
    try:
        if excess > 0:
            raise S3Error("SlowDown", "The server has too many open connections.")
        await _answer_requests(connection)
    except S3Error as error:
        await _refuse(connection, error)
    except ConnectionError:
        pass


async def _answer_requests(connection: Connection) -> None:
    state = connection.state
    parser = HeaderParser()
    wait_seconds = state.limits.head_seconds
    while request := await _next_request(connection, parser, wait_seconds):
        exchange = HttpExchange(connection, request)
        await state.handle(exchange)
        if not exchange.reply_finished:
            connection.abort()
            return
        if not exchange.keep_alive:
            if connection.has_input or not exchange.body_finished:
                await _discard_input(connection)
            return
        if not exchange.body_finished and not await _skip_body(exchange):
            return
        if connection.has_input or not connection.can_write:
            # A client that pipelines must not pile up replies, nor keep others waiting.
            await asyncio.sleep(0)
            await connection.wait_writable()
        wait_seconds = state.limits.idle_seconds


async def _next_request(
    connection: Connection, parser: HeaderParser, wait_seconds: float
) -> Request | None:
    """The next request, or None if the client leaves or begins none within `wait_seconds`."""
    state = connection.state
    deadline = state.now + wait_seconds
    connection.between_requests = True
    while True:
        try:
            data = await connection.receive(deadline)
        except TimeoutError:
            if parser.started:
                raise S3Error("RequestTimeout") from None
            return None
        if not data:
            return None
        if parsed := parser.feed(data):
            connection.between_requests = False
            connection.unread(parsed[1])
            return parsed[0]
        if connection.between_requests and parser.started:
            # One deadline for the whole head: sending it slowly does not extend it.
            connection.between_requests = False
            deadline = state.now + state.limits.head_seconds


async def _skip_body(exchange: HttpExchange) -> bool:
    """Drop the small remainder of a body. False if the client failed to send it."""
    try:
        while await exchange.read():
            pass
    except S3Error:
        return False
    return True


async def _refuse(connection: Connection, error: S3Error) -> None:
    connection.between_requests = False
    connection.state.metrics.refusals[error.code] += 1
    log.debug("Refused a connection: %s", error, extra={"peer": connection.peer})
    headers, body = error_document(error)
    common_headers = connection.state.common_headers
    connection.put(render_head(common_headers, error.status, headers, len(body), False) + body)
    await _discard_input(connection)


async def _discard_input(connection: Connection) -> None:
    """Let the client read our last reply: closing on unread input would reset the connection."""
    state = connection.state
    connection.end_output()
    end = state.now + DISCARD_SECONDS
    with suppress(TimeoutError):
        while state.now < end and await connection.receive(state.now + DISCARD_SILENCE_SECONDS):
            pass
