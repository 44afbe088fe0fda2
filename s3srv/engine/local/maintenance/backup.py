"""Backing up a running or stopped store into a directory that a server can open.

The next journal and checkpoints are put together in DEST/backup.draft, and new blobs are added
beside the old. One rename then makes that the backup. Until then the previous one is whole, and
only afterwards is anything dropped.
"""

import os
import shutil
import tempfile
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import msgspec

from s3srv.engine.damaged_objects import damaged_objects
from s3srv.engine.findings import DamagedObject, Finding
from s3srv.engine.local.directory import FORMAT_FILE, Layout, take_in_backup
from s3srv.engine.local.files import Files, exists
from s3srv.engine.local.frames import START
from s3srv.engine.local.maintenance import backup_target
from s3srv.engine.local.maintenance.backup_journal import JournalCopy, copy_spans, has_diverged
from s3srv.engine.local.maintenance.backup_target import BackupRecord
from s3srv.engine.local.maintenance.direct_io import DirectFile
from s3srv.engine.local.maintenance.key_files import (
    has_master_key,
    lacks_master_key,
    root_keys_fault,
)
from s3srv.engine.local.maintenance.lock_files import exclusively, holding
from s3srv.engine.local.maintenance.offline_reader import Source, settled_store
from s3srv.engine.local.maintenance.pieces import (
    PieceChecker,
    PieceDamaged,
    all_pieces,
    blob_files,
    blob_length,
    find_blob,
)
from s3srv.engine.local.maintenance.temporary_index import Scratch
from s3srv.engine.local.piece_record import Piece
from s3srv.errors import OperatorError
from s3srv.index import keys
from s3srv.index.view import View
from s3srv.key_pairs import ROOT_KEY_FILE
from s3srv.progress import Progress


class Options(msgspec.Struct, frozen=True):
    # Also verify everything that the backup holds, and replace what is corrupted there.
    verify: bool = False
    # Discard changes that only the backup has.
    overwrite: bool = False


class Report(msgspec.Struct):
    """What `s3srv backup --json` prints. Findings are damage in the store."""

    copied_bytes: int = 0
    dropped_blobs: int = 0
    findings: list[Finding] = []
    damaged_objects: list[DamagedObject] = []
    notes: list[str] = []


def back_up(data: Path, dest: Path, options: Options, progress: Progress, files: Files) -> Report:
    layout, target = settled_store(data), Layout(dest)
    backup_target.refuse_unsuitable(layout, target)
    dest.mkdir(0o700, parents=True, exist_ok=True)
    with suppress(PermissionError):
        files.sync_directory(dest.resolve().parent)
    with ExitStack() as stack:
        stack.enter_context(exclusively(dest / "LOCK"))
        stack.enter_context(exclusively(target.hold))
        take_in_backup(target, files)
        target.make_private()
        stack.enter_context(holding(layout))
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="s3srv-backup-"))
        rows = stack.enter_context(closing(Scratch(Path(folder))))
        return _Backup(Source(layout), target, options, progress, files).run(rows)


