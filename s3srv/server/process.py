"""A server's life: start, serve, restart on SIGHUP, and stop on SIGTERM."""

import asyncio
import logging
import os
import signal
import socket
import time
from collections.abc import Coroutine
from functools import partial
from ipaddress import ip_address

from s3srv.admin.app import build_app
from s3srv.admin.state import ServerState
from s3srv.console import routes as console
from s3srv.errors import OperatorError
from s3srv.mode import DEFAULT, STRICT
from s3srv.s3.console_redirect import Console
from s3srv.s3.exchange import Exchange
from s3srv.server import banner, discovery, reset, restart, sockets, systemd, weak_secret
from s3srv.server.backend import Backend
from s3srv.server.certificates import load_tls
from s3srv.server.port import Port
from s3srv.server.settings import Settings
from s3srv.wire.admin_connection import AdminConnection
from s3srv.wire.connection import Connection
from s3srv.wire.port_state import Limits, PortState
from s3srv.wire.request_loop import serve_requests

# How long handlers get to clean up after their connections have been cut.
_CLEAN_UP_SECONDS = 5.0

log = logging.getLogger(__name__)


class Server:
    def __init__(
        self, settings: Settings, backend: Backend, s3: socket.socket, admin: socket.socket
    ) -> None:
        self._settings = settings
        self._backend = backend
        # For `s3srv reload`: when the latest start or restart began, and why it was given up.
        self._began_ns = time.monotonic_ns()
        self._refusal: str | None = None
        tls = load_tls(settings.tls_cert, settings.tls_key)
        self._state = ServerState(
            endpoint_url=sockets.url_of(s3, tls is not None),
            region=settings.region,
            domains=settings.domains,
            metrics=backend.metrics,
            observe=backend.observe,
            stall_seconds=settings.stall_timeout_seconds,
            count_connections=lambda: len(self._s3.connections),
        )
        app = build_app(self._state)
        app.blueprint(console.blueprint)
        if settings.ephemeral:
            reset.add_route(app, self._reset)
        mode = STRICT if settings.strict else DEFAULT
        self._port_state = PortState(_limits(settings), backend.metrics, _not_open, mode)
        connection = partial(Connection, self._port_state, serve_requests)
        self._s3 = Port(app, s3, tls, connection, settings.head_timeout_seconds)
        admin_connection = partial(AdminConnection, self._port_state)
        self._admin = Port(app, admin, tls, admin_connection, settings.head_timeout_seconds)
        self.ports = {"s3": self._s3, "admin": self._admin}
        self._signalled = asyncio.Event()
        self._stop_wanted = asyncio.Event()
        self._hurry = asyncio.Event()
        self._had_terminal = os.isatty(2)
        # Held by whoever closes the ports or the store: a reset, a restart or the stop.
        self._changing = asyncio.Lock()

    async def run(self, *, restarted: bool) -> None:
        self._watch_signals()
        ticker = asyncio.create_task(self._tick())
        try:
            # After a restart, admin requests wait in the backlog rather than meet a closed store.
            if not restarted:
                await self._admin.open()
            await self._open_store()
            await self._s3.open()
            if restarted:
                await self._admin.open()
            self._announce(restarted)
            self._backend.metrics.loop_lag.start()
            await self._serve_until_stopped()
        finally:
            async with self._changing:
                await self._stop()
            ticker.cancel()
            self._backend.metrics.loop_lag.stop()

    async def _serve_until_stopped(self) -> None:
        while not self._stop_wanted.is_set():
            await self._signalled.wait()
            self._signalled.clear()
            if not self._stop_wanted.is_set():
                async with self._changing:
                    await self._restart()

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(self._port_state.tick_seconds)
            self._port_state.tick()
            for connection in (*self._s3.connections, *self._admin.connections):
                connection.sweep()
            if self._settings.parent_pid not in (None, os.getppid()):
                self._want_stop()
                self._hurry.set()

    # Signals

    def _watch_signals(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self._want_stop)
        loop.add_signal_handler(signal.SIGINT, self._on_interrupt)
        loop.add_signal_handler(signal.SIGHUP, self._on_hangup)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, restart.SIGNALS)

    def _want_stop(self) -> None:
        self._stop_wanted.set()
        self._signalled.set()

    def _on_interrupt(self) -> None:
        if self._stop_wanted.is_set():
            if self._state.phase == "starting":
                # Recovery's thread cannot be interrupted, but it is safe to kill at any point.
                os._exit(128 + signal.SIGINT)
            self._hurry.set()
        elif self._state.phase == "starting":
            log.info("Stopping as soon as the store has opened. Press Ctrl-C again to stop now")
        self._want_stop()

    def _on_hangup(self) -> None:
        if self._had_terminal and not os.isatty(2):  # its window was closed
            self._want_stop()
        self._signalled.set()

    # Starting and stopping

    async def _open_store(self) -> None:
        self._state.opened, front = await self._backend.open()
        front.console = _console_of(self._s3, self._admin)
        self._port_state.handle = front.handle

    async def _close_store(self) -> None:
        opened, self._state.opened = self._state.opened, None
        if opened is not None:
            await self._backend.close(opened)

    def _announce(self, restarted: bool) -> None:
        self._state.phase = "serving"
        listeners = [port.listener for port in self.ports.values()]
        weak_secret.warn_of_short_secret(self._state.store.root.secret_key, listeners)
        running = self._write_discovery_file()
        if restarted:
            log.info("Restarted")
        else:
            banner.show(running, self._backend.data, self._settings)
        systemd.notify("READY=1")

    def _write_discovery_file(self) -> discovery.RunningServer:
        certificate = self._settings.tls_cert
        running = discovery.RunningServer(
            pid=os.getpid(),
            endpoint_url=self._s3.url,
            admin_url=self._admin.url,
            region=self._settings.region,
            tls_cert=None if certificate is None else str(certificate.absolute()),
            began_ns=self._began_ns,
            refusal=self._refusal,
        )
        discovery.announce(self._backend.data, running)
        return running

    async def _stop(self) -> None:
        was_serving = self._state.phase == "serving"
        self._state.phase = "stopping"
        if was_serving:
            log.info("Stopping")
            systemd.notify("STOPPING=1")
        # The admin port goes last, so that /readyz can tell a load balancer what is happening.
        deadline = time.monotonic() + self._settings.drain_seconds
        for port in self._s3, self._admin:
            await _unless(self._hurry, port.drain(deadline - time.monotonic(), park=False))
            if port.connections:
                log.warning(
                    "Closing %d connections whose requests did not finish in time",
                    len(port.connections),
                )
                await port.cut(_CLEAN_UP_SECONDS)
        if self._state.opened is not None:  # without the store's lock, the file is not ours
            discovery.withdraw(self._backend.data)
        await self._close_store()

    # Restarting

    async def _restart(self) -> None:
        """Returns only if this process is still the old one."""
        log.info("Restarting")
        self._began_ns = time.monotonic_ns()
        systemd.notify(f"RELOADING=1\nMONOTONIC_USEC={self._began_ns // 1000}")
        data = str(self._backend.data)
        try:
            async with restart.trial(data) as trial:
                await _unless(self._stop_wanted, self._come_to_rest(trial))
                if not self._stop_wanted.is_set():
                    await self._close_store()
                    await _unless(self._stop_wanted, trial.opens_the_store())
            if self._stop_wanted.is_set():
                discovery.withdraw(self._backend.data)
                return
            restart.become_successor(
                data,
                {name: port.listener for name, port in self.ports.items()},
                {name: port.parked for name, port in self.ports.items()},
            )
        except OperatorError as error:
            log.error("Not restarting, and still serving: %s", error)
            self._refusal = str(error)
        if self._state.opened is None:
            await self._open_store()
        for port in self.ports.values():
            await port.open()
        # In this order, so that systemd sees the server ready before `s3srv reload` fails.
        systemd.notify("READY=1")
        self._write_discovery_file()

    async def _come_to_rest(self, trial: restart.Trial) -> None:
        await trial.loads()
        log.info("Waiting for requests in flight")
        seconds, ports = self._settings.drain_seconds, self.ports.values()
        # New clients wait while the ports drain, so long requests are first seen out.
        if not (
            all(await asyncio.gather(*(port.outlast_current_requests(seconds) for port in ports)))
            and all(await asyncio.gather(*(port.drain(seconds, park=True) for port in ports)))
        ):
            raise OperatorError(
                f"requests were still in flight after {seconds:g} s (--drain-seconds); "
                "try again when long uploads and downloads have finished"
            )

    async def _reset(self) -> None:
        """Empty an ephemeral server. Requests still in flight belong to the old contents."""
        async with self._changing:
            await self._s3.interrupt(_CLEAN_UP_SECONDS)
            try:
                await self._close_store()
                await asyncio.to_thread(reset.empty, self._backend.data)
                await self._open_store()
            except BaseException:
                self._want_stop()  # there is no store to go back to
                raise
            self._write_discovery_file()
            await self._s3.open()


