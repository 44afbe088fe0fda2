"""Repairing a stopped store. Nothing readable is destroyed: what is removed goes to salvage/.

The corrected rows become a checkpoint beyond the journal's end. Renaming that file into place is
the one step that changes what the store holds, so an interrupted repair can simply be run again.
"""

import asyncio
import os
import time
from contextlib import closing, suppress
from pathlib import Path

from s3srv.engine.audit import RowAudit
from s3srv.engine.local import checkpoints
from s3srv.engine.local.directory import FORMAT_VERSION, Directory
from s3srv.engine.local.engine import LocalEngine, LocalOptions
from s3srv.engine.local.files import Files, exists
from s3srv.engine.local.frames import Position
from s3srv.engine.local.maintenance.direct_io import DirectFile
from s3srv.engine.local.maintenance.fsck import Check, Report, checked
from s3srv.engine.local.maintenance.journal_walk import heal
from s3srv.engine.local.maintenance.lock_files import exclusively
from s3srv.engine.local.maintenance.offline_reader import own_store
from s3srv.engine.local.maintenance.pieces import (
    PieceChecker,
    PieceDamaged,
    all_pieces,
    blob_files,
    find_blob,
)
from s3srv.engine.local.piece_record import Piece
from s3srv.engine.local.window import Transaction
from s3srv.index import keys
from s3srv.index.records import encode
from s3srv.progress import Progress

_BODIES_AT_ONCE = 32
_TORN_TAIL = (
    "the journal ended in an incomplete entry, which was moved to salvage/; this is normal after "
    "a crash, but after a clean stop it means that the last changes are lost"
)

# The live bodies of each segment that is to be set aside.
LiveBodies = dict[int, list[tuple[bytes, Piece]]]


class _Salvage:
    """A folder for this repair, made when it is first needed."""

    def __init__(self, data: Path, files: Files) -> None:
        stem = data / "salvage" / time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self.path = stem.with_name(f"{stem.name}-{os.urandom(2).hex()}")
        self._files = files

    def take(self, path: Path, folder: str) -> None:
        target = self._folder(folder)
        self._files.rename(path, target / path.name)
        self._files.sync_directory(target)
        self._files.sync_directory(path.parent)

    def write(self, data: bytes, folder: str, name: str) -> None:
        self._files.replace(self._folder(folder) / name, data)

    def _folder(self, name: str) -> Path:
        for folder in self.path.parent, self.path, self.path / name:
            if not exists(folder):
                self._files.make_directory(folder)
                self._files.sync_directory(folder.parent)
        return self.path / name


def repair_store(data: Path, audit: RowAudit, progress: Progress, files: Files) -> Report:
    own_store(data)
    salvage = _Salvage(data, files)
    to_move: LiveBodies | None = None
    with (
        closing(Directory(data, files)) as directory,
        exclusively(directory.hold),
        checked(directory, audit, progress) as check,
    ):
        progress.begin("Repairing")
        report = check.report
        for frame in check.walk.blemished:
            heal(files, directory.segment(frame.start.segment), directory.salt, frame)
        if any(finding.kind not in ("frame", "piece") for finding in report.findings):
            if directory.version < FORMAT_VERSION:  # the corrected rows are in today's format
                directory.write_format(FORMAT_VERSION)
            to_move = _bodies_to_move(check)
            if to_move.keys() - check.walk.unreadable.keys():
                report.notes.append(_TORN_TAIL)
            _set_aside_pieces(check, salvage)
            _replace_rows(directory, check, salvage)
    if to_move is not None:
        asyncio.run(_reopen(data, files, to_move, salvage))
    for finding in report.findings:
        finding.repaired = finding.can_be_repaired
    if report.findings and all(finding.repaired for finding in report.findings):
        report.status = "repaired"
    if exists(salvage.path):
        report.salvage = str(salvage.path)
    return report


def _bodies_to_move(check: Check) -> LiveBodies:
    """The live bodies of segments with unreadable frames or a torn tail.

    Compaction cannot empty such a segment, so the repair must.
    """
    end = check.source.end
    to_move: LiveBodies = {number: [] for number in check.walk.unreadable}
    for number in check.source.segments:
        if number >= end.segment:
            with DirectFile(check.layout.segment(number)) as file:
                if not file.is_blank(end.offset if number == end.segment else 0):
                    to_move[number] = []
    for piece_id, piece in all_pieces(check.rows.view()) if to_move else ():
        if piece.segment in to_move:
            to_move[piece.segment].append((piece_id, piece))
    return to_move


def _set_aside_pieces(check: Check, salvage: _Salvage) -> None:
    """Move content without an owner to salvage/.

    It may belong to a lost change, and the server would delete it as an orphan.
    """
    with closing(PieceChecker(check.layout)) as checker:
        for piece_id, piece in check.unowned:
            if piece.segment:
                with suppress(PieceDamaged):
                    salvage.write(checker.body(piece), "bodies", piece_id.hex())
    view = check.rows.view()
    for file in blob_files(check.layout):
        if view.get(keys.PIECE + file.piece) is None and (
            path := find_blob(check.layout, file.piece, file.group)
        ):
            salvage.take(path, "blobs")


def _replace_rows(directory: Directory, check: Check, salvage: _Salvage) -> None:
    source = check.source
    old = checkpoints.positions(directory)
    position = Position(max([source.reach.segment, *source.segments]) + 1, 0, source.reach.serial)
    rows = check.rows.all_rows()
    with closing(checkpoints.Draft(directory, position)) as draft:
        while block := checkpoints.next_block(rows):
            draft.add(encode(block))
        draft.publish()
    for earlier in old:
        salvage.take(checkpoints.path_of(directory, earlier), "checkpoints")
    if exists(directory.index):
        salvage.take(directory.index, "")


async def _reopen(data: Path, files: Files, to_move: LiveBodies, salvage: _Salvage) -> None:
    """Build the index, empty the damaged segments, and write the second checkpoint."""
    engine = await LocalEngine.open(data, 0, LocalOptions(files=files, rebuild_index=True))
    try:
        for number, bodies in to_move.items():
            path = engine.directory.segment(number)
            with DirectFile(path) as file:
                for first in range(0, len(bodies), _BODIES_AT_ONCE):
                    await engine.kv.transact(_move, file, bodies[first : first + _BODIES_AT_ONCE])
            salvage.take(path, "journal")
        await engine.housekeeping.checkpoint()
    finally:
        await engine.close()


def _move(txn: Transaction, file: DirectFile, bodies: list[tuple[bytes, Piece]]) -> None:
    for piece_id, piece in bodies:
        txn.move(piece_id, piece.segment, file.read(piece.size, piece.offset))
