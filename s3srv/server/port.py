"""A listening port and its connections: opening it, draining it, and opening it again.

The listening socket outlives every drain, so clients wait in its backlog and none is refused.
"""

import asyncio
import os
import socket
import ssl
import time
from collections.abc import Callable
from typing import Any, cast

from s3srv.admin.state import App
from s3srv.server import sockets
from s3srv.wire.admin_connection import AdminConnection
from s3srv.wire.connection import Connection
from s3srv.wire.tls import TlsLayer

_POLL_SECONDS = 0.01
# An idle client may be sending a request just as we close. Waiting a moment lets busy clients
# make one more, whose reply tells them that the connection is closing.
_CLOSING_GRACE_SECONDS = 0.1
_TLS_RESTART_GRACE_SECONDS = 1.0


AnyConnection = Connection | AdminConnection


class Port:
    def __init__(
        self,
        app: App,
        listener: socket.socket,
        tls: ssl.SSLContext | None,
        protocol: Callable[..., AnyConnection],
        handshake_seconds: float,
    ) -> None:
        self.listener = listener
        self.url = sockets.url_of(listener, tls is not None)
        self.connections: set[Any] = set()
        # Idle connections set aside while the port is closed. Their clients notice nothing.
        self.parked: list[socket.socket] = []
        self._app = app
        self._tls = tls
        self._protocol = protocol
        self._handshake_seconds = handshake_seconds
        self._server: Any = None  # Sanic's AsyncioServer, whose methods have no types

    def _new_protocol(self, **_: object) -> asyncio.Protocol:
        # Sanic's arguments are ignored: it would start a new set of connections at each opening.
        if self._tls is None:
            return self._new_connection()
        return TlsLayer(self._tls, self._handshake_seconds, self._new_connection)

    def _new_connection(self) -> AnyConnection:
        loop = asyncio.get_running_loop()
        return self._protocol(loop=loop, app=self._app, connections=self.connections)

    async def open(self) -> None:
        """Start accepting, and take up the parked connections again."""
        if self._server is not None:
            return
        sockets.listen(self.listener)
        server: Any = await self._app.create_server(
            sock=self.listener.dup(),  # the loop closes the socket that it is given
            protocol=cast(type[asyncio.Protocol], self._new_protocol),
            backlog=sockets.BACKLOG,
            asyncio_server_kwargs={"start_serving": False},
        )
        if not self._app.state.is_started:
            await server.startup()
            await server.before_start()
        await server.start_serving()
        self._server = server
        loop = asyncio.get_running_loop()
        while self.parked:
            await loop.connect_accepted_socket(self._new_connection, self.parked.pop())

    async def outlast_current_requests(self, seconds: float) -> bool:
        """Wait, while still serving, for the requests now in flight. False if time ran out."""
        deadline = time.monotonic() + seconds
        busy = self.connections
        while busy := {each for each in busy & self.connections if not each.idle}:
            if time.monotonic() >= deadline:
                return False
            for connection in busy:
                connection.retire()
            await asyncio.sleep(_POLL_SECONDS)
        return True

    async def drain(self, seconds: float, *, park: bool) -> bool:
        """Stop accepting, and wait until no connection is left. False if time ran out.

        Idle connections are parked if `park`, or else closed. TLS ones can only be closed.
        """
        await self._stop_accepting()
        start = time.monotonic()
        grace = _CLOSING_GRACE_SECONDS
        if park:
            grace = 0.0 if self._tls is None else _TLS_RESTART_GRACE_SECONDS
            # A connection is not known to us until its handshake has ended.
            await asyncio.sleep(grace and _CLOSING_GRACE_SECONDS)
        while self.connections:
            waited = time.monotonic() - start
            if waited > max(seconds, grace + _CLOSING_GRACE_SECONDS):
                return False
            for connection in list(self.connections):
                if waited >= grace and connection.idle:
                    self._release(connection, park)
                else:
                    connection.retire()
            await asyncio.sleep(_POLL_SECONDS)
        return True

    async def interrupt(self, seconds: float) -> None:
        """Stop accepting at once: park the idle connections, and cut the others."""
        await self._stop_accepting()
        for connection in list(self.connections):
            if connection.idle:
                self._release(connection, park=True)
        await self.cut(seconds)

    async def cut(self, seconds: float) -> None:
        """Cut every connection, and wait for the handlers to notice and clean up."""
        for connection in list(self.connections):
            connection.abort()
        deadline = time.monotonic() + seconds
        while self.connections and time.monotonic() < deadline:
            await asyncio.sleep(_POLL_SECONDS)

    async def _stop_accepting(self) -> None:
        server, self._server = self._server, None
        if server is not None:
            server.close()
            # Connections that were just accepted join `connections` on a later turn of the loop.
            await asyncio.sleep(0.001)

    def _release(self, connection: AnyConnection, park: bool) -> None:
        transport = connection.transport
        if transport is None or transport.is_closing():
            return
        if park and self._tls is None:
            descriptor = transport.get_extra_info("socket").fileno()
            self.parked.append(socket.socket(fileno=os.dup(descriptor)))
        transport.abort()