def _console_of(s3: Port, admin: Port) -> Console:
    s3_address, address = (ip_address(port.listener.getsockname()[0]) for port in (s3, admin))
    on_same_host = address.is_unspecified or (address == s3_address and not address.is_loopback)
    return Console(admin.url, on_same_host)


def _limits(settings: Settings) -> Limits:
    connections = sockets.make_room_for(settings.max_connections)
    if connections < settings.max_connections:
        log.warning(
            "The limit on open files allows only %d connections, fewer than --max-connections. "
            "Raise it with `ulimit -n`, or with LimitNOFILE= in systemd",
            connections,
        )
    return Limits(
        head_seconds=settings.head_timeout_seconds,
        idle_seconds=settings.idle_timeout_seconds,
        stall_seconds=settings.stall_timeout_seconds,
        max_connections=connections,
    )


async def _not_open(_: Exchange) -> None:
    raise RuntimeError("the S3 port was opened before the store")


async def _unless(event: asyncio.Event, work: Coroutine[None, None, object]) -> None:
    """Do `work`, but give it up as soon as `event` is set."""
    task, interruption = asyncio.create_task(work), asyncio.create_task(event.wait())
    await asyncio.wait((task, interruption), return_when=asyncio.FIRST_COMPLETED)
    interruption.cancel()
    if task.done():
        task.result()
    else:
        task.cancel()
        await asyncio.wait([task])
