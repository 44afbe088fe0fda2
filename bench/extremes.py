"""A 5 GiB object, 100,000 versions of a key, 10,000 appends, and the space after overwrites."""

import asyncio
import itertools
import os
import random
import re
import time
from collections.abc import Awaitable
from typing import Any

from bench import client, servers, workloads
from bench.growth import median_ms
from bench.probe import probing
from bench.servers import Server
from bench.workloads import MIB

_LARGE = 5 * 1024 * MIB
_PART = 8 * MIB  # what the aws cli uses
_SMALL = os.urandom(4096)
_UNSIGNED = "UNSIGNED-PAYLOAD"
Figures = dict[str, Any]


def measure() -> Figures:
    figures: Figures = {}
    for case in (_large_object, _many_versions, _many_appends, _overwrites):
        with servers.running() as server:
            asyncio.run(client.call(server.port, "PUT", "/bench"))
            found = case(server)
            print(found, flush=True)
            figures |= found
    return figures


async def _ms(awaitable: Awaitable[object]) -> float:
    began = time.perf_counter()
    await awaitable
    return round((time.perf_counter() - began) * 1000, 1)


def _large_object(server: Server) -> Figures:
    async def run() -> Figures:
        small, block = workloads.new_keys("/bench/small", 1000), os.urandom(_PART)
        await client.put_all(server.port, small, _SMALL)
        async with client.connect(server.port) as connection:
            async with probing(server, small, _SMALL) as probe:
                probe.labels.add("upload")
                up = await _ms(_put_large(connection, block))
            down = await _ms(_check_large(connection, "/bench/large", block))
            memory = server.memory_mib()
            complete = await _upload_in_parts(connection, block)
            copy = await _ms(
                connection.call("PUT", "/bench/copy", x_amz_copy_source="/bench/parts")
            )
            await _check_large(connection, "/bench/copy", block)
        return {
            "5 GiB in one PUT, and back (s)": [round(up / 1000, 1), round(down / 1000, 1)],
            "memory meanwhile (MiB)": memory,
            "GETs beside a large upload": probe.beside("upload"),
            "completing 5 GiB in 640 parts (ms)": complete,
            "copying 5 GiB (ms)": copy,
        }

    return asyncio.run(run())


async def _put_large(connection: client.Connection, block: bytes) -> None:
    await connection.send(client.head(connection.port, "PUT", "/bench/large", _LARGE, _UNSIGNED))
    for _ in range(_LARGE // _PART):
        for at in range(0, _PART, MIB):
            await connection.send(block[at : at + MIB])
            await asyncio.sleep(0)
    await connection.reply()


async def _check_large(connection: client.Connection, target: str, block: bytes) -> None:
    await connection.send(client.head(connection.port, "GET", target))
    expected = itertools.cycle([block[at : at + MIB] for at in range(0, _PART, MIB)])
    size = 0
    async for piece in connection.reply_in_pieces():
        size += len(piece) if piece == next(expected) else 0
    if size != _LARGE:
        raise RuntimeError(f"{target} came back with other bytes")


async def _upload_in_parts(connection: client.Connection, block: bytes) -> float:
    """Returns the time of the Complete."""
    created = await connection.call("POST", "/bench/parts?uploads=")
    upload = "uploadId=" + re.findall(r"<UploadId>(.*?)<", created.decode())[0]
    numbers = range(1, _LARGE // _PART + 1)
    first, *rest = (f"/bench/parts?partNumber={number}&{upload}" for number in numbers)
    await client.put_all(connection.port, rest, block, 4)
    await connection.call("PUT", first, block)
    etag = connection.headers["etag"]
    parts = "".join(
        f"<Part><PartNumber>{n}</PartNumber><ETag>{etag}</ETag></Part>" for n in numbers
    )
    body = f"<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>".encode()
    return await _ms(connection.call("POST", f"/bench/parts?{upload}", body))


def _many_versions(server: Server) -> Figures:
    enabled = b"<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"
    asyncio.run(client.call(server.port, "PUT", "/bench?versioning=", enabled))
    keys = ["/bench/a", *["/bench/b"] * 100_000, "/bench/c"]
    asyncio.run(client.put_all(server.port, keys, b"x"))
    listings = {
        "ListObjectsV2": ("/bench?list-type=2", b"<Key>", 3),
        "ListObjectVersions, 1,000": ("/bench?versions=", b"<Key>", 1000),
        "ListObjectVersions past the key": ("/bench?key-marker=b&versions=", b"<Key>", 1),
    }
    times = {name: median_ms(server, *listing) for name, listing in listings.items()}
    return {"with 100,000 versions of one key (ms)": times}


def _many_appends(server: Server) -> Figures:
    async def run() -> Figures:
        line = os.urandom(100)
        async with client.connect(server.port) as connection:
            times = []
            for offset in range(0, 10_000 * len(line), len(line)):
                call = connection.call(
                    "PUT", "/bench/log", line, x_amz_write_offset_bytes=str(offset)
                )
                times.append(await _ms(call))
            read = await _ms(connection.call("GET", "/bench/log"))
            if await connection.call("GET", "/bench/log") != line * 10_000:
                raise RuntimeError("the appended object came back with other bytes")
        first, last = (round(sum(run) / 1000, 2) for run in (times[:1000], times[-1000:]))
        return {"10,000 appends (ms)": {"first 1,000": first, "last 1,000": last, "GET": read}}

    return asyncio.run(run())


def _overwrites(server: Server) -> Figures:
    keys = workloads.new_keys("/bench/key", 30_000)
    for _ in range(6):
        random.shuffle(keys)
        asyncio.run(client.put_all(server.port, keys, _SMALL))
    sizes = []
    while len(sizes) < 10 or len(set(sizes[-10:])) > 1:
        sizes.append(server.disk_bytes())
        time.sleep(1)
    ratio = sizes[-1] / (len(keys) * len(_SMALL))
    return {"disk over live data after five overwrites": round(ratio, 2)}
