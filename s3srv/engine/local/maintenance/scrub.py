"""The scrub: slowly reads everything from the disk, to find corruption before a client does.

Files are read in threads, and rows on the event loop a few at a time. Nothing is pinned, so a file
may vanish meanwhile: damage counts only if the piece's row is still the same afterwards.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Generator, Iterator
from contextlib import closing

from s3srv.engine.damaged_objects import KINDS, DamageSearch
from s3srv.engine.findings import DamagedObject, Finding
from s3srv.engine.local import checkpoints
from s3srv.engine.local.blobs import Blobs
from s3srv.engine.local.checkpoints import CheckpointDamaged
from s3srv.engine.local.directory import FORMAT_FILE, Directory
from s3srv.engine.local.frames import START, Position
from s3srv.engine.local.housekeeping import Housekeeping
from s3srv.engine.local.kv import LocalKV
from s3srv.engine.local.maintenance.journal_walk import Walk
from s3srv.engine.local.maintenance.offline_reader import checkpoint_blocks, damaged_checkpoint
from s3srv.engine.local.maintenance.pieces import PieceChecker, PieceDamaged
from s3srv.engine.local.maintenance.scrub_state import load_state, save_state
from s3srv.engine.local.piece_record import Piece, decode_piece
from s3srv.index import keys
from s3srv.index.view import Row, View
from s3srv.threads import finish_in_thread

log = logging.getLogger(__name__)

_ROWS_IN_A_SLICE = 200
_PAUSE_SECONDS = 0.002
_BYTES_IN_A_BATCH = 256 * 1024
# What a piece or a frame costs at least, however small it is.
_SMALLEST_READ = 4096
_SAVE_EVERY_SECONDS = 5
# Naming objects takes a scan of all versions.
_NAME_EVERY_SECONDS = 600
_SETTLE_SECONDS = 5
_NAMES_IN_A_SUMMARY = 10
_MOST_DAMAGED_PIECES = 10_000

# Blocking work, which yields the number of bytes after each read.
Steps = Generator[int]


class Scrub:
    def __init__(
        self,
        directory: Directory,
        kv: LocalKV,
        blobs: Blobs,
        housekeeping: Housekeeping,
        bytes_per_second: float,
    ) -> None:
        self._directory = directory
        self._kv = kv
        self._blobs = blobs
        self._housekeeping = housekeeping
        self._rate = bytes_per_second
        self._state = load_state(self._directory.path)
        self._next_save = 0.0
        self._next_naming = 0.0

    def first_delay(self, interval_seconds: float) -> float:
        """How long after this start the next round is due."""
        if self._state.piece is not None:
            return min(_SETTLE_SECONDS, interval_seconds)
        last = self._state.finished or (self._directory.path / FORMAT_FILE).stat().st_mtime
        return min(max(last + interval_seconds - time.time(), _SETTLE_SECONDS), interval_seconds)

    async def run(self) -> str:
        """Finish the pass that is under way, or make a new one."""
        state, before = self._state, self._state.checked_bytes
        if state.piece is None:
            state.piece, state.offset = b"", 0
        try:
            await self._check_pieces()
            faults = await self._check_journal()
            damaged = await self._name_damaged_objects()
            state.piece, state.finished = None, time.time()
        finally:
            await self._save()
        return _summary(state.checked_bytes - before, faults, damaged)

    async def _check_pieces(self) -> None:
        state = self._state
        # Pieces that arrive meanwhile are left to the next pass, so that this one ends.
        newest = keys.PIECE + self._blobs.new_id()
        async for rows in self._slices(keys.PIECE + (state.piece or b""), newest):
            pieces = {row[len(keys.PIECE) :]: decode_piece(value) for row, value in rows}
            found: dict[bytes, PieceDamaged] = {}
            await self._paced(self._read_pieces(pieces, found))
            for piece_id, damage in found.items():
                await self._confirm(piece_id, pieces[piece_id], damage)
            if found and time.monotonic() >= self._next_naming:
                await self._name_damaged_objects()

    def _read_pieces(self, pieces: dict[bytes, Piece], found: dict[bytes, PieceDamaged]) -> Steps:
        """The saved position stays at the first damage, until that damage has been recorded."""
        state = self._state
        with closing(PieceChecker(self._directory)) as checker:
            for piece_id, piece in pieces.items():
                offset = state.offset if piece_id == state.piece and not piece.segment else 0
                try:
                    for chunk in checker.verified(piece_id, piece, offset):
                        offset += len(chunk)
                        if not found:
                            state.piece, state.offset = piece_id, offset
                        yield len(chunk)
                    state.damaged.pop(piece_id.hex(), None)
                except PieceDamaged as damage:
                    found[piece_id] = damage
                    yield 0

    async def _confirm(self, piece_id: bytes, piece: Piece, damage: PieceDamaged) -> None:
        value = await self._kv.read(_get, keys.PIECE + piece_id)
        if value and decode_piece(value).segment == piece.segment:
            log.error("scrub: %s", damage)
            if len(self._state.damaged) < _MOST_DAMAGED_PIECES:
                self._state.damaged[piece_id.hex()] = damage.file

    async def _name_damaged_objects(self) -> list[DamagedObject]:
        state = self._state
        for name in list(state.damaged):
            if await self._kv.read(_get, keys.PIECE + bytes.fromhex(name)) is None:
                del state.damaged[name]
            await asyncio.sleep(0)
        search = DamageSearch({bytes.fromhex(name): file for name, file in state.damaged.items()})
        for kind in KINDS if state.damaged else ():
            async for rows in self._slices(kind, keys.past(kind)):
                for row in rows:
                    search.see(*row)
        for found in search.found:
            log.error("scrub: damaged object: %s", found)
            await asyncio.sleep(0)
        state.damaged_objects = len(search.found)
        if search.found:
            self._next_naming = time.monotonic() + _NAME_EVERY_SECONDS
            await self._save()
        return search.found

    async def _check_journal(self) -> list[Finding]:
        """Check what a rebuild would read. If it is damaged, two new checkpoints replace it."""
        found: list[Finding] = []
        known = (await asyncio.to_thread(checkpoints.positions, self._directory))[-2:]
        try:
            await self._paced(self._read_journal(known, self._kv.durable, found))
        except FileNotFoundError:  # newer checkpoints have replaced these
            return []
        for finding in found:
            log.error("scrub: %s; writing new checkpoints", finding)
        self._state.journal_faults += len(found)
        for _ in range(2 if found else 0):
            await self._housekeeping.checkpoint()
        return found

    def _read_journal(self, known: list[Position], end: Position, found: list[Finding]) -> Steps:
        directory = self._directory
        segments = directory.segments()
        for position in known:
            try:
                yield from map(len, checkpoint_blocks(directory, directory.salt, position))
            except CheckpointDamaged:
                found.append(damaged_checkpoint(directory, position))
        walk = Walk(directory, directory.salt, known[0] if known else START, end)
        for frame in walk.chain(segments):
            yield frame.end.offset - frame.start.offset
        walk.finish(end)
        # A segment that was removed after newer checkpoints were written would look like a gap.
        if checkpoints.positions(directory)[-2:] == known:
            found += walk.findings()

    async def _paced(self, steps: Steps) -> None:
        with closing(steps):
            while True:
                began = time.monotonic()
                sizes = await finish_in_thread(_read_batch, steps)
                if not sizes:
                    return
                self._state.checked_bytes += sum(sizes)
                if began >= self._next_save:
                    await self._save()
                cost = sum(max(size, _SMALLEST_READ) for size in sizes)
                await asyncio.sleep(began + cost / self._rate - time.monotonic())

    async def _slices(self, start: bytes, stop: bytes) -> AsyncIterator[list[Row]]:
        while True:
            await self._housekeeping.prepare_for_walk()
            if not (rows := await self._kv.read(_slice, start, stop)):
                return
            yield rows
            start = rows[-1][0] + b"\0"
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _save(self) -> None:
        self._next_save = time.monotonic() + _SAVE_EVERY_SECONDS
        await finish_in_thread(save_state, self._directory.path, self._directory.files, self._state)


def _read_batch(steps: Iterator[int]) -> list[int]:
    sizes, cost = [], 0
    for size in steps:
        sizes.append(size)
        cost += max(size, _SMALLEST_READ)
        if cost >= _BYTES_IN_A_BATCH:
            break
    return sizes


def _get(view: View, row: bytes) -> bytes | None:
    return view.get(row)


def _slice(view: View, start: bytes, stop: bytes) -> list[Row]:
    return list(view.scan(start, stop, _ROWS_IN_A_SLICE))


def _summary(size: int, faults: list[Finding], damaged: list[DamagedObject]) -> str:
    parts = [f"checked {size:,} bytes"]
    if faults:
        parts.append(f"wrote new checkpoints because of {faults[0]}")
    if damaged:
        names = "; ".join(map(str, damaged[:_NAMES_IN_A_SUMMARY]))
        parts.append(f"damaged objects: {len(damaged)} ({names})")
    return ", ".join(parts if len(parts) > 1 else [*parts, "no damage"])
