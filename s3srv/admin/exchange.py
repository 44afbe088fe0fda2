"""Reads one request's body from a Sanic connection, and writes its reply.

Sanic cancels a handler at any await when its client disconnects, which could interrupt a commit.
So the handler runs in a task of its own, and can be interrupted only inside `while_connected`.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from time import perf_counter
from typing import cast
from urllib.parse import parse_qsl

from sanic import HTTPResponse
from sanic.exceptions import BadRequest, RequestCancelled
from sanic.http import Http

from s3srv.admin.state import AdminRequest
from s3srv.auth.latin1 import CONTROL_CHARACTER
from s3srv.auth.request_head import RequestHead
from s3srv.errors import S3Error

# After a refusal, input is dropped for this long at most, and only while it keeps coming.
_DISCARD_SECONDS = 30
_DISCARD_SILENCE_SECONDS = 2

# The loop holds its tasks only weakly.
_running: set[asyncio.Task[None]] = set()


class Exchange:
    """Header values are bytes held as Latin-1 text, in both directions: see auth/latin1.py."""

    def __init__(self, request: AdminRequest, stall_seconds: float) -> None:
        self._request = request
        self._http = cast(Http, request.stream)
        self._transport = cast(asyncio.Transport, request.transport)
        self._stall_seconds = stall_seconds
        self._interruptible: asyncio.Timeout | None = None
        self._client_left = False
        self._response: HTTPResponse | None = None
        self.method = request.method
        self.peer = request.ip.removeprefix("::ffff:")
        tls = self._transport.get_extra_info("ssl_object")
        self.tls_version: str | None = tls.version() if tls else None
        self.cipher_suite: str | None = tls.cipher()[0] if tls else None
        chunked = cast(object, self._http.request_body) == "chunked"
        self.content_length: int | None = None if chunked else self._http.request_bytes
        if self._http.request_body:  # Sanic lifts its limit only once it has found a route
            self._http.request_max_size = math.inf
        self.bytes_in = self.bytes_out = 0
        # By perf_counter: when the body was last read from, and when the reply started.
        self.last_read = self.answered = 0.0

    def parse_head(self) -> RequestHead:
        """Parse the raw bytes, because Sanic's parsed headers are neither exact nor checked."""
        request_line, *lines = self._request.head.decode("latin-1").split("\r\n")
        if CONTROL_CHARACTER.search("".join(lines)):
            raise S3Error("BadRequest", "A header holds a character that HTTP forbids.")
        raw_path, _, raw_query = request_line.split(" ")[1].partition("?")
        headers: dict[str, str] = {}
        for line in lines:
            name, _, value = line.partition(":")
            name, value = name.lower(), value.strip(" \t")
            headers[name] = f"{headers[name]},{value}" if name in headers else value
        try:
            pairs = parse_qsl(raw_query, keep_blank_values=True, errors="strict")
        except UnicodeError:
            raise S3Error("InvalidURI", "The query must be percent-encoded UTF-8.") from None
        query = dict(pairs)
        if len(query) < len(pairs):
            raise S3Error("InvalidArgument", "A query parameter appears more than once.")
        return RequestHead(self.method, raw_path, raw_query, query, headers, self._request.version)

    async def run(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        _running.add(task)
        task.add_done_callback(_running.discard)
        try:
            await asyncio.shield(task)
        except asyncio.CancelledError:
            self._client_left = True
            if self._interruptible is not None and not self._interruptible.expired():
                self._interruptible.reschedule(0)
            await asyncio.shield(task)
        if self._client_left:
            self._http.request_body = None
            raise RequestCancelled  # so that Sanic does not try to finish the reply

    @asynccontextmanager
    async def while_connected(self, seconds: float | None = None) -> AsyncIterator[None]:
        """Run a block that may be cancelled. Raises ConnectionError if the client leaves."""
        self.check_connected()
        try:
            async with asyncio.timeout(seconds) as self._interruptible:
                yield
        except TimeoutError:
            self.check_connected()
            raise S3Error("RequestTimeout") from None
        except RequestCancelled:
            raise ConnectionResetError from None
        finally:
            self._interruptible = None

    def check_connected(self) -> None:
        if self._client_left or self._transport.is_closing():
            raise ConnectionResetError

    async def read(self) -> bytes:
        """The next piece of the body, or b"" at its end. The first call sends `100 Continue`."""
        return await self._read(self._stall_seconds)

    async def _read(self, seconds: float) -> bytes:
        if not self._http.request_body:
            return b""
        try:
            async with self.while_connected(seconds):
                piece: bytes = await self._http.read() or b""
        except BadRequest as error:
            raise S3Error("BadRequest", str(error)) from None
        self.bytes_in += len(piece)
        self.last_read = perf_counter()
        return piece

    def start(self, status: int, headers: dict[str, str]) -> None:
        """Set the reply's status and headers. The first `write` sends them."""
        http, self.answered = self._http, perf_counter()
        if http.request_body and (self.content_length is None or http.request_bytes_left):
            http.keep_alive = False
        text = {
            name: value.encode("latin-1").decode(errors="surrogateescape")
            for name, value in headers.items()
        }
        self._response = HTTPResponse(None, status, text, text.get("Content-Type"))
        http.respond(self._response)
        self._request.responded = True

    async def write(self, data: bytes | memoryview, *, last: bool = False) -> None:
        """Send part of the body, waiting for a slow client. A stalled client is disconnected."""
        assert self._response is not None
        async with self.while_connected():
            await self._response.send(cast(bytes, data), end_stream=last)
        if self.method != "HEAD":
            self.bytes_out += len(data)

    async def discard_input(self) -> None:
        """Let the client read the reply: closing on unread input would reset the connection."""
        loop = asyncio.get_running_loop()
        end = loop.time() + _DISCARD_SECONDS
        with suppress(S3Error, ConnectionError):
            while loop.time() < end and await self._read(_DISCARD_SILENCE_SECONDS):
                pass
        self._http.request_body = None

    def abort(self) -> None:
        """Close the connection, so that a partial reply cannot be mistaken for a whole one."""
        self._client_left = True
        self._transport.abort()
