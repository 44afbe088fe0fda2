"""Receiving a body: hashing, verifying, encrypting and staging it as one piece.

Every way of writing bytes (PUT, parts, forms, appends, copies that re-encrypt) comes through here.
"""

import asyncio
from collections.abc import Callable
from time import monotonic
from types import TracebackType

from s3srv.engine.blobs import SMALL_BODY, BlobStore, BlobWriter, Staged
from s3srv.engine.rows import Txn
from s3srv.errors import S3Error
from s3srv.index.records import Checksum
from s3srv.key_derivation import derive
from s3srv.memory_budget import BUDGET, MOST_BORROWED
from s3srv.store import checksums
from s3srv.store.body import (
    HASH_INLINE,
    Body,
    Chunks,
    add_chunk,
    algorithms_for,
    digests_of,
    verify,
)
from s3srv.store.checksums import ALGORITHMS
from s3srv.store.encryption import PieceCipher
from s3srv.store.keyring import DataKey
from s3srv.threads import compute, outlast

MAX_PIECE = 5 * 1024**3
# Large bodies go to threads in batches, in memory that is borrowed from the budget.
_LARGEST_BATCH = 2 * 1024 * 1024
_SMALLEST_BATCH = 64 * 1024
# A slow sender gains nothing from a large batch, and would keep its memory from others.
_BATCH_SECONDS = 1.0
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

    def __enter__(self) -> Received:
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
            del chunks
            if size <= HASH_INLINE:
                digests = digests_of(names, data)
            else:
                digests = await compute(digests_of, names, data)
            verify(body, size, digests)
            staged = self._blobs.stage(piece, cipher.seal(data, last=True) if cipher else data)
        md5 = digests["MD5"]
        etag = derive(key.key, b"etag " + md5)[:16] if key and key.hides_md5 else md5
        return Received(piece, staged, size, digests, etag.hex())

    async def _stream(
        self,
        body: Body,
        chunks: Chunks,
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
        batch = _Batch(chunks)
        try:
            while True:
                size += batch.size
                _check_size(size)
                await _finish(running)
                if size - flushed > _FLUSH_EVERY and all(one.done() for one in flushing):
                    await _finish(flushing)
                    flushed = size
                    flushing = [_in_thread(writer.flush)]
                if batch.size:
                    within_budget = batch.within_budget
                    running = batch.hand_to(hashers["MD5"].update, store)
                    if not within_budget:
                        await _finish(running)
                await batch.fill(body, min(_LARGEST_BATCH, MOST_BORROWED // (2 * self._streams)))
                if not batch.size:
                    break
            await _finish(running + flushing)
            digests = {name: hasher.digest() for name, hasher in hashers.items()}
            verify(body, size, digests)
            running = [_in_thread(finish)]
            await _finish(running)
        finally:
            batch.drop()
            # The writer must not be closed under a thread that is using it.
            await outlast(running + flushing)
        return size, digests


class _Batch:
    """The bytes of a large body that have arrived, and have yet to be handed to threads."""

    __slots__ = ("_borrowed", "_chunks", "size")

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._borrowed = 0
        self.size = sum(map(len, chunks))

    @property
    def within_budget(self) -> bool:
        return self._borrowed == self.size

    async def fill(self, body: Body, enough: int) -> None:
        """Read `enough` bytes, or fewer if the body ends or is slow, or if memory is short."""
        end = monotonic() + _BATCH_SECONDS
        while chunk := await body.read():
            add_chunk(self._chunks, chunk)
            self.size += len(chunk)
            if BUDGET.borrow(len(chunk)):
                self._borrowed += len(chunk)
            if self.size >= _SMALLEST_BATCH and (
                self.size >= enough or not self.within_budget or monotonic() > end
            ):
                return

    def hand_to(self, *functions: Callable[[bytes], None]) -> list[asyncio.Future[None]]:
        """Empty the batch. Its memory is free when the threads end, even if the sender stalls."""
        data, borrowed = b"".join(self._chunks), self._borrowed
        running = [_in_thread(function, data) for function in functions]
        ended = asyncio.gather(*running, return_exceptions=True)
        ended.add_done_callback(lambda _: BUDGET.give_back(borrowed))
        self._borrowed = 0
        self.drop()
        return running

    def drop(self) -> None:
        BUDGET.give_back(self._borrowed)
        self._chunks.clear()
        self._borrowed = self.size = 0


def _check_size(size: int) -> None:
    if size > MAX_PIECE:
        raise S3Error("EntityTooLarge", ProposedSize=size, MaxSizeAllowed=MAX_PIECE)


async def _gather(body: Body, enough: int) -> tuple[Chunks, int]:
    """Read until there are `enough` bytes or the body ends."""
    chunks: Chunks = []
    size = 0
    while size < enough and (chunk := await body.read()):
        if size:
            add_chunk(chunks, chunk)
        else:
            chunks.append(chunk)
        size += len(chunk)
    return chunks, size


def _in_thread[T, *Args](function: Callable[[*Args], T], *args: *Args) -> asyncio.Future[T]:
    return asyncio.get_running_loop().run_in_executor(None, function, *args)


async def _finish(running: list[asyncio.Future[None]]) -> None:
    for future in running:
        await asyncio.shield(future)