class _Backup:
    def __init__(
        self, source: Source, target: Layout, options: Options, progress: Progress, files: Files
    ) -> None:
        self._source = source
        self._target = target
        self._options = options
        self._progress = progress
        self._files = files
        self._draft = Layout(target.path / "backup.draft")
        self._journal = JournalCopy(source, target, self._draft, files, progress)
        self._report = Report()
        self._damaged: dict[bytes, PieceDamaged] = {}
        self._previous = self._previous_backup()
        self._retried = {bytes.fromhex(piece_id) for piece_id in self._previous.damaged}

    def run(self, rows: Scratch) -> Report:
        report, journal = self._report, self._journal
        try:
            self._start_draft()
            journal.copy_segments({} if self._options.verify else self._previous.segments)
            journal.copy_checkpoints(reuse=self._previous.end is not None)
            view = self._replay(rows)
            self._check_bodies(view)
            self._copy_blobs(view)
            self._copy_keys(view)
            self._commit()
        finally:
            shutil.rmtree(self._draft.path, ignore_errors=True)
        self._drop_blobs(view)
        report.copied_bytes += journal.copied_bytes
        report.findings = [*journal.findings, *(one.finding for one in self._damaged.values())]
        files = {piece_id: damage.file for piece_id, damage in self._damaged.items()}
        report.damaged_objects = damaged_objects(view, files)
        return report

    def _previous_backup(self) -> BackupRecord:
        target, record = self._target, backup_target.read_record(self._target)
        if backup_target.has_own_changes(target, record):
            cause = "has been written to since the last backup" if record else "is not a backup"
        elif record and has_diverged(self._source, record):
            cause = f"holds changes that {self._source.layout.path} does not have"
        else:
            cause = ""
        if cause and not self._options.overwrite:
            raise OperatorError(
                f"{target.path} {cause}; back up to another directory, or add --overwrite to "
                "discard its data"
            )
        if record and not cause:
            return record
        nothing = BackupRecord(backup_target.store_id(self._source.salt))
        if record is None:
            backup_target.write_record(self._files, target.path, nothing)
        return nothing

    def _start_draft(self) -> None:
        draft, target = self._draft, self._target
        shutil.rmtree(draft.path, ignore_errors=True)
        for folder in draft.path, draft.journal, draft.checkpoints, target.blobs, target.staging:
            self._make_folder(folder)
        self._copy_file(FORMAT_FILE)

    def _replay(self, rows: Scratch) -> View:
        """The rows are read from the copy, which shows that it can be opened."""
        self._progress.begin("Replaying the journal")
        copy = Source(self._draft, self._source.end)
        start = max(copy.checkpoints, default=START)
        copy.load(start, rows)
        walk = copy.replay(rows, start, copy.end)
        walk.finish(self._source.reach)
        causes = [str(gap.finding) for gap in walk.gaps]
        if self._source.is_emptied():
            causes.append("its journal is empty, although it has object files")
        if causes:
            raise OperatorError(
                f"{self._source.layout.path} is damaged ({causes[0]}), so no new backup was made "
                "and any previous backup is kept; run `s3srv fsck` on it"
            )
        return rows.view()

    def _check_bodies(self, view: View) -> None:
        journal, held = self._journal, self._previous.segments
        self._progress.begin("Checking the copy")
        corrupted: dict[bytes, Piece] = {}
        with closing(PieceChecker(self._draft)) as checker:
            for piece_id, piece in all_pieces(view):
                if not piece.segment:
                    continue
                journal.keep_segment(piece.segment, held)
                unproven = journal.is_new(piece) or piece_id in self._retried
                if unproven and (damage := checker.damage(piece_id, piece)):
                    corrupted[piece_id], self._damaged[piece_id] = piece, damage
        for piece_id in journal.rescue(corrupted, held):
            self._keep_good_copy(piece_id)

    def _keep_good_copy(self, piece_id: bytes) -> None:
        if damage := self._damaged.pop(piece_id, None):
            self._journal.findings.append(damage.finding)
            damage.finding.message += "; the backup keeps its good copy"

    def _copy_blobs(self, view: View) -> None:
        def wanted(piece_id: bytes, piece: Piece) -> bool:
            if piece.segment:
                return False
            held = find_blob(self._target, piece_id, piece.group)
            complete = held is not None and held.stat().st_size == blob_length(piece.size)
            return self._options.verify or piece_id in self._retried or not complete

        total = sum(piece.size for piece_id, piece in all_pieces(view) if wanted(piece_id, piece))
        self._progress.begin("Copying object files", total)
        held = PieceChecker(self._target)
        for piece_id, piece in all_pieces(view):
            if not wanted(piece_id, piece):
                continue
            if held.damage(piece_id, piece):
                self._copy_blob(piece_id, piece)
            else:
                self._progress.advance(piece.size)

    def _copy_blob(self, piece_id: bytes, piece: Piece) -> None:
        files, layout, draft = self._files, self._source.layout, self._draft.path / "blob"
        origin = find_blob(layout, piece_id, piece.group)
        held = find_blob(self._target, piece_id, piece.group)
        try:
            with files.opened(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC) as fd:
                offset = 0
                for chunk in PieceChecker(layout).verified(piece_id, piece):
                    files.write(fd, chunk, offset)
                    offset += len(chunk)
                    self._progress.advance(len(chunk))
                assert origin is not None
                with DirectFile(origin) as file:
                    files.write(fd, file.read(blob_length(offset) - offset, offset), offset)
                files.sync(fd)
        except PieceDamaged as damage:
            self._damaged[piece_id] = damage
            if held or origin is None:
                files.remove(draft)
                return
            copy_spans(files, draft, [(origin, 0, None)])  # its other blocks can still be read
        path = held or self._place_for(piece_id, piece, origin)
        self._make_folder(path.parent)
        self._report.copied_bytes += draft.stat().st_size
        files.rename(draft, path)

    def _place_for(self, piece_id: bytes, piece: Piece, origin: Path) -> Path:
        """Beside the other parts of its upload or, without any, where the store has it."""
        places = self._target.blob_paths(piece_id, piece.group)
        same = self._target.path / origin.relative_to(self._source.layout.path)
        return next((place for place in places if exists(place.parent)), same)

    def _make_folder(self, folder: Path) -> None:
        if not exists(folder):
            self._make_folder(folder.parent)
            self._files.make_directory(folder)

    def _copy_keys(self, view: View) -> None:
        """A key file that no longer works never replaces one that does."""
        layout, notes = self._source.layout, self._report.notes
        if fault := root_keys_fault(layout):
            notes.append(f"root's keys were not copied: {fault}")
        elif exists(layout.path / ROOT_KEY_FILE):
            self._copy_file(ROOT_KEY_FILE)
        else:
            notes.append("root's keys come from the environment, and are not in the backup")
        if has_master_key(layout, view):
            self._copy_file(layout.master_key.name)
        elif lacks_master_key(self._target, view):
            notes.append(
                "the master key is not in the backup; keep a copy of it, because encrypted "
                "objects cannot be read without it"
            )

    def _copy_file(self, name: str) -> None:
        self._files.replace(self._draft.path / name, (self._source.layout.path / name).read_bytes())

    def _commit(self) -> None:
        files, target = self._files, self._target
        damaged = [piece_id.hex() for piece_id in self._damaged]
        end, segments = self._source.end, self._journal.segments
        record = BackupRecord(self._previous.store, end, segments, damaged)
        backup_target.write_record(files, self._draft.path, record)
        # A backup has an index if a server has run on it. Half an index must not look complete.
        files.remove(target.index / "CURRENT")
        shutil.rmtree(target.index, ignore_errors=True)
        # Sync every folder, because an interrupted attempt may have added blobs too.
        for top in target.blobs, target.staging, self._draft.path:
            for folder, _, _ in os.walk(top):
                files.sync_directory(Path(folder))
        files.sync_directory(target.path)
        files.rename(self._draft.path, target.incoming)
        files.sync_directory(target.path)
        take_in_backup(target, files)

    def _drop_blobs(self, view: View) -> None:
        target = self._target
        for file in blob_files(target):
            if view.get(keys.PIECE + file.piece) is None:
                self._report.dropped_blobs += 1
                for path in target.blob_paths(file.piece, file.group):
                    self._files.remove(path)
                    if file.group:
                        self._files.remove_directory(path.parent)
