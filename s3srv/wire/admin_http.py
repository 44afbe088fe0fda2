"""Sanic's HTTP/1.1 for the admin port, with the S3 port's strict framing and early refusals."""

import asyncio
import re
from collections.abc import AsyncIterator
from typing import Any, cast

from sanic.exceptions import BadRequest, BadURL, PayloadTooLarge
from sanic.http import Http
from sanic.http.http1 import HTTP_CONTINUE

from s3srv.errors import S3Error
from s3srv.pacing import next_turn
from s3srv.wire.chunk_decoder import LINES_IN_A_TURN, ChunkDecoder
from s3srv.wire.header_parser import check_head

_NOT_ASCII = re.compile(rb"[\x80-\xff]")


class AdminHttp(Http):
    __slots__ = ("_decoder", "_framing_error", "_pipelined")

    request_bytes: Any  # an int once the head has been read

    def init_for_request(self) -> None:
        super().init_for_request()  # type: ignore[no-untyped-call]
        self._decoder: ChunkDecoder | None = None
        self._framing_error = ""
        self._pipelined = bool(self.recv_buffer)

    async def http1_request_header(self) -> None:
        if self._pipelined:
            await asyncio.sleep(0)  # or one client could block the loop with thousands of requests
        buffer = self.recv_buffer
        while (end := buffer.find(b"\r\n\r\n")) < 0 and len(buffer) < self.HEADER_MAX_SIZE + 3:
            await self._receive_more()
        if 0 <= end < self.HEADER_MAX_SIZE:  # Sanic refuses a longer head
            head = bytes(buffer[:end])
            try:
                check_head(head)
            except S3Error as error:
                raise BadRequest(error.message) from None
            # curl sends a query as it was typed, and Sanic would refuse one such as ?prefix=é.
            line = head.partition(b"\r\n")[0]
            buffer[: len(line)] = _NOT_ASCII.sub(lambda byte: b"%%%02X" % byte[0][0], line)
        try:
            await super().http1_request_header()  # type: ignore[no-untyped-call]
        except BadURL:
            # Sanic would parse the URL again for its error, and fail without a reply.
            self.url, self.keep_alive = None, False
            raise BadRequest("The request line must hold a valid path or URL.") from None
        if cast(object, self.request_body) == "chunked":
            del buffer[:2]  # Sanic leaves the head's last line break for its own decoder
            self._decoder = ChunkDecoder()

    async def read(self) -> bytes | None:
        self._check_size()
        if self._decoder is None:
            return await super().read()
        if self.expecting_continue:
            self.expecting_continue = False
            await self._send(HTTP_CONTINUE)
        piece = b""
        while not piece and self.request_body:
            piece = await self._read_chunks(self._decoder)
        self.request_bytes += len(piece)
        return piece or None

    async def _read_chunks(self, decoder: ChunkDecoder) -> bytes:
        if self._framing_error:
            raise BadRequest(self._framing_error)
        if decoder.leftover:
            await next_turn()
            data = decoder.leftover
        else:
            while not self.recv_buffer:
                await self._receive_more()
            data = bytes(self.recv_buffer)
            self.recv_buffer.clear()
        try:
            piece = decoder.feed(data, LINES_IN_A_TURN)
        except S3Error as error:
            self.keep_alive, self._framing_error = False, error.message
            raise BadRequest(error.message) from None
        if decoder.done:
            self.recv_buffer[:0] = decoder.leftover
            self.request_body = self._decoder = None
        return piece

    def _check_size(self) -> None:
        """Refuse a large body at once. Sanic would first send `100 Continue`."""
        if self.request_bytes > self.request_max_size:
            self.keep_alive = False
            raise PayloadTooLarge("The request body is too large for this path.")

    async def __aiter__(self) -> AsyncIterator[bytes]:
        """Drop the body. Sanic would collect it for routes, such as /livez, that never use one."""
        while self.request_body:
            await self.read()
        yield b""

    async def http1_response_header(self, data: bytes, end_stream: bool) -> None:
        if self.expecting_continue:  # Sanic would ask for the body that is being refused
            self.keep_alive = self.expecting_continue = False
            self.request_body = None
        await super().http1_response_header(data, end_stream)

    async def head_response_ignored(self, data: bytes, end_stream: bool) -> None:  # type: ignore[override]
        """Sanic awaits this method, although its own version is not a coroutine."""
        super().head_response_ignored(data, end_stream)
