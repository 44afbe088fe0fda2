"""Restarting into the version that is installed now, under the same process id.

The successor first runs as a child, on trial: it shows that it can load, and then, once we have
let go of the store, that it can open it. Until that has worked we can always go back to serving.
Only then does this process `exec` the same command, passing on its sockets. Keeping the process
id is what makes a restart invisible to systemd, to a shell, and to a container whose PID 1 we are.

One version speaks to the next here, so `Handover` and the trial's two lines may only grow.
"""

import asyncio
import os
import signal
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from subprocess import PIPE
from typing import NoReturn

import msgspec

from s3srv.errors import OperatorError

SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)

_VARIABLE = "S3SRV_HANDOVER"
_LOADED = b"loaded\n"
_PROCEED = b"open the store\n"
_LOAD_SECONDS = 60
_OPEN_SECONDS = 600
_CANNOT_RUN = "cannot run {}: {}; check that the server's Python environment still exists"


class Handover(msgspec.Struct):
    """What a server tells its successor. Descriptors are by port: "s3" or "admin"."""

    data: str
    trial: bool = False
    listeners: dict[str, int] = {}
    connections: dict[str, list[int]] = {}


def take_handover() -> Handover | None:
    text = os.environ.pop(_VARIABLE, None)
    return None if text is None else msgspec.json.decode(text, type=Handover)


def report_loaded() -> bool:
    """On trial: say that we have loaded, and wait. True if we are to open the store."""
    os.write(sys.stdout.fileno(), _LOADED)
    return sys.stdin.buffer.readline() == _PROCEED


class Trial:
    """A successor on trial. Each step raises OperatorError with the reason that it failed."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdout is not None and process.stderr is not None
        self._process = process
        self._output = process.stdout
        self._errors = asyncio.create_task(process.stderr.read())

    async def loads(self) -> None:
        try:
            await asyncio.wait_for(self._output.readuntil(_LOADED), _LOAD_SECONDS)
        except TimeoutError:
            raise OperatorError(f"the new version did not load in {_LOAD_SECONDS} s") from None
        except asyncio.IncompleteReadError, asyncio.LimitOverrunError:
            raise await self._failure("load") from None

    async def opens_the_store(self) -> None:
        assert self._process.stdin is not None
        if not self._process.stdin.is_closing():
            self._process.stdin.write(_PROCEED)
        try:
            status = await asyncio.wait_for(self._process.wait(), _OPEN_SECONDS)
        except TimeoutError:
            raise OperatorError(
                f"the new version did not open the store in {_OPEN_SECONDS} s"
            ) from None
        if status != 0:
            raise await self._failure("open the store")

    async def end(self) -> None:
        with suppress(ProcessLookupError):
            self._process.kill()
        await self._process.wait()

    async def _failure(self, step: str) -> OperatorError:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._process.wait(), 1)
        await self.end()
        lines = (await self._errors).decode(errors="replace").strip().splitlines()
        reason = lines[-1] if lines else f"exit status {self._process.returncode}"
        return OperatorError(f"the new version could not {step}: {reason}")


@asynccontextmanager
async def trial(data: str) -> AsyncIterator[Trial]:
    """Start a successor on trial. It has ended, and so holds no lock, when the block is left."""
    environment = _environment(Handover(data, trial=True))
    try:
        process = await asyncio.create_subprocess_exec(
            *_command(), env=environment, stdin=PIPE, stdout=PIPE, stderr=PIPE
        )
    except OSError as error:
        raise OperatorError(_CANNOT_RUN.format(sys.executable, error.strerror)) from None
    successor = Trial(process)
    try:
        yield successor
    finally:
        await successor.end()


def become_successor(
    data: str, listeners: dict[str, socket.socket], connections: dict[str, list[socket.socket]]
) -> NoReturn:
    """Replace this program. If that fails, raise OperatorError with everything as it was."""
    handover = Handover(
        data,
        listeners={port: sock.fileno() for port, sock in listeners.items()},
        connections={port: [s.fileno() for s in socks] for port, socks in connections.items()},
    )
    passed = [*listeners.values(), *(sock for socks in connections.values() for sock in socks)]
    for sock in passed:
        sock.set_inheritable(True)
    # Signals stay pending across exec, until the successor has handlers for them.
    signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    try:
        os.execve(sys.executable, _command(), _environment(handover))
    except OSError as error:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        for sock in passed:
            sock.set_inheritable(False)
        raise OperatorError(_CANNOT_RUN.format(sys.executable, error.strerror)) from None


def _command() -> list[str]:
    return [sys.executable, *sys.orig_argv[1:]]


def _environment(handover: Handover) -> dict[str, str]:
    return {**os.environ, _VARIABLE: msgspec.json.encode(handover).decode()}
