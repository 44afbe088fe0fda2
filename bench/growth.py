"""How s3srv holds up as it grows to a million objects, and after they are deleted."""

import asyncio
import base64
import hashlib
import os
import random
import shutil
import statistics
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from bench import client, servers, workloads
from bench.probe import probing
from bench.servers import Server

_BODY = os.urandom(4096)
_FOLDERS = 10
Figures = dict[str, Any]


def measure(objects: int, rounds: int, seconds: int) -> Figures:
    figures: Figures = {}
    with servers.running() as server:
        for name, figure in _grow_and_shrink(server, objects, rounds, seconds):
            print(f"{name}: {figure}", flush=True)
            figures[name] = figure
    return figures


def _grow_and_shrink(
    server: Server, objects: int, rounds: int, seconds: int
) -> Iterator[tuple[str, Any]]:
    keys = _fill(server, objects)
    with servers.running() as smaller:
        stores = {smaller: _fill(smaller, objects // 10), server: keys}
        yield from _rates(stores, 2 * rounds + 1, seconds)
    yield "memory (MiB)", server.memory_mib()
    folders = "/bench?delimiter=%2F&list-type=2"
    yield "listing 10 folders (ms)", median_ms(server, folders, b"<CommonPrefixes>", _FOLDERS)
    restarts = []
    for _ in range(rounds):
        asyncio.run(client.put_all(server.port, random.sample(keys, objects // 77), _BODY))
        server.kill()
        restarts.append(round(server.start(), 2))
    yield "restarts after kill -9 (s)", restarts
    server.kill()
    shutil.rmtree(server.data / "index")
    yield "start with a full index rebuild (s)", round(server.start(), 1)
    random.shuffle(keys)
    kept, half = objects // 1000, objects // 2
    yield from asyncio.run(_beside_upkeep(server, keys[:kept], keys[half:])).items()
    asyncio.run(_delete(server, keys[kept:half]))
    page = ("/bench?list-type=2", b"<Key>", min(kept, 1000))
    yield "listing what the deletes left, at once (ms)", median_ms(server, *page)
    time.sleep(30)
    yield "listing what the deletes left, 30 s later (ms)", median_ms(server, *page)
    yield "memory at the end (MiB)", server.memory_mib()


def _fill(server: Server, objects: int) -> list[str]:
    asyncio.run(client.call(server.port, "PUT", "/bench"))
    keys = [f"/bench/{n % _FOLDERS}/{os.urandom(16).hex()}" for n in range(objects)]
    asyncio.run(client.put_all(server.port, keys, _BODY))
    return keys


def _rates(stores: dict[Server, list[str]], rounds: int, seconds: int) -> Iterator[tuple[str, Any]]:
    """The stores take turns, so that a machine whose speed drifts favours neither."""
    for name, load in ("get-4k", _gets), ("list-1000", _lists), ("put-4k", _overwrites):
        for server in stores:
            _read_into_cache(server)
        samples = [
            [load(server.port, keys, seconds).per_second for server, keys in stores.items()]
            for _ in range(rounds)
        ]
        medians = [round(statistics.median(column)) for column in zip(*samples, strict=True)]
        sizes = [f"{len(keys):,} objects" for keys in stores.values()]
        yield f"{name} (/s)", dict(zip(sizes, medians, strict=True))


def _read_into_cache(server: Server) -> None:
    """Some virtual machines evict idle pages although memory is free."""
    for path in (server.data / "journal").iterdir():
        with suppress(FileNotFoundError):
            path.read_bytes()


def _gets(port: int, keys: list[str], seconds: int) -> workloads.Result:
    return workloads.gets(port, random.sample(keys, len(keys))[:50_000], _BODY, 64, seconds)


def _lists(port: int, keys: list[str], seconds: int) -> workloads.Result:
    """Pages start at random keys, so few of their rows have been listed lately."""
    names = [key.removeprefix("/bench/").replace("/", "%2F") for key in random.sample(keys, 500)]
    pages = [f"/bench?list-type=2&start-after={name}" for name in names if name < "9"]
    return workloads.lists(port, pages, 4, seconds)


def _overwrites(port: int, keys: list[str], seconds: int) -> workloads.Result:
    """Not new keys, so that the count stays the same."""
    return workloads.puts(port, random.sample(keys, len(keys))[:50_000], _BODY, 64, seconds)


def median_ms(server: Server, target: str, element: bytes, expected: int) -> float:
    """The time of a listing that must hold `element` so many times."""

    async def once() -> float:
        async with client.connect(server.port) as connection:
            began = time.perf_counter()
            page = await connection.call("GET", target)
            seconds = time.perf_counter() - began
        if page.count(element) != expected:
            raise RuntimeError(f"{target} has {page.count(element)} of {element!r}")
        return seconds * 1000

    return round(statistics.median(asyncio.run(once()) for _ in range(5)), 1)


async def _beside_upkeep(server: Server, read: list[str], doomed: list[str]) -> Figures:
    """Deleting half of the objects brings on checkpoints and compaction."""
    async with probing(server, read, _BODY) as probe:
        await asyncio.to_thread(server.admin, "/v1/_tasks/scrub", "POST")
        await asyncio.sleep(10)
        figures = {"GETs beside a scrub": probe.beside("scrub")}
        await _delete(server, doomed)
        await asyncio.sleep(30)
    return figures | {
        "GETs beside a checkpoint": probe.beside("checkpoint"),
        "GETs beside compaction": probe.beside("compaction"),
    }


async def _delete(server: Server, keys: list[str]) -> None:
    async with client.connect(server.port) as connection:
        for first in range(0, len(keys), 1000):
            names = (key.removeprefix("/bench/") for key in keys[first : first + 1000])
            listed = "".join(f"<Object><Key>{name}</Key></Object>" for name in names)
            body = f"<Delete><Quiet>true</Quiet>{listed}</Delete>".encode()
            md5 = base64.b64encode(hashlib.md5(body).digest()).decode()
            if b"<Error>" in await connection.call("POST", "/bench?delete=", body, content_md5=md5):
                raise RuntimeError("a delete was refused")
