"""Checking a whole store, running or stopped. Nothing in its directory is changed.

The newest intact checkpoint and the journal after it are authoritative. The index is used instead
only where those have a gap, since it may hold changes that the journal has lost.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Literal

import msgspec

from s3srv.engine.audit import RowAudit
from s3srv.engine.damaged_objects import damaged_objects
from s3srv.engine.findings import DamagedObject, Finding
from s3srv.engine.local.directory import Layout, read_format
from s3srv.engine.local.files import exists
from s3srv.engine.local.frames import START, Position
from s3srv.engine.local.maintenance.backup_target import read_record
from s3srv.engine.local.maintenance.journal_walk import Walk
from s3srv.engine.local.maintenance.key_files import lacks_master_key, root_keys_fault
from s3srv.engine.local.maintenance.lock_files import holding
from s3srv.engine.local.maintenance.offline_reader import Source, checkpoint_damage, settled_store
from s3srv.engine.local.maintenance.piece_audit import PieceAudit
from s3srv.engine.local.maintenance.pieces import PieceChecker, PieceDamaged, all_pieces, blob_files
from s3srv.engine.local.maintenance.temporary_index import Scratch, copy_index
from s3srv.index import keys
from s3srv.index.leveldb import APPLIED, IndexDamaged
from s3srv.index.merge_join import joined
from s3srv.progress import Progress


class Report(msgspec.Struct):
    """What `s3srv fsck --json` prints."""

    status: Literal["clean", "damaged", "repaired"] = "clean"
    versions: int = 0
    pieces: int = 0
    bytes: int = 0
    # Files that no row names. A crash leaves some, and the server removes them.
    orphans: int = 0
    findings: list[Finding] = []
    damaged_objects: list[DamagedObject] = []
    notes: list[str] = []
    # The folder to which a repair moved replaced files, and content that belongs to no object.
    salvage: str | None = None


def check(data: Path, audit: RowAudit, progress: Progress) -> Report:
    layout = settled_store(data)
    with holding(layout), checked(layout, audit, progress) as done:
        return done.report


@contextmanager
def checked(layout: Layout, audit: RowAudit, progress: Progress) -> Iterator[Check]:
    """A finished check, whose scratch rows last until the block ends."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="s3srv-fsck-"))
        yield Check(layout, audit, Path(folder), stack, progress)


