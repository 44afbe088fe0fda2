"""An incoming body, and the check of its size and checksums."""

import asyncio
from collections.abc import Awaitable, Callable

from msgspec import Struct

from s3srv.errors import S3Error
from s3srv.memory_budget import ALLOWANCE, Hold
from s3srv.store import checksums
from s3srv.threads import compute

# Below this, hashing on the event loop costs less than the trip to a thread.
HASH_INLINE = 32 * 1024
_TINY_CHUNK = 4096
_CHECK_EVERY = 1024 * 1024

Chunks = list[bytes | bytearray | memoryview]


class Body(Struct):
    # Returns the next bytes, and b"" on every call after the end. If it raises, nothing is stored.
    read: Callable[[], Awaitable[bytes | memoryview]]
    size: int | None = None
    # What the sender says that the bytes hash to.
    sha256: bytes | None = None
    md5: bytes | None = None
    checksum_algorithm: str | None = None
    # If it comes in a trailer, `read` sets it before it reports the end.
    checksum: bytes | None = None


def body_of(data: bytes) -> Body:
    pieces = iter([data])

    async def read() -> bytes:
        return next(pieces, b"")

    return Body(read, len(data))


async def check_as_it_grows(body: Body, check: Callable[[int], Awaitable[None]]) -> None:
    """Give `check` the body's size: at once or, if that is unknown, as the bytes arrive."""
    await check(body.size or 0)
    if body.size is not None:
        return
    read, size, checked = body.read, 0, 0

    async def read_and_check() -> bytes | memoryview:
        nonlocal size, checked
        chunk = await read()
        size += len(chunk)
        if size - checked >= _CHECK_EVERY:
            checked = size
            await check(size)
        return chunk

    body.read = read_and_check


def algorithms_for(body: Body) -> set[str]:
    """The digests that `verify` needs."""
    names = set()
    if body.sha256 is not None:
        names.add("SHA256")
    if body.md5 is not None:
        names.add("MD5")
    if body.checksum_algorithm:
        names.add(body.checksum_algorithm)
    return names


def verify(body: Body, size: int, digests: dict[str, bytes]) -> None:
    if body.size is not None and size != body.size:
        raise S3Error("IncompleteBody", NumberBytesExpected=body.size, NumberBytesProvided=size)
    if body.sha256 is not None and body.sha256 != digests["SHA256"]:
        raise S3Error(
            "XAmzContentSHA256Mismatch",
            ClientComputedContentSHA256=body.sha256.hex(),
            S3ComputedContentSHA256=digests["SHA256"].hex(),
        )
    if body.md5 is not None and body.md5 != digests["MD5"]:
        raise S3Error(
            "BadDigest",
            ExpectedDigest=checksums.to_text(body.md5),
            CalculatedDigest=checksums.to_text(digests["MD5"]),
        )
    algorithm = body.checksum_algorithm
    if algorithm and body.checksum is not None and body.checksum != digests[algorithm]:
        raise checksums.mismatch(algorithm)


def digests_of(names: set[str], data: bytes) -> dict[str, bytes]:
    return {name: checksums.digest_of(name, data) for name in names}


def add_chunk(chunks: Chunks, chunk: bytes | memoryview) -> None:
    """Append to a list, joining tiny chunks: each object costs far more than its few bytes."""
    if len(chunk) >= _TINY_CHUNK or not chunks:
        chunks.append(chunk)
    elif isinstance(last := chunks[-1], bytearray):
        last += chunk
    else:
        chunks.append(bytearray(chunk))


async def read_whole(body: Body, limit: int, hold: Hold) -> bytes:
    """A document that is parsed rather than stored, verified.

    It is counted in `hold` as it arrives. The caller releases that when done with the document.
    """
    _check_length(body.size or 0, limit)
    data = await _receive_whole(body, limit, hold)
    names = algorithms_for(body)
    if len(data) <= HASH_INLINE:
        digests = digests_of(names, data)
    else:
        digests = await compute(digests_of, names, data)
    verify(body, len(data), digests)
    return data


async def _receive_whole(body: Body, limit: int, hold: Hold) -> bytes:
    chunks: Chunks = []
    size = 0

    def evict() -> None:
        chunks.clear()
        interruption.reschedule(0)

    try:
        async with asyncio.timeout(None) as interruption:
            # An eviction interrupts a read that is waiting, but not one that has already returned.
            while (chunk := await body.read()) and interruption.when() is None:
                size += len(chunk)
                _check_length(size, limit)
                add_chunk(chunks, chunk)
                if not hold.grow_to(size - ALLOWANCE, evict):
                    raise TimeoutError
            if interruption.when() is not None:
                raise TimeoutError
        return b"".join(chunks)
    except TimeoutError:
        raise S3Error(
            "SlowDown", "Too many large documents are being sent at once. Try again."
        ) from None
    finally:
        hold.settle()
        chunks.clear()  # an error's traceback may keep this frame


def _check_length(size: int, limit: int) -> None:
    if size > limit:
        raise S3Error("MaxMessageLengthExceeded", MaxMessageLengthBytes=limit)
