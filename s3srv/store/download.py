"""Reading an object's bytes. A download outlives the overwrite or deletion of its object.

One piece, or a short list of them, is located by the read that finds the version, and opened when
the bytes are selected. A longer list is pinned instead (see engine/pins.py), and opened a chunk at
a time. Neither keeps its snapshot, so a slow client holds back only the space of its own object
and of its open pieces.
"""

import asyncio
from types import TracebackType

from msgspec import Struct
from msgspec.structs import replace

from s3srv.engine.blobs import BlobStore, Location, PieceReader
from s3srv.engine.rows import Snapshot
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Checksum, Extent, Version
from s3srv.index.view import View
from s3srv.store import checksums, content, glacier
from s3srv.store.body import Body
from s3srv.store.content import SHORT_LIST
from s3srv.store.core import Core
from s3srv.store.encrypted_checksums import Seal, is_deferred
from s3srv.store.encryption import BLOCK, SEALED_BLOCK, PieceCipher, sealed_size
from s3srv.store.keyring import DataKey, Keyring

# Multiples of the blocks that are checksummed and encrypted. A client that stops reading keeps a
# chunk in memory. Large chunks are read only while at most _MANY_DOWNLOADS downloads are
# open, which bounds the memory that all downloads hold in them.
CHUNK = 1024 * 1024
SMALL_CHUNK = 128 * 1024
_MANY_DOWNLOADS = 32
# Small extents are joined, so that each does not cost a write to the client. Each takes 20 µs.
_EXTENTS_IN_A_CHUNK = 32
_CHECKSUMS_AT_ONCE = 200


class Downloads:
    """What all downloads share."""

    __slots__ = ("core", "count", "keyring")

    def __init__(self, core: Core, keyring: Keyring) -> None:
        self.core = core
        self.keyring = keyring
        # Of those that have selected their bytes, and are still open.
        self.count = 0


class _Run(Struct, gc=False):
    """The bytes still to be read from one piece, which holds `size` bytes of the object."""

    piece: bytes
    place: Location
    size: int
    start: int
    end: int


class _Cursor(Struct, frozen=True, gc=False):
    """The selected bytes whose extents have not been opened yet."""

    start: int
    end: int
    # The index of the extent at `start`, once it is known.
    next_extent: int | None = None
    # How many extents to fetch next: as many as a chunk would hold, if they are like the last.
    guess: int = SHORT_LIST


_Open = list[tuple[_Run, PieceReader]]
# Where a version's one piece lies, or each extent of a short list. None for a long list.
Contents = Location | list[tuple[Extent, Location]]


def locate(view: View, blobs: BlobStore, version: Version) -> Contents:
    """Call it in the query that found `version`. Deleting that may remove these rows at once.

    A damaged short list gives None. Reading it reports the damage, and HEAD still works.
    """
    if not version.extents:
        return blobs.locate(view, version.content) if version.content else None
    if version.extents > SHORT_LIST:
        return None
    try:
        extents = content.extents(view, version, 0, version.extents)
    except LookupError:
        return None
    if extents[-1].offset + extents[-1].size < version.size:
        return None
    blobs.prefetch(view, (extent.piece for extent in extents))
    return [(extent, blobs.locate(view, extent.piece)) for extent in extents]


