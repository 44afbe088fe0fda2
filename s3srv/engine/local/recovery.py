"""Bringing the index up to the end of the journal. Everything here blocks.

Only the journal's very last frame can be torn, since each is synced before the next is begun. So a
frame that is missing or unreadable ahead of another was acknowledged, and recovery stops there.
"""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from msgspec import DecodeError, Struct, json, msgpack

from s3srv.engine.local import checkpoints
from s3srv.engine.local.checkpoints import CheckpointDamaged
from s3srv.engine.local.directory import RECORD_FILE, Directory
from s3srv.engine.local.files import exists
from s3srv.engine.local.frames import HEAD, START, Frame, FrameCodec, Position, Read, Rows, body_crc
from s3srv.engine.local.journal import Journal, reader
from s3srv.errors import OperatorError
from s3srv.index import keys
from s3srv.index.folders import matching
from s3srv.index.leveldb import APPLIED, Index, IndexDamaged, StandIn
from s3srv.index.view import under

log = logging.getLogger(__name__)

_ROWS_IN_A_BATCH = 2000
_decode_mark = msgpack.Decoder(tuple[bytes, Position]).decode


class JournalDamaged(OperatorError):
    """Acknowledged changes can no longer be read."""


@dataclass(frozen=True)
class Recovered:
    index: Index
    end: Position
    # Whether the last frame needs another after it to show that it was not torn.
    unsealed: bool


class _BackupRecord(Struct):
    """The only field of a backup's record that start-up needs."""

    end: Position | None = None


def applied_mark(salt: bytes, position: Position) -> bytes:
    return msgpack.encode((salt, position))


def _read_first_rows(index: Index, applied: Position) -> None:
    """Read the few rows that start-up needs, to find damage while a rebuild can still fix it."""
    if applied != START:
        view = index.view()
        for kind in keys.MASTER_KEY + bytes(keys.HOT):
            for _ in under(view, bytes([kind])):
                pass


