"""Runs one case at one size on a new server, and measures the part that the case marks.

@case("Connections that send nothing", sizes=(100, 1000))
async def idle_connections(run: Run, size: int) -> None:
    await client.call(run.port, "PUT", "/bench/key", b"set-up is not measured")
    with run.measured():
        ...
"""

import asyncio
import os
import signal
import time
import urllib.request
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench import client, servers

_SETTLE_SECONDS = 0.2
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass(frozen=True)
class Figures:
    stall_ms: float  # the most processor time that one turn of the event loop took
    growth_mib: float  # peak memory above the start's, without mapped files


class Run:
    """A server that has the empty bucket `bench`. It signs in with the keys of bench/client.py."""

    def __init__(self, server: servers.Server) -> None:
        self.server = server
        self.port = server.port
        self.admin_port = server.port + 1
        self.figures: Figures | None = None

    @contextmanager
    def measured(self) -> Iterator[None]:
        """Measure the server during this block. Work that outlasts a reply must be waited for."""
        self.metric("s3srv_ready")  # the first scrape loads code
        os.kill(self.server.pid, signal.SIGUSR1)
        time.sleep(_SETTLE_SECONDS)
        self.metric("s3srv_ready")
        Path(f"/proc/{self.server.pid}/clear_refs").write_text("5")  # resets the peak
        before = self.server.memory_mib()
        yield
        time.sleep(_SETTLE_SECONDS)
        stall = self.metric("s3srv_loop_longest_stall_cpu_seconds")
        after = self.server.memory_mib()
        mapped = after["resident"] - after["anonymous"]
        peak = max(after["peak"] - mapped, after["anonymous"])
        self.figures = Figures(stall * 1000, max(peak - before["anonymous"], 0))

    def metric(self, sample: str) -> float:
        """The value of a line of /metrics, such as 's3srv_task_runs_total{task="scrub"}'."""
        with _direct.open(f"http://127.0.0.1:{self.admin_port}/metrics") as reply:
            lines = reply.read().decode().splitlines()
        return float(dict(line.rsplit(" ", 1) for line in lines)[sample])


Body = Callable[[Run, int], Awaitable[None]]


@dataclass(frozen=True)
class Case:
    name: str  # module.function
    title: str  # says what the size counts
    sizes: tuple[int, int]  # the usual size, and ten times that or the documented limit
    flags: tuple[str, ...]
    body: Body

    def measure(self, size: int) -> Figures:
        with servers.running("s3srv", *self.flags, launcher="bench.bounds.launcher") as server:
            asyncio.run(client.call(server.port, "PUT", "/bench"))
            run = Run(server)
            asyncio.run(self.body(run, size))
        if run.figures is None:
            raise RuntimeError(f"{self.name} has no `with run.measured():` block")
        return run.figures


def case(
    title: str, *, sizes: tuple[int, int], flags: tuple[str, ...] = ()
) -> Callable[[Body], Case]:
    """Make a function a case. `flags` are passed on to `s3srv serve`."""

    def make(body: Body) -> Case:
        area = body.__module__.rpartition(".")[2]
        return Case(f"{area}.{body.__name__}", title, sizes, flags, body)

    return make
