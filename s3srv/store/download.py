"""Reading an object's bytes. A download outlives the overwrite or deletion of its object."""

import asyncio
from collections import deque
from types import TracebackType

from s3srv.disk.interfaces import BlobStore, PieceReader, Snapshot
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Extent, Version
from s3srv.index.view import View
from s3srv.store import content
from s3srv.store.body import Body
from s3srv.store.encryption import BLOCK, SEALED_BLOCK, PieceCipher, sealed_size
from s3srv.store.keyring import DataKey, Keyring

# Multiples of the blocks that are checksummed and encrypted. A client that stops reading holds
# one chunk in memory, so among many downloads the chunks are small.
CHUNK = 1024 * 1024
_CHUNK_IN_A_CROWD = 128 * 1024
_CROWD = 32
# Small extents are joined up to this size, so that each does not cost a write to the client.
_JOIN_UP_TO = 128 * 1024
_EXTENTS_AT_ONCE = 256


class Downloads:
    """What all downloads share."""

    __slots__ = ("blobs", "count", "keyring")

    def __init__(self, blobs: BlobStore, keyring: Keyring) -> None:
        self.blobs = blobs
        self.keyring = keyring
        # Of those that have selected their bytes, and are still open.
        self.count = 0


class _Run:
    """The bytes still to be read from one extent."""

    __slots__ = ("end", "extent", "reader", "start")

    def __init__(self, extent: Extent, reader: PieceReader, start: int, end: int) -> None:
        self.extent = extent
        self.reader = reader
        self.start = start
        self.end = end


class Download:
    """A version as it was when it was looked up. Close it, or use it in a `with` block.

    `version` is None if there is no such version, and may be a delete marker.
    """

    __slots__ = ("_all", "_counted", "_key", "_runs", "_snapshot", "bucket", "key", "version")

    def __init__(
        self,
        downloads: Downloads,
        snapshot: Snapshot,
        bucket: Bucket,
        key: str,
        version: Version | None,
    ) -> None:
        self.bucket = bucket
        self.key = key
        self.version = version
        self._all = downloads
        self._counted = False
        self._snapshot: Snapshot | None = snapshot
        self._key: DataKey | None = None
        self._runs: deque[_Run] = deque()

    def unlock(self, customer_key: bytes | None) -> DataKey | None:
        """Check the SSE-C key, or its absence. It must come before `select`."""
        assert self.version is not None
        self._key = self._all.keyring.unlock(self.version.encryption, customer_key)
        return self._key

    async def extents(self, first: int, limit: int) -> list[Extent]:
        """The object's parts, from index `first`. It must come before `select`."""
        assert self._snapshot is not None and self.version is not None
        return await self._snapshot.read(content.extents, self.version, first, limit)

    async def select(self, start: int, length: int) -> None:
        """Choose, once, the bytes that `read` gives. They must lie within the object."""
        snapshot, version = self._snapshot, self.version
        assert snapshot is not None and version is not None
        assert self._key is not None or version.encryption is None
        index = await snapshot.read(self._open_runs, version, None, start, start + length)
        while index is not None:
            await asyncio.sleep(0)
            index = await snapshot.read(self._open_runs, version, index, start, start + length)
        # From here only the pieces are held, so a slow client holds back no other space.
        self._snapshot = None
        snapshot.close()
        self._counted = True
        self._all.count += 1

    async def read(self) -> bytes | memoryview:
        """The next selected bytes, verified, or b"" at their end."""
        if not self._runs:
            return b""
        chunk = await self._read_run()
        if len(chunk) >= _JOIN_UP_TO or not self._runs:
            return chunk
        await asyncio.sleep(0)
        joined = bytearray(chunk)
        for _ in range(_EXTENTS_AT_ONCE):
            if len(joined) >= _JOIN_UP_TO or not self._runs:
                break
            joined += await self._read_run()
        return bytes(joined)

    async def as_body(self, start: int, length: int) -> Body:
        """Select bytes as the body of a write."""
        await self.select(start, length)
        return Body(self.read, length)

    def close(self) -> None:
        if self._snapshot is not None:
            self._snapshot.close()
            self._snapshot = None
        if self._counted:
            self._counted = False
            self._all.count -= 1
        while self._runs:
            self._runs.pop().reader.close()

    def __enter__(self) -> "Download":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _open_runs(
        self, view: View, version: Version, index: int | None, start: int, end: int
    ) -> int | None:
        """Open some of the extents in the range. Returns the index to go on from, if any."""
        if start >= end:
            return None
        if index is None:
            index = content.index_at(view, version, start)
        # A ranged read of a multipart object usually needs one or two.
        limit = _EXTENTS_AT_ONCE if self._runs else 4
        extents = content.extents(view, version, index, limit)
        if not extents:
            raise LookupError(f"the extents of {self.key!r} end before its size")
        for extent in extents:
            first, last = max(start - extent.offset, 0), min(end - extent.offset, extent.size)
            if first < last:
                reader = self._all.blobs.open(view, extent.piece)
                self._runs.append(_Run(extent, reader, first, last))
            if extent.offset + extent.size >= end:
                return None
        return index + len(extents)

    async def _read_run(self) -> bytes | memoryview:
        run = self._runs[0]
        start = run.start
        step = CHUNK if self._all.count <= _CROWD else _CHUNK_IN_A_CROWD
        end = min(run.end, start - start % step + step)
        try:
            if self._key is None:
                chunk = await run.reader.read(start, end - start)
            else:
                chunk = await _read_encrypted(self._key, run, start, end)
        except S3Error as error:
            error.details |= {"BucketName": self.bucket.name, "Key": self.key}
            raise
        run.start = end
        if end == run.end:
            self._runs.popleft().reader.close()
        return chunk


async def _read_encrypted(key: DataKey, run: _Run, start: int, end: int) -> memoryview:
    first = start // BLOCK
    sealed_start = first * SEALED_BLOCK
    sealed_end = min(-(-end // BLOCK) * SEALED_BLOCK, sealed_size(run.extent.size))
    sealed = await run.reader.read(sealed_start, sealed_end - sealed_start)
    plain = PieceCipher(key.key, run.extent.piece).open(sealed, first)
    return memoryview(plain)[start - first * BLOCK : end - first * BLOCK]
