"""Background work that keeps the journal short and gives space back.

Two checkpoints are kept, with all the journal since the older, so that either can rebuild the
index. Segments before that matter only for their live bodies. Work on rows is done on the event
loop in short slices: a busy thread would make every request wait for the GIL.
"""

import asyncio
import errno
import logging
import time
from collections.abc import Iterator
from pathlib import Path

from s3srv.engine.local import checkpoints, space
from s3srv.engine.local.blobs import Blobs
from s3srv.engine.local.directory import Directory
from s3srv.engine.local.frames import START, FrameCodec, Position
from s3srv.engine.local.kv import LocalKV, LocalSnapshot
from s3srv.engine.local.orphans import sweep
from s3srv.engine.local.reserve import Reserve
from s3srv.engine.local.space import Segment
from s3srv.engine.local.tombstones import Span
from s3srv.engine.local.window import Transaction
from s3srv.index import keys
from s3srv.index.leveldb import Index, IndexDamaged
from s3srv.index.records import decode_int, encode
from s3srv.index.view import View, walk
from s3srv.threads import finish_in_thread

log = logging.getLogger(__name__)

_MIB = 1024 * 1024
_ROWS_IN_A_SLICE = 1000
_BYTES_IN_A_SLICE = _MIB
_BODIES_IN_A_SLICE = 64
# Decoding a frame's rows costs this many times what moving a body of their length does.
_COST_OF_ROWS = 8
# A segment is compacted when less than this share of it is live. The share is lower while uploads
# are arriving: they need the disk, and may overwrite more of the segment anyway.
_LIVE_SHARE_IDLE = 0.75
_LIVE_SHARE_BUSY = 0.4
_IDLE_AFTER_SECONDS = 3.0
# Compacting deleted rows gets at most this share of the time, unless they are slowing scans.
_TIDY_SHARE = 0.2
_ROUNDS_BEFORE_A_WALK = 4