class Check:
    def __init__(
        self, layout: Layout, audit: RowAudit, folder: Path, stack: ExitStack, progress: Progress
    ) -> None:
        self.report = report = Report()
        self.layout = layout
        self._folder = folder
        self._stack = stack
        self._progress = progress
        # The index first, so that it cannot be ahead of the end that is found in the journal.
        index, applied = self._read_index()
        # A backup has no index, so its record is what tells a lost end from a torn one.
        backup = read_record(layout)
        copied = backup.end if backup and backup.end else START
        self.source = Source(layout, max(applied, copied))
        self.sound_checkpoints = self._check_checkpoints()
        self.walk = self._check_journal()
        self.rows = self._rebuild(index, applied)
        progress.begin("Checking references")
        audited = audit(self.rows, self._scratch("expected"))
        pieces = PieceAudit(layout, self.rows)
        pieces.run(audited.pieces)
        self.unowned = pieces.unowned
        report.findings += audited.findings + pieces.findings
        report.versions, report.pieces, report.bytes = audited.versions, pieces.pieces, pieces.size
        self._check_pieces()
        self._check_keys()
        report.status = "damaged" if report.findings else "clean"

    def _scratch(self, name: str) -> Scratch:
        return self._stack.enter_context(closing(Scratch(self._folder / name)))

    def _read_index(self) -> tuple[Scratch | None, Position]:
        """A copy of the index, if it is sound, and how much of the journal it holds."""
        self._progress.begin("Reading the index")
        if not exists(self.layout.index / "CURRENT"):
            self.report.notes.append("there is no index; the server builds one when it next starts")
            return None, START
        try:
            if not copy_index(self.layout.index, self._folder / "index"):
                self.report.notes.append(
                    "the index was not checked, because the running server changed it too fast; "
                    "run fsck again when the server is idle or stopped"
                )
                return None, START
            index = self._scratch("index")
            return index, self._applied(index)
        except IndexDamaged as error:
            if error.shortage:
                raise
            cause = str(error).replace(str(self._folder), str(self.layout.path))
            self.report.findings.append(Finding("index", self.layout.index.name, cause))
            return None, START

    def _applied(self, index: Scratch) -> Position:
        mark = index.index.view().get(APPLIED)
        count = sum(1 for _ in index.all_rows())
        if not mark:
            if count:
                raise IndexDamaged("it does not record its position in the journal")
            return START
        salt, position = msgspec.msgpack.decode(mark, type=tuple[bytes, Position])
        if salt != read_format(self.layout.path).salt:
            raise IndexDamaged("it belongs to another store")
        return position

    def _check_checkpoints(self) -> list[Position]:
        self._progress.begin("Checking checkpoints")
        sound = []
        for position in self.source.checkpoints:
            if finding := checkpoint_damage(self.layout, self.source.salt, position):
                self.report.findings.append(finding)
            else:
                sound.append(position)
        return sound

    def _check_journal(self) -> Walk:
        source = self.source
        numbers = [number for number in source.segments if number <= source.end.segment]
        sizes = [self.layout.segment(number).stat().st_size for number in numbers]
        self._progress.begin("Checking the journal", sum(sizes))
        walk = source.walk(min(self.sound_checkpoints, default=START))
        for number, size in zip(numbers, sizes, strict=True):
            for _ in walk.segment(number):
                pass
            self._progress.advance(size)
        walk.finish(source.reach)
        self.report.findings += walk.findings()
        if source.is_emptied():
            message = "the journal is empty, although there are object files"
            self.report.findings.append(Finding("loss", self.layout.journal.name, message))
        return walk

    def _rebuild(self, index: Scratch | None, applied: Position) -> Scratch:
        self._progress.begin("Replaying the journal")
        source = self.source
        base = max(self.sound_checkpoints, default=START)
        if applied < base:
            index = None
        if index and any(gap.until > base.serial for gap in self.walk.gaps):
            rows, base = index, applied
        else:
            rows = self._scratch("rows")
            source.load(base, rows)
            if index:
                source.replay(rows, base, applied)
                self._compare(rows, index)
                base = applied
        source.replay(rows, base, source.end)
        for gap in self.walk.gaps:
            if gap.until > base.serial:
                gap.finding.kind = "loss"
                gap.finding.message += ", and are lost"
        return rows

    def _compare(self, rows: Scratch, index: Scratch) -> None:
        both = joined(rows.all_rows(), index.all_rows())
        wrong = (row for row, true, said in both if true != said)
        if first := next(wrong, None):
            count = 1 + sum(1 for _ in wrong)
            message = (
                f"the index does not match the journal in {count:,} of its rows; the first is "
                f"{first!r}"
            )
            self.report.findings.append(Finding("index", self.layout.index.name, message))

    def _check_keys(self) -> None:
        if fault := root_keys_fault(self.layout):
            self.report.notes.append(fault)
        if lacks_master_key(self.layout, self.rows.view()):
            self.report.notes.append(
                "the master key of the encrypted objects is not in this directory; they cannot "
                "be read without it"
            )

    def _check_pieces(self) -> None:
        self._progress.begin("Checking objects", self.report.bytes)
        view = self.rows.view()
        damaged: dict[bytes, str] = {}
        told: set[str] = set()
        with closing(PieceChecker(self.layout)) as checker:
            for piece_id, piece in all_pieces(view):
                try:
                    for chunk in checker.verified(piece_id, piece):
                        self._progress.advance(len(chunk))
                except PieceDamaged as damage:
                    damaged[piece_id] = damage.file
                    if str(damage) not in told:  # report a missing segment once, not for each body
                        told.add(str(damage))
                        self.report.findings.append(damage.finding)
        self.report.damaged_objects = damaged_objects(view, damaged)
        files = blob_files(self.layout)
        self.report.orphans = sum(view.get(keys.PIECE + one.piece) is None for one in files)