class Download:
    """A version as it was when it was looked up. Close it, or use it in a `with` block.

    `version` is None if there is no such version, and may be a delete marker.
    """

    __slots__ = (
        "_all",
        "_contents",
        "_counted",
        "_key",
        "_later",
        "_open",
        "_pinned",
        "_snapshot",
        "_unopened",
        "bucket",
        "key",
        "version",
    )

    def __init__(
        self,
        downloads: Downloads,
        snapshot: Snapshot,
        bucket: Bucket,
        key: str,
        version: Version | None,
        contents: Contents,
    ) -> None:
        """Make it straight after the read on `snapshot` that gave `version` and `contents`."""
        self.bucket = bucket
        self.key = key
        self.version = version
        self._all = downloads
        self._contents = contents
        self._counted = False
        self._snapshot: Snapshot | None = snapshot
        self._key: DataKey | None = None
        self._open: _Open = []
        self._unopened: _Cursor | None = None
        # The same two for each range that is still to come, the last one first.
        self._later: list[tuple[_Open, _Cursor | None]] = []
        self._pinned = version if version is not None and version.extents > SHORT_LIST else None
        if self._pinned:
            downloads.core.pins.take(self._pinned.content, self._pinned.extents)

    def unlock(self, customer_key: bytes | None) -> DataKey | None:
        """Check the SSE-C key, or its absence. It must come before `select`."""
        assert self.version is not None
        self._key = self._all.keyring.unlock(self.version.encryption, customer_key, to_read=True)
        return self._key

    def require_readable(self) -> None:
        """Refuse an archived object that must be restored first. `select` does this too."""
        core, version = self._all.core, self.version
        assert version is not None
        if core.mode.refuses_archived_reads and version.storage_class in glacier.ARCHIVE_CLASSES:
            glacier.require_restored(version, core.now())

    async def extents(self, first: int, limit: int) -> list[Extent]:
        """The object's parts, from index `first`. It must come between `unlock` and `select`."""
        assert self._snapshot is not None and self.version is not None
        if isinstance(self._contents, list):
            found = [extent for extent, _ in self._contents[first : first + limit]]
        else:
            found = await self._snapshot.read(content.extents, self.version, first, limit)
        if self.version.encryption is None:
            return found
        seal = Seal(self._key)
        return [replace(extent, checksum=seal.open(extent.checksum)) for extent in found]

    async def checksum(self) -> Checksum | None:
        """The object's checksum, in the clear. It must come between `unlock` and `select`."""
        assert self.version is not None
        stored = self.version.checksum
        if stored is None or self.version.encryption is None:
            return stored
        if not is_deferred(stored):
            return Seal(self._key).open(stored)
        algorithm, runs = stored.algorithm, []
        for first in range(0, self.version.extents, _CHECKSUMS_AT_ONCE):
            for extent in await self.extents(first, _CHECKSUMS_AT_ONCE):
                if extent.checksum is None:  # a repair created this extent in place of a lost one
                    return None
                runs.append((checksums.from_text(algorithm, extent.checksum.value), extent.size))
            runs = [checksums.joined(algorithm, runs)]
            await asyncio.sleep(0)
        return checksums.combined(algorithm, runs)

    async def select(self, start: int, length: int) -> None:
        """Choose, once, the bytes that `read` gives. They must lie within the object."""
        await self._prepare(start, length)
        self._end_selecting()

    async def select_ranges(self, ranges: list[tuple[int, int]]) -> None:
        """Like `select`, for several starts and lengths. Call `next_range` before reading each."""
        for start, length in reversed(ranges):
            await self._prepare(start, length)
            self._later.append((self._open, self._unopened))
            self._open, self._unopened = [], None
        self._end_selecting()

    def next_range(self) -> None:
        assert not self._open and self._unopened is None
        self._open, self._unopened = self._later.pop()

    async def read(self) -> bytes | memoryview:
        """The next selected bytes, verified, or b"" at their end."""
        if not self._open:
            if self._unopened is None:
                return b""
            await asyncio.sleep(0)  # a client that keeps up would otherwise have the loop to itself
            snapshot = await self._all.core.kv.snapshot()
            try:
                await self._open_more(snapshot, self._unopened)
            finally:
                snapshot.close()
        chunk = await self._read_run()
        if not (self._open and self._next_fits(len(chunk))):
            return chunk
        joined = bytearray(chunk)
        while self._open and self._next_fits(len(joined)):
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
        if self._pinned:
            self._unpin()
        while self._later:
            self._open += self._later.pop()[0]
        while self._open:
            self._open.pop()[1].close()

    def __enter__(self) -> Download:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    async def _prepare(self, start: int, length: int) -> None:
        snapshot, version, blobs = self._snapshot, self.version, self._all.core.blobs
        assert snapshot is not None and version is not None
        assert self._key is not None or version.encryption is None
        if version.storage_class != "STANDARD":
            self.require_readable()
        if not length:
            return
        contents, end = self._contents, start + length
        if isinstance(contents, list):
            for extent, place in contents:
                first, stop = max(start - extent.offset, 0), min(end - extent.offset, extent.size)
                if first < stop:
                    run = _Run(extent.piece, place, extent.size, first, stop)
                    self._open.append((run, blobs.open(extent.piece, place)))
        elif not version.extents:
            run = _Run(version.content, contents, version.size, start, end)
            self._open.append((run, blobs.open(version.content, contents)))
        else:
            self._unopened = _Cursor(start, end)
            while self._unopened and not self._pinned:  # a damaged short list
                await self._open_more(snapshot, self._unopened)

    def _end_selecting(self) -> None:
        assert self._snapshot is not None
        self._snapshot.close()
        self._snapshot = None
        self._counted = True
        self._all.count += 1

    async def _open_more(self, snapshot: Snapshot, cursor: _Cursor) -> None:
        assert self.version is not None
        blobs = self._all.core.blobs
        runs, self._unopened = await snapshot.read(_find_chunk, blobs, self.version, cursor)
        self._open += [(run, blobs.open(run.piece, run.place)) for run in runs]
        if self._unopened is None and not self._later:
            self._unpin()

    def _unpin(self) -> None:
        if version := self._pinned:
            self._pinned = self._unopened = None
            self._all.core.pins.drop(version.content, version.extents)

    def _next_fits(self, joined: int) -> bool:
        run, _ = self._open[0]
        return joined + run.end - run.start <= SMALL_CHUNK

    async def _read_run(self) -> bytes | memoryview:
        run, reader = self._open[0]
        start = run.start
        step = CHUNK if self._all.count <= _MANY_DOWNLOADS else SMALL_CHUNK
        end = min(run.end, start - start % step + step)
        try:
            if self._key is None:
                chunk = await reader.read(start, end - start)
            else:
                chunk = await _read_encrypted(self._key, run, reader, end)
        except S3Error as error:
            error.details |= {"BucketName": self.bucket.name, "Key": self.key}
            raise
        run.start = end
        if end == run.end:
            del self._open[0]
            reader.close()
        return chunk


