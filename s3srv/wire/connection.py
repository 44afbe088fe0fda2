"""One client's socket on the S3 port: bytes in and out, with back-pressure and time-outs.

Sanic's own HTTP class is not used, because it copies a body three times, caps heads at 16 KiB
and sends `100 Continue` ahead of a refusal. Nothing here sets a timer for a request: `sweep` is
called on every connection at each tick. Time-outs run only while we wait for the client, and a
client that leaves never cancels the connection's task, so that no commit is interrupted.
"""

import asyncio
import fcntl
import math
import sys
import termios
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, cast

from sanic.server.protocols.base_protocol import SanicProtocol

from s3srv import batching
from s3srv.memory_budget import BUDGET, Hold
from s3srv.wire.port_state import PortState

# The loop delivers pieces of up to 250 KiB. A few are read ahead, so that receiving overlaps
# with hashing and writing. With many clients or little memory, only one is read ahead.
_READ_AHEAD_PIECES = 4
_MANY_CONNECTIONS = 64
_LARGE_PIECE = 32 * 1024


def unsent_bytes(transport: asyncio.Transport) -> int:
    """Bytes that have been written, but that the client has not received yet.

    The kernel's queue counts too: it holds megabytes, so a slow reader can go for minutes
    without making room for a single write of ours.
    """
    in_kernel = 0
    sock = transport.get_extra_info("socket")
    if sock is not None:
        with suppress(OSError, ValueError):  # closed meanwhile, or not Linux
            count = fcntl.ioctl(sock.fileno(), termios.TIOCOUTQ, bytes(4))
            in_kernel = int.from_bytes(count, sys.byteorder)
    return transport.get_write_buffer_size() + in_kernel


async def wait_for_reader(
    transport: asyncio.Transport, can_write: asyncio.Event, unread_bytes: int
) -> None:
    """Wait for a client to read its reply. Its pipelined input counts against the memory budget."""
    with Hold(None) as hold:
        hold.grow_to(unread_bytes - _LARGE_PIECE, transport.abort)
        await can_write.wait()


