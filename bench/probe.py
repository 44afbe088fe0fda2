"""The latency of small GETs while something else is going on.

Requests are sent on a fixed schedule and timed from when they were due, so a stall counts against
every request that it delays.
"""

import asyncio
import itertools
import random
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from bench import client
from bench.servers import Server

_CONNECTIONS = 20
_INTERVAL = 0.04


class Probe:
    def __init__(self) -> None:
        # The background tasks that are running, and whatever the caller adds.
        self.tasks: set[str] = set()
        self.labels: set[str] = set()
        self._latencies: dict[str, list[float]] = defaultdict(list)

    def record(self, seconds: float) -> None:
        for label in self.tasks | self.labels:
            self._latencies[label].append(seconds * 1000)

    def beside(self, label: str) -> dict[str, float]:
        found = sorted(self._latencies[label])
        if len(found) < 200:
            raise RuntimeError(f"only {len(found)} GETs ran beside {label}")
        p99 = found[len(found) * 99 // 100]
        return {"GETs": len(found), "p99 (ms)": round(p99, 1), "worst (ms)": round(found[-1], 1)}


@asynccontextmanager
async def probing(server: Server, keys: list[str], body: bytes) -> AsyncIterator[Probe]:
    probe = Probe()

    async def get() -> None:
        async with client.connect(server.port) as connection:
            for due in itertools.count(
                time.perf_counter() + random.random() * _INTERVAL, _INTERVAL
            ):
                await asyncio.sleep(due - time.perf_counter())
                if await connection.call("GET", random.choice(keys)) != body:
                    raise RuntimeError("a GET gave other bytes")
                probe.record(time.perf_counter() - due)

    async def watch() -> None:
        while True:
            tasks = (await asyncio.to_thread(server.admin, "/v1/_tasks"))["tasks"]
            probe.tasks = {task["name"] for task in tasks if task["running"]}
            await asyncio.sleep(0.1)

    async with asyncio.TaskGroup() as group:
        running = [group.create_task(get()) for _ in range(_CONNECTIONS)]
        running.append(group.create_task(watch()))
        yield probe
        for task in running:
            task.cancel()
