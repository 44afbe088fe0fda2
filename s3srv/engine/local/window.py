"""A linger window's changes, and the view that a transaction has of those not yet durable."""

import asyncio
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from msgspec.structs import replace

from s3srv.engine.blobs import Staged
from s3srv.engine.local.frames import HEAD, Position, Rows, body_crc
from s3srv.engine.local.piece_record import Piece, decode_piece
from s3srv.engine.local.staged import StagedBlob, StagedBody
from s3srv.index import counters, keys
from s3srv.index.leveldb import IndexView
from s3srv.index.records import decode_int, encode
from s3srv.index.view import Row, Scan

# A live body keeps its row alive in the journal too.
PIECE_OVERHEAD = 100
_UNTOUCHED = b"untouched"


class Window:
    """The transactions that will be one frame."""

    __slots__ = (
        "_order",
        "blobs",
        "bodies",
        "bodies_length",
        "callbacks",
        "freed",
        "rows",
        "start",
        "waiters",
        "writes",
    )

    def __init__(self, start: Position) -> None:
        self.start = start
        self.rows: Rows = {}
        self.bodies: list[bytes] = []
        self.bodies_length = 0
        self.blobs: list[StagedBlob] = []
        # Pieces with files of their own that have lost their last reference.
        self.freed: list[tuple[bytes, Piece]] = []
        self.waiters: list[asyncio.Future[None]] = []
        self.callbacks: list[Callable[[], None]] = []
        self.writes = 0
        # The rows' keys in order, kept only once a transaction has scanned.
        self._order: list[bytes] | None = None

    def set(self, key: bytes, value: bytes | None) -> bytes | None:
        """Returns what `unset` needs to undo this."""
        before = self.rows.get(key, _UNTOUCHED)
        self.rows[key] = value
        if self._order is not None and before is _UNTOUCHED:
            insort(self._order, key)
        return before

    def unset(self, key: bytes, before: bytes | None) -> None:
        if before is _UNTOUCHED:
            del self.rows[key]
            self._order = None
        else:
            self.rows[key] = before

    def between(self, start: bytes, stop: bytes) -> Rows:
        if self._order is None:
            self._order = sorted(self.rows)
        order = self._order
        chosen = order[bisect_left(order, start) : bisect_left(order, stop)]
        return {key: self.rows[key] for key in chosen}


class Transaction:
    """Writes straight into the newest pending window, and can roll those writes back."""

    __slots__ = (
        "_blobs",
        "_bodies",
        "_durable",
        "_freed",
        "_pending",
        "_window",
        "callbacks",
        "undo",
    )

    def __init__(self, durable: IndexView, pending: deque[Window]) -> None:
        self._durable = durable
        self._pending = pending
        self._window = window = pending[-1]
        self._bodies = len(window.bodies)
        self._blobs = len(window.blobs)
        self._freed = len(window.freed)
        # They pass to the window if the transaction joins it.
        self.callbacks: list[Callable[[], None]] = []
        self.undo: list[tuple[bytes, bytes | None]] = []

    def get(self, key: bytes) -> bytes | None:
        for window in reversed(self._pending):
            if key in window.rows:
                return window.rows[key]
        return self._durable.get(key)

    def scan(self, start: bytes, stop: bytes, limit: int) -> Iterator[Row]:
        changed: Rows = {}
        for window in self._pending:
            changed |= window.between(start, stop)
        durable = self._durable.rows(start, stop)
        return islice(_overlay(durable, changed) if changed else durable, limit)

    def prefetch(self, rows: Iterable[bytes], scans: Iterable[Scan] = ()) -> None:
        """Does nothing, because all rows are local."""

    def put(self, key: bytes, value: bytes) -> None:
        self.undo.append((key, self._window.set(key, value)))

    def delete(self, key: bytes) -> None:
        self.undo.append((key, self._window.set(key, None)))

    def add(self, key: bytes, amounts: tuple[int, ...]) -> None:
        self.undo.append((key, self._window.set(key, counters.added(self.get(key), amounts))))

    def on_commit(self, callback: Callable[[], None]) -> None:
        self.callbacks.append(callback)

    def keep(self, staged: Staged) -> None:
        if isinstance(staged, StagedBody):
            self._add_body(staged.piece, 1, staged.data, body_crc(staged.data))
        else:
            assert isinstance(staged, StagedBlob) and staged.durable
            self.put(keys.PIECE + staged.piece, encode(Piece(1, staged.size, group=staged.group)))
            self._count(0, staged.size)
            self._window.blobs.append(staged)
            staged.kept = True

    def retain(self, piece: bytes) -> None:
        found = self._piece(piece)
        self.put(keys.PIECE + piece, encode(replace(found, refs=found.refs + 1)))

    def release(self, piece: bytes) -> None:
        found = self._piece(piece)
        if found.refs > 1:
            self.put(keys.PIECE + piece, encode(replace(found, refs=found.refs - 1)))
            return
        self.delete(keys.PIECE + piece)
        self._count(found.segment, -weight(found))
        if not found.segment:
            self._window.freed.append((piece, found))

    def move(self, piece: bytes, segment: int, data: bytes) -> None:
        """Write a body again at the journal's end, if it is still alive in `segment`.

        A corrupted body stays where it is. Recovery would mistake its new frame for a torn one.
        """
        value = self.get(keys.PIECE + piece)
        found = decode_piece(value) if value else None
        if found and (found.segment, found.size, found.crc) == (segment, len(data), body_crc(data)):
            self._count(segment, -weight(found))
            self._add_body(piece, found.refs, data, found.crc)

    def roll_back(self) -> None:
        window = self._window
        while self.undo:
            window.unset(*self.undo.pop())
        window.bodies_length -= sum(map(len, window.bodies[self._bodies :]))
        for blob in window.blobs[self._blobs :]:
            blob.kept = False
        del window.bodies[self._bodies :], window.blobs[self._blobs :], window.freed[self._freed :]

    def _add_body(self, piece: bytes, refs: int, data: bytes, crc: int) -> None:
        window = self._window
        segment, offset, _ = window.start
        record = Piece(refs, len(data), segment, offset + HEAD + window.bodies_length, crc)
        window.bodies.append(data)
        window.bodies_length += len(data)
        self.put(keys.PIECE + piece, encode(record))
        self._count(segment, len(data) + PIECE_OVERHEAD)

    def _piece(self, piece: bytes) -> Piece:
        value = self.get(keys.PIECE + piece)
        if value is None:
            raise LookupError(f"the piece {piece.hex()} has no row")
        return decode_piece(value)

    def _count(self, segment: int, change: int) -> None:
        key = keys.segment(segment)
        before = self.get(key)
        live = (decode_int(before) if before else 0) + change
        if live:
            self.put(key, encode(live))
        else:
            self.delete(key)


def weight(piece: Piece) -> int:
    """What a piece adds to its SEGMENT row."""
    return piece.size + PIECE_OVERHEAD if piece.segment else piece.size


def _overlay(durable: Iterator[Row], changed: Rows) -> Iterator[Row]:
    added = deque(sorted((key, value) for key, value in changed.items() if value is not None))
    for row in durable:
        while added and added[0][0] <= row[0]:
            yield added.popleft()
        if row[0] not in changed:
            yield row
    yield from added