class Connection(SanicProtocol):
    """Runs `serve_requests` as one task, and stays in `connections` until that has ended."""

    transport: asyncio.Transport

    def __init__(
        self,
        state: PortState,
        serve_requests: Callable[[Connection], Coroutine[None, None, None]],
        **sanic_arguments: Any,
    ) -> None:
        super().__init__(**sanic_arguments)
        self.state = state
        self.peer = ""
        self.tls_version: str | None = None
        self.cipher_suite: str | None = None
        self.between_requests = True
        self.retiring = False
        self.can_write = True
        self._serve_requests = serve_requests
        self._inbox: deque[bytes] = deque()
        self._borrowed = 0  # from the budget, for the inbox
        self._waiter: asyncio.Future[None] | None = None
        self._deadline = math.inf
        self._reading_paused = False
        self._input_ended = False
        self._closing = False
        self._lost = False
        self._last_unsent = -1
        self._last_progress = 0.0

    # Reading

    @property
    def has_input(self) -> bool:
        return bool(self._inbox)

    async def receive(self, deadline: float) -> bytes:
        """The next piece, or b"" if the client has finished sending.

        Raises TimeoutError if nothing has come by `deadline`, a time on the port's clock.
        """
        inbox = self._inbox
        if not inbox and not self._input_ended:
            self._deadline = deadline
            self._waiter = self.loop.create_future()
            self._resume_reading()
            await self._waiter
            if not inbox and not self._input_ended:
                raise TimeoutError
        if not inbox:
            return b""
        piece = inbox.popleft()
        if self._borrowed:
            self._give_back(min(self._borrowed, len(piece)))
        if self._reading_paused and not inbox and len(self.connections) <= _MANY_CONNECTIONS:
            self._resume_reading()
        return piece

    def unread(self, data: bytes) -> None:
        """Put back bytes that belong to whatever is read next."""
        if data:
            self._inbox.appendleft(data)
            if len(data) >= _LARGE_PIECE:
                self._limit_read_ahead()

    def _limit_read_ahead(self) -> None:
        wanted = self._unborrowed_bytes()
        if (
            len(self._inbox) < _READ_AHEAD_PIECES
            and len(self.connections) <= _MANY_CONNECTIONS
            and self._task is not None  # the task returns the memory when it ends
            and BUDGET.borrow(wanted)
        ):
            self._borrowed += wanted
        else:
            self._pause_reading()

    def _unborrowed_bytes(self) -> int:
        return sum(map(len, self._inbox)) - self._borrowed

    def _give_back(self, size: int) -> None:
        self._borrowed -= size
        BUDGET.give_back(size)

    def _pause_reading(self) -> None:
        if not self._reading_paused and not self.transport.is_closing():
            self._reading_paused = True
            self.transport.pause_reading()

    def _resume_reading(self) -> None:
        if self._reading_paused and not self.transport.is_closing():
            self._reading_paused = False
            self.transport.resume_reading()

    def _wake(self) -> None:
        waiter, self._waiter = self._waiter, None
        if waiter is not None and not waiter.done():
            waiter.set_result(None)

    # Writing

    def put(self, data: bytes | memoryview) -> None:
        """Queue bytes without waiting. They are dropped if the client has left."""
        if not self.transport.is_closing():
            self.transport.write(data)

    async def wait_writable(self) -> None:
        """Wait until the client has read most of what is queued, or raise ConnectionError."""
        if not self.can_write:
            self._pause_reading()
            await wait_for_reader(self.transport, self._can_write, self._unborrowed_bytes())
        if self.transport.is_closing():
            raise ConnectionResetError("the client has left")

    def end_output(self) -> None:
        """Tell the client that nothing more will come, while still reading from it."""
        if not self.transport.is_closing() and self.transport.can_write_eof():
            self.transport.write_eof()

    def abort(self) -> None:
        self.transport.abort()

    def _unsent(self) -> int:
        return unsent_bytes(self.transport)

    # Life cycle

    @property
    def idle(self) -> bool:
        """Whether the connection could be closed or handed over without harming a request."""
        return self.between_requests and not self._inbox and not self._unsent()

    def retire(self) -> None:
        """Make the next reply the connection's last."""
        self.retiring = True

    def sweep(self) -> None:
        """Enforce the time-outs."""
        now = self.state.now
        if self._waiter is not None and now > self._deadline:
            self._wake()
        if self._lost or (self.can_write and not self._closing):
            return
        unsent = self._unsent()
        if unsent != self._last_unsent:
            self._last_unsent, self._last_progress = unsent, now
        elif now - self._last_progress > self.state.limits.stall_seconds:
            self.abort()

    async def _run(self) -> None:
        try:
            await self._serve_requests(self)
            self.between_requests = False
            self._closing = True
            self.transport.close()
        except BaseException:
            self.abort()
            raise
        finally:
            self._task = None
            self._inbox.clear()
            self._give_back(self._borrowed)
            if self._lost:
                self.connections.discard(self)

    # Called by the event loop

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(high=64 * 1024, low=16 * 1024)
        if address := transport.get_extra_info("peername"):
            self.peer = address[0].removeprefix("::ffff:")  # IPv4 through a dual-stack socket
        if tls := transport.get_extra_info("ssl_object"):
            self.tls_version, self.cipher_suite = tls.version(), tls.cipher()[0]
        self.connections.add(self)
        self._task = self.loop.create_task(self._run())

    def data_received(self, data: bytes) -> None:
        inbox = self._inbox
        inbox.append(data)
        if len(inbox) >= _READ_AHEAD_PIECES or len(data) >= _LARGE_PIECE:
            self._limit_read_ahead()
        if self.between_requests:
            batching.count_arrival(self.loop)
        self._wake()

    def eof_received(self) -> bool:
        self._input_ended = True
        self._wake()
        # A client that has only finished sending still gets its reply. TLS cannot half-close.
        return self.tls_version is None

    def pause_writing(self) -> None:
        self.can_write = False
        self._last_unsent = -1
        self._can_write.clear()

    def resume_writing(self) -> None:
        self.can_write = True
        self._can_write.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost = self._input_ended = True
        self._wake()
        self.resume_writing()
        if self._task is None:
            self.connections.discard(self)