class Housekeeping:
    """Each job returns what it did, or None if there was nothing to do."""

    def __init__(
        self, directory: Directory, kv: LocalKV, blobs: Blobs, reserve: Reserve, segment_size: int
    ) -> None:
        self._directory = directory
        self._kv = kv
        self._blobs = blobs
        self._reserve = reserve
        self._segment_size = segment_size
        self._checkpointing = asyncio.Lock()
        self._compacting = asyncio.Lock()
        # Segments that are waiting to be removed, or that cannot be emptied, with the live bytes
        # left in each. A segment is tried again when its live bytes have changed.
        self._done_with: dict[int, int] = {}
        self._bodies_seen = 0
        self._last_busy = 0.0
        self._next_tidy = 0.0

    async def checkpoint_if_due(self) -> str | None:
        """Write a checkpoint if the journal has outgrown the last one, or to free dead space."""
        await asyncio.to_thread(self._reserve.restore_ballast)
        known, size = await asyncio.to_thread(self._checkpoints)
        self._reserve.checkpoint_size = size
        rows_since = self._kv.durable.serial - (known[-1] if known else START).serial
        held_back = sum(
            segment.dead
            for segment in await self._sparse_segments()
            if segment.number >= _first_needed(known)
        )
        worthwhile = max(8 * size, 8 * self._segment_size) if self._busy() else max(size, _MIB)
        if rows_since > max(size, self._segment_size) or held_back > worthwhile:
            return await self.checkpoint()
        return None

    async def checkpoint(self) -> str:
        async with self._checkpointing:
            await self.prepare_for_walk()
            await self._kv.start_segment()
            snapshot = await self._kv.snapshot()
            try:
                # An index behind a checkpoint is rebuilt, for which a full disk has no room.
                if not await self._kv.maintain_index(Index.flush):
                    raise OSError(f"cannot write the index's tables in {self._directory.index}")
                size = await self._write_checkpoint(snapshot)
            finally:
                snapshot.close()
            known, _ = await asyncio.to_thread(self._checkpoints)
            for position in known[:-2]:
                self._kv.deleter.retire_file(checkpoints.path_of(self._directory, position))
        return f"wrote a checkpoint of {size:,} bytes"

    async def compact(self) -> str | None:
        """Move the live bodies out of sparse segments, and remove those."""
        async with self._compacting:
            known, _ = await asyncio.to_thread(self._checkpoints)
            old = [
                one for one in await self._sparse_segments() if one.number < _first_needed(known)
            ]
            if old:
                # Whoever renamed the checkpoints may have failed or crashed before syncing that.
                files = self._directory.files
                await asyncio.to_thread(files.sync_directory, self._directory.checkpoints)
            freed = count = 0
            for segment in sorted(old, key=lambda one: one.live):
                self._done_with[segment.number] = left = await self._empty(segment)
                if not left:
                    self._blobs.retire_segment(segment.number)
                    freed += segment.dead
                    count += 1
                await asyncio.sleep(0)
        return f"removed {count} journal files, which freed {freed:,} bytes" if count else None

    async def tidy_index(self) -> str | None:
        """Drop the deleted rows that requests would have to step over."""
        spans = self._kv.tombstones.due(every_kind=False)
        # A checkpoint's snapshot would keep them.
        if not spans or self._checkpointing.locked():
            return None
        began = time.monotonic()
        if began < self._next_tidy and not await self._any_is_slow(spans):
            return None
        count = await self._clear(every_kind=False)
        self._next_tidy = began + (time.monotonic() - began) / _TIDY_SHARE
        return f"cleared {count:,} deleted rows"

    async def prepare_for_walk(self) -> None:
        """Drop the deleted rows that a scan of the whole index would have to step over."""
        # Rows are deleted during each round too, but each has less to do than the one before.
        for _ in range(_ROUNDS_BEFORE_A_WALK):
            if not await self._clear(every_kind=True):
                break

    async def sweep_orphans(self, older_than_seconds: float = 3600) -> str | None:
        """Remove files that a crash or a failed commit left without a row."""
        count = await sweep(self._directory, self._kv, self._blobs, older_than_seconds)
        return f"removed {count} orphan files" if count else None

    async def _any_is_slow(self, spans: list[Span]) -> bool:
        try:
            return await self._kv.maintain_index(lambda it: any(one.is_slow(it) for one in spans))
        except IndexDamaged as error:
            raise self._kv.read_failed(error) from error

    async def _clear(self, *, every_kind: bool) -> int:
        spans = self._kv.tombstones.take_due(every_kind=every_kind)

        def compact(index: Index) -> None:
            for span in spans:
                index.compact(span.first, span.last + b"\0")

        if spans:
            await self._kv.maintain_index(compact)
        return sum(span.count for span in spans)

    def _checkpoints(self) -> tuple[list[Position], int]:
        """Their positions, and the size of the newest."""
        known = checkpoints.positions(self._directory)
        return known, checkpoints.path_of(self._directory, known[-1]).stat().st_size if known else 0

    def _busy(self) -> bool:
        if self._blobs.bodies_staged != self._bodies_seen:
            self._bodies_seen = self._blobs.bodies_staged
            self._last_busy = time.monotonic()
        short_of_room = bool(self._reserve.total) and self._reserve.room() < self._segment_size
        return time.monotonic() - self._last_busy < _IDLE_AFTER_SECONDS and not short_of_room

    async def _sparse_segments(self) -> list[Segment]:
        share = _LIVE_SHARE_BUSY if self._busy() else _LIVE_SHARE_IDLE
        segments = await space.segments(self._directory, self._kv)
        for gone in self._done_with.keys() - {one.number for one in segments}:
            del self._done_with[gone]
        return [
            one
            for one in segments
            if one.live <= share * one.size and one.live != self._done_with.get(one.number)
        ]

    async def _write_checkpoint(self, snapshot: LocalSnapshot) -> int:
        draft = await asyncio.to_thread(checkpoints.Draft, self._directory, snapshot.position)
        try:
            start = b"\0"
            while rows := await snapshot.read(_slice, start):
                await finish_in_thread(draft.add, encode(rows))
                start = next(reversed(rows)) + b"\0"
            return await finish_in_thread(draft.publish)
        finally:
            await finish_in_thread(draft.close)

    async def _empty(self, segment: Segment) -> int:
        """Returns the live bytes that could not be moved."""
        path = self._directory.segment(segment.number)
        if segment.live:
            try:
                data = await asyncio.to_thread(self._read, path, segment.size)
            except OSError as error:
                if error.errno != errno.EIO:
                    raise
                data = b""  # a bad sector here must not stop the other segments' compaction
            for bodies in self._slices(segment.number, data):
                await self._kv.transact(_move, segment.number, bodies)
                await asyncio.sleep(0)
        left = await self._kv.transact(lambda txn: txn.get(keys.segment(segment.number)))
        if left:
            log.error("%s cannot be compacted: part of it is damaged; run `s3srv fsck`", path)
        return decode_int(left) if left else 0

    def _read(self, path: Path, size: int) -> bytes:
        with self._directory.files.opened(path) as fd:
            return self._directory.files.read(fd, size, 0)

    def _slices(self, segment: int, data: bytes) -> Iterator[list[tuple[bytes, bytes]]]:
        """The bodies that were ever written to a segment, with their ids."""

        def read(length: int, offset: int) -> bytes:
            return data[offset : offset + length]

        bodies = []
        size = 0
        for frame in FrameCodec(self._directory.salt).read(read, segment, 0):
            has_bodies = frame.bodies_length and frame.encoded_rows
            for piece, record in frame.bodies() if has_bodies else ():
                bodies.append((piece, read(record.size, record.offset)))
                size += record.size
                if size >= _BYTES_IN_A_SLICE or len(bodies) == _BODIES_IN_A_SLICE:
                    yield bodies
                    bodies, size = [], 0
            size += _COST_OF_ROWS * frame.rows_length + _BYTES_IN_A_SLICE // _ROWS_IN_A_SLICE
            if size >= _BYTES_IN_A_SLICE:
                yield bodies
                bodies, size = [], 0
        yield bodies


def _first_needed(known: list[Position]) -> int:
    """The oldest segment that a rebuild may have to replay."""
    return known[-2].segment if len(known) > 1 else START.segment


def _slice(view: View, start: bytes) -> dict[bytes, bytes]:
    return checkpoints.next_block(walk(view, start, keys.END, 1024))


def _move(txn: Transaction, segment: int, bodies: list[tuple[bytes, bytes]]) -> None:
    for piece, data in bodies:
        txn.move(piece, segment, data)
