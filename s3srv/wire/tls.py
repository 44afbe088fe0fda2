"""TLS between a socket's transport and a connection. OpenSSL does the work, through `ssl`.

The event loop's own layer is not used, because its buffers grow to the largest read and the largest
write, and never shrink: a connection that had served one download kept 1.3 MiB while it was idle.
Here OpenSSL only ever sees a slice, and back-pressure passes straight through.
"""

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import Any, cast

from s3srv.pacing import TURN_SECONDS

_RECORD = 16 * 1024
_SLICE = 2 * _RECORD
# TLS's own messages, such as alerts. They must not pile up for a client that does not read.
_MOST_UNPROMPTED_BYTES = 64 * 1024


class TlsLayer(asyncio.Protocol, asyncio.Transport):
    """The socket's protocol, and the transport of the connection made after the handshake."""

    _socket: asyncio.Transport
    _handshake_timer: asyncio.TimerHandle

    def __init__(
        self,
        context: ssl.SSLContext,
        handshake_seconds: float,
        new_connection: Callable[[], asyncio.Protocol],
    ) -> None:
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)
        self._handshake_seconds = handshake_seconds
        self._new_connection = new_connection
        self._connection: asyncio.Protocol | None = None
        self._unprompted_bytes = 0
        # Reading stops while the connection wants no more, and while input waits for its turn.
        self._paused = self._behind = False

    # As the socket's protocol

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        loop = asyncio.get_running_loop()
        self._handshake_timer = loop.call_later(self._handshake_seconds, self.abort)

    def data_received(self, data: bytes) -> None:
        self._receive(memoryview(data))

    def eof_received(self) -> None:
        """TLS cannot half-close."""
        if self._connection is not None:
            self._connection.eof_received()
        self.close()

    def pause_writing(self) -> None:
        if self._connection is not None:
            self._connection.pause_writing()

    def resume_writing(self) -> None:
        if self._connection is not None:
            self._connection.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._handshake_timer.cancel()
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.connection_lost(exc)

    def _receive(self, data: memoryview) -> None:
        """Decrypt for one turn of the loop: 250 KiB of the smallest records would take many."""
        if self.is_closing():
            return
        records: list[bytes] = []
        turn_end = perf_counter() + TURN_SECONDS
        try:
            while (data or self._incoming.pending) and perf_counter() < turn_end:
                if not self._incoming.pending:
                    data = data[self._incoming.write(data[:_SLICE]) :]
                if (record := self._next_record()) == b"":
                    self._deliver(records)
                    self.eof_received()
                    return
                if record:
                    records.append(record)
        except ssl.SSLError:
            self._send_unprompted()  # the alert that says why
            self.abort()
            return
        self._send_unprompted()
        self._deliver(records)
        behind = bool(data or self._incoming.pending)
        if behind:
            asyncio.get_running_loop().call_soon(self._receive, data)
        if behind != self._behind:
            self._behind = behind
            self._control_reading()

    def _next_record(self) -> bytes | None:
        """None if more input is needed, and b"" if the client has sent close_notify."""
        try:
            if self._connection is None:
                self._tls.do_handshake()
                self._handshake_timer.cancel()
                self._connection = self._new_connection()
                self._connection.connection_made(self)
            return self._tls.read(_RECORD)
        except ssl.SSLWantReadError:
            return None
        except ssl.SSLZeroReturnError:
            return b""

    def _deliver(self, records: list[bytes]) -> None:
        if records and self._connection is not None:
            self._connection.data_received(b"".join(records))

    def _send_unprompted(self) -> None:
        if self._outgoing.pending and not self.is_closing():
            self._unprompted_bytes += self._outgoing.pending
            self._socket.write(self._outgoing.read())
            if self._unprompted_bytes > _MOST_UNPROMPTED_BYTES and self.get_write_buffer_size():
                self.abort()

    def _control_reading(self) -> None:
        if self.is_closing():
            return
        if self._paused or self._behind:
            self._socket.pause_reading()
        else:
            self._socket.resume_reading()

    # As the connection's transport

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if self.is_closing():
            return
        view, encrypted = memoryview(data), []
        try:
            while view:
                view = view[self._tls.write(view[:_SLICE]) :]
                encrypted.append(self._outgoing.read())
        except ssl.SSLError:
            self.abort()
        else:
            self._socket.writelines(encrypted)

    def can_write_eof(self) -> bool:
        return False

    def close(self) -> None:
        """Send close_notify, and close once all is sent. Most clients never answer it."""
        if not self.is_closing():
            with suppress(ssl.SSLError):
                self._tls.unwrap()
            self._socket.write(self._outgoing.read())
            self._socket.close()

    def abort(self) -> None:
        self._socket.abort()

    def is_closing(self) -> bool:
        return self._socket.is_closing()

    def pause_reading(self) -> None:
        self._paused = True
        self._control_reading()

    def resume_reading(self) -> None:
        self._paused = False
        self._control_reading()

    def get_write_buffer_size(self) -> int:
        return self._socket.get_write_buffer_size()

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        self._socket.set_write_buffer_limits(high, low)

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return self._tls if name == "ssl_object" else self._socket.get_extra_info(name, default)
