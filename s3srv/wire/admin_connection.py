"""One client's socket on the admin port: Sanic's own connection, with the S3 port's time-outs.

Sanic's time-outs are not used. They measure only silence, so a client that sends a byte now and
then could hold a connection for ever. They also cannot tell a slow client from a slow handler.
"""

import math
from typing import Any

from sanic.http import Stage
from sanic.server import HttpProtocol

from s3srv.wire.admin_http import AdminHttp
from s3srv.wire.connection import unsent_bytes, wait_for_reader
from s3srv.wire.port_state import PortState


class AdminConnection(HttpProtocol):
    HTTP_CLASS = AdminHttp

    __slots__ = ("_deadline", "_last_progress", "_last_unsent", "_port", "_request_deadline")

    def __init__(self, port: PortState, **sanic_arguments: Any) -> None:
        super().__init__(**sanic_arguments)
        self._port = port
        # One deadline for the current wait for input, and one for reading the whole request.
        self._deadline = math.inf
        self._request_deadline: float | None = None
        self._last_unsent = -1
        self._last_progress = 0.0

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)  # type: ignore[no-untyped-call]
        if len(self.connections) > self._port.limits.max_connections:
            transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        """Stay in `connections` until the handler has ended, or a stop would close its store."""
        super().connection_lost(exc)  # type: ignore[no-untyped-call]
        if self._task is not None:
            self.connections.add(self)
            self._task.add_done_callback(lambda _: self.connections.discard(self))

    @property
    def idle(self) -> bool:
        waiting = self.http is not None and self.http.stage is Stage.IDLE and not self.recv_buffer
        return waiting and self.transport is not None and not self.transport.get_write_buffer_size()

    def retire(self) -> None:
        if self.http is not None:
            self.http.keep_alive = False

    def abort(self) -> None:
        """Keep `transport` set, unlike Sanic's method: a handler that is sending still needs it."""
        if self.transport is not None:
            self.transport.abort()

    def check_timeouts(self) -> None:
        """Turns Sanic's time-outs off. `sweep` enforces ours."""

    def sweep(self) -> None:
        transport, now = self.transport, self._port.now
        if transport is None:
            return
        unsent = -1 if self._can_write.is_set() else unsent_bytes(transport)
        if unsent == -1 or unsent != self._last_unsent:
            self._last_unsent, self._last_progress = unsent, now
        if now > self._deadline or now - self._last_progress > self._port.limits.stall_seconds:
            transport.abort()

    async def send(self, data: bytes) -> None:
        self._request_deadline = None
        await super().send(data)  # type: ignore[no-untyped-call]
        # Sanic waits only before a write, by which time the handler holds its next piece too.
        if not self._can_write.is_set() and self.transport is not None:
            self.transport.pause_reading()
            await wait_for_reader(self.transport, self._can_write, len(self.recv_buffer))

    async def receive_more(self) -> None:
        self._deadline = self._deadline_for_input()
        try:
            await super().receive_more()  # type: ignore[no-untyped-call]
        finally:
            self._deadline = math.inf

    def _deadline_for_input(self) -> float:
        http, now, limits = self.http, self._port.now, self._port.limits
        # Sanic lifts the limit on size while a route streams the body. That has its own time-out.
        if http.request_max_size == math.inf:
            return math.inf
        if http.stage is Stage.IDLE and not http.request_body:
            self._request_deadline = None
            used = self.state["requests_count"] > 0
            return now + (limits.idle_seconds if used else limits.head_seconds)
        if self._request_deadline is None:
            self._request_deadline = now + limits.head_seconds
        return self._request_deadline