class Recovery:
    def __init__(
        self,
        directory: Directory,
        journal: Journal,
        open_index: Callable[[Path], Index],
        accept_loss: Callable[[str], None] | None,
    ) -> None:
        self._directory = directory
        self._files = directory.files
        self._journal = journal
        self._codec = FrameCodec(directory.salt)
        self._open_index = open_index
        self._accept_loss = accept_loss

    def run(self, *, rebuild: bool = False, durable: Position = START) -> Recovered:
        """Open the index, or rebuild it. The journal is known to reach `durable`."""
        shutil.rmtree(self._scratch, ignore_errors=True)
        if not rebuild and not exists(self.index_path):
            if self._directory.segments():
                log.warning("rebuilding the index in %s: it is missing", self.index_path)
        elif not rebuild:
            try:
                return self._resume(durable)
            except IndexDamaged as error:
                if error.shortage:
                    raise
                log.warning("rebuilding the index in %s: %s", self.index_path, error)
        return self._rebuild(max(durable, self._end_in_old_index(), self._end_of_backup()))

    def stand_in(self, durable: Position) -> Recovered:
        """For reading only, while the index cannot be opened. It writes nothing in the store."""
        index = StandIn(self.index_path)
        try:
            end = self._applied(index)
            rows: Rows = {}
            for frame in self._frames(end):
                end = self._take(frame, end, rows)
            if end.serial != durable.serial:
                raise IndexDamaged("the journal does not end at the last commit")
            index.batch(rows, applied_mark(self._directory.salt, durable)).write()
        except BaseException:
            index.close()
            raise
        return Recovered(index, durable, unsealed=False)

    @property
    def index_path(self) -> Path:
        return self._directory.index

    @property
    def _scratch(self) -> Path:
        return self._directory.index.with_suffix(".new")

    def _resume(self, durable: Position) -> Recovered:
        index = self._open_index(self._directory.index)
        try:
            applied = self._applied(index)
            _read_first_rows(index, applied)
            return self._replay(index, applied, durable)
        except BaseException:
            index.close()
            raise

    def _end_in_old_index(self) -> Position:
        """How far the journal reaches according to the old index. Nothing before that is torn."""
        if not self._directory.index.is_dir():
            return START
        try:
            with closing(self._open_index(self._directory.index)) as index:
                return self._applied(index)
        except IndexDamaged:
            return START

    def _end_of_backup(self) -> Position:
        """A backup has no index, so its record is what tells a damaged end from a torn one."""
        try:
            record = (self._directory.path / RECORD_FILE).read_bytes()
            end = json.decode(record, type=_BackupRecord).end
        except FileNotFoundError, IsADirectoryError, DecodeError:
            return START
        # If it stopped at the very start of a segment, its last frame ends in the one before.
        return end if end and end.offset else START

    def _applied(self, index: Index) -> Position:
        mark = index.view().get(APPLIED)
        salt, position = _decode_mark(mark) if mark else (self._directory.salt, START)
        if salt != self._directory.salt:
            raise IndexDamaged("it belongs to another store")
        if position < max(checkpoints.positions(self._directory), default=START):
            raise IndexDamaged("it is older than the newest checkpoint")
        if not mark and matching(self._directory.index, "*.ldb"):
            raise IndexDamaged("it does not record its position in the journal")
        return position

    def _rebuild(self, durable: Position) -> Recovered:
        """Build beside the old index, which may be all that is left if this fails."""
        known = checkpoints.positions(self._directory)
        if not known and not self._directory.segments():
            self._discard_index()
            return self._resume(durable)
        for position in [*reversed(known), START]:
            index = self._open_index(self._scratch)
            try:
                self._load(index, position)
                self._replay(index, position, max(durable, *known[-1:], START))
                index.flush()
                break
            except CheckpointDamaged as error:
                log.error("%s; using an earlier checkpoint, or the whole journal", error)
                index.close()
                shutil.rmtree(self._scratch)
            except BaseException:
                index.close()
                shutil.rmtree(self._scratch, ignore_errors=True)
                raise
        index.close()
        for damaged in known:
            if damaged > position:
                self._files.remove(checkpoints.path_of(self._directory, damaged))
        self._discard_index()
        self._files.rename(self._scratch, self._directory.index)
        self._files.sync_directory(self._directory.path)
        return self._resume(durable)

    def _discard_index(self) -> None:
        path = self.index_path
        if path.is_symlink() or path.is_file():
            self._files.remove(path)
        elif exists(path):
            # Half of a LevelDB must never be mistaken for a whole one.
            self._files.remove(path / "CURRENT")
            shutil.rmtree(path, ignore_errors=True)

    def _refuse_to_start_afresh(self) -> None:
        """An empty index would have every blob swept away as an orphan."""
        if any(self._directory.blobs.iterdir()) or any(self._directory.staging.iterdir()):
            self._lose(f"{self._directory.journal} is empty, although there are object files")

    def _load(self, index: Index, position: Position) -> None:
        if position == START:
            return
        directory = self._directory
        # If only some of the blocks reach LevelDB's tables, they must not pass for the checkpoint.
        mark = applied_mark(directory.salt, START)
        path = checkpoints.path_of(directory, position)
        for block in checkpoints.blocks(self._files, path, directory.salt, position):
            index.batch(checkpoints.decode_block(block), mark).write()

    def _replay(self, index: Index, start: Position, durable: Position) -> Recovered:
        self._check_reaches(start)
        end = start
        rows: Rows = {}
        last: Frame | None = None
        for frame in self._frames(start):
            if last is not None:
                end = self._take(last, end, rows)
            if len(rows) >= _ROWS_IN_A_BATCH:
                index.batch(rows, applied_mark(self._directory.salt, end)).write()
                rows = {}
            last = frame
        whole = b""
        if last is not None:
            self._check_follows(last, end)
            whole = self._whole(last, proven=last.end <= durable)
            if whole:
                end = self._take(last, last.start, rows)
            else:
                log.warning(
                    "dropped the incomplete last journal entry, at %s; this is normal after a "
                    "crash",
                    self._name(last.start),
                )
                if last.start.serial != end.serial:
                    end = last.start
        if end == START:
            self._refuse_to_start_afresh()
        if end < durable:
            self._lose(
                f"the journal ends at {self._name(end)}, but should reach {self._name(durable)}"
            )
        # The index may only hold what is durable, so the journal is synced first.
        self._journal.cut(end, whole)
        index.batch(rows, applied_mark(self._directory.salt, end)).write()
        return Recovered(index, end, unsealed=end != START)

    def _check_reaches(self, start: Position) -> None:
        path = self._directory.segment(start.segment)
        if start.offset and (not exists(path) or path.stat().st_size < start.offset):
            self._lose(f"the journal is truncated: it should reach {self._name(start)}")

    def _frames(self, start: Position) -> Iterator[Frame]:
        for segment in self._directory.segments():
            if segment >= start.segment:
                with self._reading(segment) as read:
                    offset = start.offset if segment == start.segment else 0
                    yield from self._codec.read(read, segment, offset)

    @contextmanager
    def _reading(self, segment: int) -> Iterator[Read]:
        """A read that fails is not a torn frame. It ends the recovery, and names its file."""
        path = self._directory.segment(segment)
        try:
            with self._files.opened(path) as fd:
                yield reader(self._files, fd)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from error

    def _check_follows(self, frame: Frame, end: Position) -> None:
        if frame.start.serial != end.serial:
            self._lose(f"changes between {self._name(end)} and {self._name(frame.start)} are lost")

    def _take(self, frame: Frame, end: Position, rows: Rows) -> Position:
        self._check_follows(frame, end)
        if frame.encoded_rows is None:
            self._lose(f"both copies of the journal entry at {self._name(frame.start)} are damaged")
            return frame.end
        if frame.blemished:
            log.warning(
                "one copy of the journal entry at %s is damaged; used the second copy",
                self._name(frame.start),
            )
        rows.update(frame.rows())
        return frame.end

    def _whole(self, frame: Frame, *, proven: bool) -> bytes:
        """The last frame's bytes, or none if it is torn."""
        if frame.encoded_rows is None:
            return b""
        first = frame.start.offset + HEAD
        with self._reading(frame.start.segment) as read:
            bodies = read(frame.bodies_length, first)
        intact = all(
            body_crc(memoryview(bodies)[piece.offset - first :][: piece.size]) == piece.crc
            for _, piece in frame.bodies()
        )
        if not (intact or proven):
            return b""
        return self._codec.assemble(frame.start, [bodies], frame.encoded_rows)[0]

    def _name(self, position: Position) -> str:
        return f"byte {position.offset} of {self._directory.segment(position.segment)}"

    def _lose(self, what: str) -> None:
        if self._accept_loss is None:
            raise JournalDamaged(
                f"{what}; restore a backup, or run `s3srv fsck --repair` to keep what is readable"
            )
        self._accept_loss(what)
