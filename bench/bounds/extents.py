"""Objects of many appends, and uploads of many parts."""

import asyncio
import base64
import hashlib
import socket
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from bench import client
from bench.bounds.harness import Run, case
from bench.bounds.seeding import PART_ETAG, seeding

APPENDS = (10_000, 100_000)
PARTS = (1000, 10_000)
_STALLED_SECONDS = 2


def finish(run: Run, *tasks: str) -> None:
    """Have each of these background jobs make one whole round."""
    for task in tasks:
        status = run.server.admin(f"/v1/_tasks/{task}?wait=true", "POST")
        if status["outcome"] != "ok":
            raise RuntimeError(f"{task}: {status['summary']}")


async def delete_objects(run: Run, names: Iterable[str]) -> None:
    keys = "".join(f"<Object><Key>{name}</Key></Object>" for name in names)
    body = f"<Delete><Quiet>true</Quiet>{keys}</Delete>".encode()
    md5 = base64.b64encode(hashlib.md5(body).digest()).decode()
    await client.call(run.port, "POST", "/bench?delete=", body, content_md5=md5)


@contextmanager
def _stalled(port: int, request: bytes, count: int) -> Iterator[None]:
    """Clients that ask, and read no more than the first byte of the reply."""
    with ExitStack() as stack:
        for _ in range(count):
            connection = stack.enter_context(socket.socket())
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            # The server's kernel sizes its own buffer by this, and would otherwise take megabytes.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1000)
            connection.connect(("127.0.0.1", port))
            connection.sendall(request)
            if (status := connection.recv(10)) != b"HTTP/1.1 2":
                raise RuntimeError(f"the download was refused: {status + connection.recv(500)!r}")
        yield


async def _stall(run: Run, port: int, request: bytes, count: int) -> None:
    with run.measured(), _stalled(port, request, count):
        await asyncio.sleep(_STALLED_SECONDS)


def _native_get(target: str, *headers: str) -> bytes:
    lines = [f"GET {target} HTTP/1.1", "Host: bench", f"Authorization: Bearer {client.SECRET_KEY}"]
    return "\r\n".join([*lines, *headers, "", ""]).encode()


async def _complete(run: Run, upload_id: str, numbers: Iterable[int]) -> None:
    part = "<Part><PartNumber>{}</PartNumber><ETag>{}</ETag></Part>"
    parts = "".join(part.format(number, PART_ETAG) for number in numbers)
    body = f"<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>".encode()
    reply = await client.call(run.port, "POST", f"/bench/parts?uploadId={upload_id}", body)
    if b"<Error>" in reply:
        raise RuntimeError(reply.decode())


@case("Deleting an object of this many appends", sizes=APPENDS)
async def delete(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        await seeder.appended("log", size, 100)
    with run.measured():
        await client.call(run.port, "DELETE", "/bench/log")
        finish(run, "freeing")


@case("DeleteObjects of 1,000 objects of this many appends", sizes=(8, 80))
async def delete_many(run: Run, size: int) -> None:
    names = [f"log{number}" for number in range(1000)]
    async with seeding(run) as seeder:
        for name in names:
            await seeder.appended(name, size, 100)
    with run.measured():
        await delete_objects(run, names)
        finish(run, "freeing")


@case("Appending to a diverged copy of an object of this many appends", sizes=(10_000, 99_998))
async def append_to_copy(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        await seeder.appended("log", size, 1)
    await client.call(run.port, "PUT", "/bench/copy", x_amz_copy_source="bench/log")
    with run.measured():
        for name in "log", "copy":
            offset = str(size)
            await client.call(
                run.port, "PUT", f"/bench/{name}", b"x", x_amz_write_offset_bytes=offset
            )


@case("20 stalled downloads of an object of this many appends", sizes=APPENDS)
async def slow_downloads(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        await seeder.appended("log", size, 100)
    await _stall(run, run.port, client.head(run.port, "GET", "/bench/log"), 20)


@case("20 stalled downloads of 64 ranges of an object of this many appends", sizes=APPENDS)
async def slow_ranges(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        await seeder.appended("log", size, 100)
    step = size * 100 // 64
    ranges = ",".join(f"{n * step}-{(n + 1) * step - 2}" for n in range(64))
    await _stall(run, run.admin_port, _native_get("/v1/bench/log", f"Range: bytes={ranges}"), 20)


@case("20 stalled archives of an object of this many appends", sizes=APPENDS)
async def slow_archives(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        await seeder.appended("log", size, 100)
    await _stall(run, run.admin_port, _native_get("/v1/bench?archive=tar"), 20)


@case("UploadPartCopy of an object of this many appends", sizes=APPENDS)
async def copy_part(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        await seeder.appended("log", size, 100)
        upload = await seeder.upload("parts", 0)
    target = f"/bench/parts?partNumber=1&uploadId={upload.id}"
    with run.measured():
        await client.call(run.port, "PUT", target, x_amz_copy_source="bench/log")


@case("This many stalled downloads of 8 MiB", sizes=(50, 500))
async def crowd(run: Run, size: int) -> None:
    await client.call(run.port, "PUT", "/bench/large", bytes(8 << 20))
    await _stall(run, run.port, client.head(run.port, "GET", "/bench/large"), size)


@case("This many stalled downloads of 1 MiB", sizes=(50, 500))
async def crowd_of_one_chunk(run: Run, size: int) -> None:
    await client.call(run.port, "PUT", "/bench/large", bytes(1 << 20))
    await _stall(run, run.port, client.head(run.port, "GET", "/bench/large"), size)


@case("This many stalled downloads of 8 MiB on the admin port", sizes=(50, 500))
async def native_crowd(run: Run, size: int) -> None:
    await client.call(run.port, "PUT", "/bench/large", bytes(8 << 20))
    await _stall(run, run.admin_port, _native_get("/v1/bench/large"), size)


@case("This many stalled archives of 1 MiB objects", sizes=(50, 500))
async def archive_crowd(run: Run, size: int) -> None:
    await client.put_all(run.port, (f"/bench/{n}" for n in range(8)), bytes(1 << 20), 1)
    await _stall(run, run.admin_port, _native_get("/v1/bench?archive=zip"), size)


@case("Completing an upload of this many parts", sizes=PARTS)
async def complete(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        upload = await seeder.upload("parts", size)
    with run.measured():
        await _complete(run, upload.id, range(1, size + 1))
        finish(run, "freeing")


@case("Completing an upload with one of its this many parts", sizes=PARTS)
async def complete_one(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        upload = await seeder.upload("parts", size)
    with run.measured():
        await _complete(run, upload.id, [1])
        finish(run, "freeing")


@case("Aborting an upload of this many parts", sizes=PARTS)
async def abort(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        upload = await seeder.upload("parts", size)
    with run.measured():
        await client.call(run.port, "DELETE", f"/bench/parts?uploadId={upload.id}")
        finish(run, "freeing")


@case("Deleting a bucket with 20 uploads of this many parts", sizes=(200, 2000))
async def delete_bucket(run: Run, size: int) -> None:
    async with seeding(run) as seeder:
        for number in range(20):
            await seeder.upload(f"parts{number}", size)
    with run.measured():
        await client.call(run.port, "DELETE", "/bench")
        finish(run, "freeing")