def _find_chunk(
    view: View, blobs: BlobStore, version: Version, cursor: _Cursor
) -> tuple[list[_Run], _Cursor | None]:
    """One run, or as many as fit a small chunk, and the cursor after them."""
    at, end, index = cursor.start, cursor.end, cursor.next_extent
    if index is None:
        index = content.index_at(view, version, at)
    runs: list[_Run] = []
    extents = content.extents(view, version, index, cursor.guess)
    blobs.prefetch(view, (extent.piece for extent in extents))
    for extent in extents:
        stop = min(extent.offset + extent.size, end)
        if runs and (at == end or stop - cursor.start > SMALL_CHUNK):
            break
        if at < stop:
            place = blobs.locate(view, extent.piece)
            span = at - extent.offset, stop - extent.offset
            runs.append(_Run(extent.piece, place, extent.size, *span))
            at = stop
        index += 1
    if not runs:
        raise LookupError(f"the extents of {version.content.hex()} end before the object does")
    guess = min(SMALL_CHUNK // runs[-1].size + 2, _EXTENTS_IN_A_CHUNK)
    return runs, _Cursor(at, end, index, guess) if at < end else None


async def _read_encrypted(key: DataKey, run: _Run, reader: PieceReader, end: int) -> memoryview:
    first = run.start // BLOCK
    sealed_start = first * SEALED_BLOCK
    sealed_end = min(-(-end // BLOCK) * SEALED_BLOCK, sealed_size(run.size))
    sealed = await reader.read(sealed_start, sealed_end - sealed_start)
    plain = PieceCipher(key.key, run.piece).open(sealed, first)
    return memoryview(plain)[run.start - first * BLOCK : end - first * BLOCK]
