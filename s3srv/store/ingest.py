"""Receiving a body: hashing, verifying, encrypting and staging it as one piece.

Every way of writing bytes (PUT, parts, forms, appends, copies that re-encrypt) comes through here.
"""

import asyncio
from collections.abc import Callable
from types import TracebackType

from s3srv.disk.interfaces import SMALL_BODY, Args, BlobStore, BlobWriter, Staged, T, Txn
from s3srv.errors import S3Error
from s3srv.index.records import Checksum
from s3srv.store import checksums
from s3srv.store.body import Body, algorithms_for, verify
from s3srv.store.checksums import ALGORITHMS
from s3srv.store.encryption import PieceCipher, derive
from s3srv.store.keyring import DataKey
from s3srv.threads import compute, outlast

MAX_PIECE = 5 * 1024**3
# Below this, hashing on the event loop costs less than the trip to a thread.
_HASH_INLINE = 32 * 1024
# Large bodies go to threads in batches. All of them together hold about this much memory.
_BATCH_BUDGET = 64 * 1024 * 1024
_LARGEST_BATCH = 2 * 1024 * 1024
_SMALLEST_BATCH = 64 * 1024
_FLUSH_EVERY = 2 * 1024 * 1024


class Received:
    """A verified body. Leaving its `with` block drops it, unless a transaction has kept it."""

    __slots__ = ("_staged", "digests", "etag", "piece", "size")

    def __init__(
        self, piece: bytes, staged: Staged, size: int, digests: dict[str, bytes], etag: str
    ) -> None:
        self.piece = piece if size else b""
        self.size = size
        self.digests = digests
        self.etag = etag
        self._staged = staged

    def checksum(self, algorithm: str) -> Checksum:
        return Checksum(algorithm, checksums.to_text(self.digests[algorithm]))

    def keep(self, txn: Txn) -> None:
        if self.size:
            txn.keep(self._staged)

    def __enter__(self) -> "Received":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._staged.close()


class Receiver:
    def __init__(self, blobs: BlobStore) -> None:
        self._blobs = blobs
        self._streams = 0

    async def receive(
        self, body: Body, algorithm: str, key: DataKey | None, group: str = ""
    ) -> Received:
        """Stage `body`, with its digest in `algorithm` too. A part names its upload as `group`."""
        _check_size(body.size or 0)
        piece = self._blobs.new_id()
        names = algorithms_for(body)
        names.update(("MD5", algorithm))
        cipher = PieceCipher(key.key, piece) if key else None
        large = bool(group) or (body.size or 0) > SMALL_BODY
        chunks, size = ([], 0) if large else await _gather(body, SMALL_BODY + 1)
        staged: Staged
        if large or size > SMALL_BODY:
            staged = self._blobs.writer(piece, body.size, group)
            self._streams += 1
            try:
                size, digests = await self._stream(body, chunks, names, cipher, staged)
            except BaseException:
                staged.close()
                raise
            finally:
                self._streams -= 1
        else:
            data = b"".join(chunks)
            if size <= _HASH_INLINE:
                digests = _digests(names, data)
            else:
                digests = await compute(_digests, names, data)
            verify(body, size, digests)
            staged = self._blobs.stage(piece, cipher.seal(data, last=True) if cipher else data)
        md5 = digests["MD5"]
        etag = derive(key.key, b"etag " + md5)[:16] if key and key.hides_md5 else md5
        return Received(piece, staged, size, digests, etag.hex())

    async def _stream(
        self,
        body: Body,
        chunks: list[bytes | memoryview],
        names: set[str],
        cipher: PieceCipher | None,
        writer: BlobWriter,
    ) -> tuple[int, dict[str, bytes]]:
        """While a batch arrives, one thread takes the last one's MD5 and another stores it.

        A third flushes what has been stored, so that the disk does not wait for the body's end.
        """
        hashers = {name: ALGORITHMS[name].new() for name in names}
        others = [hasher for name, hasher in hashers.items() if name != "MD5"]

        def store(batch: bytes) -> None:
            for hasher in others:
                hasher.update(batch)
            writer.write(cipher.seal(batch, last=False) if cipher else batch)

        def finish() -> None:
            if cipher:
                writer.write(cipher.seal(b"", last=True))
            writer.finish()

        size = flushed = 0
        running: list[asyncio.Future[None]] = []
        flushing: list[asyncio.Future[None]] = []
        try:
            while True:
                batch = b"".join(chunks)
                size += len(batch)
                _check_size(size)
                await _finish(running)
                if size - flushed > _FLUSH_EVERY and all(one.done() for one in flushing):
                    await _finish(flushing)
                    flushed = size
                    flushing = [_in_thread(writer.flush)]
                if batch:
                    running = [_in_thread(hashers["MD5"].update, batch), _in_thread(store, batch)]
                share = _BATCH_BUDGET // (3 * self._streams)
                chunks, _ = await _gather(body, max(_SMALLEST_BATCH, min(_LARGEST_BATCH, share)))
                if not chunks:
                    break
            await _finish(running + flushing)
            digests = {name: hasher.digest() for name, hasher in hashers.items()}
            verify(body, size, digests)
            running = [_in_thread(finish)]
            await _finish(running)
        finally:
            # The writer must not be closed under a thread that is using it.
            await outlast(running + flushing)
        return size, digests


def _check_size(size: int) -> None:
    if size > MAX_PIECE:
        raise S3Error("EntityTooLarge", ProposedSize=size, MaxSizeAllowed=MAX_PIECE)


async def _gather(body: Body, enough: int) -> tuple[list[bytes | memoryview], int]:
    """Read until there are `enough` bytes or the body ends."""
    chunks = []
    size = 0
    while size < enough and (chunk := await body.read()):
        chunks.append(chunk)
        size += len(chunk)
    return chunks, size


def _digests(names: set[str], data: bytes) -> dict[str, bytes]:
    return {name: checksums.digest_of(name, data) for name in names}


def _in_thread(function: Callable[[*Args], T], *args: *Args) -> asyncio.Future[T]:
    return asyncio.get_running_loop().run_in_executor(None, function, *args)


async def _finish(running: list[asyncio.Future[None]]) -> None:
    for future in running:
        await asyncio.shield(future)
