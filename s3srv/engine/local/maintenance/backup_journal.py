"""Builds a backup's next journal and checkpoints, beside the ones that it has.

What the backup already holds is reused, by a hard link if it has not grown. So only new bytes are
read from the store, and corruption that has since appeared in the store is not copied.
"""

import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from s3srv.engine.findings import Finding
from s3srv.engine.local import checkpoints
from s3srv.engine.local.directory import Layout
from s3srv.engine.local.files import Files, exists
from s3srv.engine.local.frames import START, FrameCodec, Position, body_crc
from s3srv.engine.local.maintenance.backup_target import BackupRecord, CopiedSegment
from s3srv.engine.local.maintenance.direct_io import CHUNK, DirectFile
from s3srv.engine.local.maintenance.journal_walk import Walk, heal
from s3srv.engine.local.maintenance.offline_reader import Source, checkpoint_damage
from s3srv.engine.local.piece_record import Piece
from s3srv.progress import Progress

_NO_END = Position(1 << 63, 0, 0)


def copy_spans(files: Files, target: Path, spans: Iterable[tuple[Path, int, int | None]]) -> None:
    """Make a synced file of each (path, start, end), at the same offsets."""
    with files.opened(target, os.O_WRONLY | os.O_CREAT | os.O_TRUNC) as fd:
        for path, start, end in spans:
            with DirectFile(path, end) as file:
                for offset in range(start, file.size, CHUNK):
                    files.write(fd, file.read(CHUNK, offset), offset)
        files.sync(fd)


def has_diverged(source: Source, record: BackupRecord) -> bool:
    """Whether the backup holds changes that are not in the store's history."""
    if record.end and source.end.serial < record.end.serial:
        return True
    for number in record.segments.keys() & source.segments:
        probe = record.segments[number].probe
        if probe is None:
            continue
        with DirectFile(source.layout.segment(number)) as file:
            frame = next(FrameCodec(source.salt).read(file.read, number, probe[0]), None)
        if frame and (frame.start.offset, zlib.crc32(frame.encoded_rows or b"")) == probe:
            continue
        walk = source.walk(START)
        for _ in walk.segment(number):
            pass
        if not walk.unreadable:  # otherwise the difference is corruption
            return True
    return False


class JournalCopy:
    def __init__(
        self, source: Source, target: Layout, draft: Layout, files: Files, progress: Progress
    ) -> None:
        self.segments: dict[int, CopiedSegment] = {}
        self.findings: list[Finding] = []
        self.copied_bytes = 0
        self._source = source
        self._target = target
        self._draft = draft
        self._files = files
        self._progress = progress
        # By segment: how much was taken from the backup, and so was verified when it was copied.
        self._reused: dict[int, int] = {}

    def copy_segments(self, held: dict[int, CopiedSegment]) -> None:
        """`held` says which of the backup's segments may be used again."""
        source, end = self._source, self._source.end
        plan = []
        for number in source.segments:
            if number <= end.segment:
                size = source.layout.segment(number).stat().st_size
                length = end.offset if number == end.segment else size
                plan.append((number, self._intact(number, held), length))
        self._progress.begin(
            "Copying the journal", sum(max(length - old.length, 0) for _, old, length in plan)
        )
        for number, old, length in plan:
            if length <= old.length > 0:
                self._reuse(number, old)
            else:
                self._extend(number, old, length)

    def keep_segment(self, number: int, held: dict[int, CopiedSegment]) -> None:
        """Keep the backup's copy of a segment that the store needs, and has lost."""
        if number not in self.segments and (old := self._intact(number, held)).length:
            self._reuse(number, old)

    def copy_checkpoints(self, *, reuse: bool) -> None:
        source = self._source
        for position in source.checkpoints:
            path = checkpoints.path_of(self._draft, position)
            held = checkpoints.path_of(self._target, position)
            if reuse and exists(held):
                self._link(held, path)
                if checkpoint_damage(self._draft, source.salt, position) is None:
                    continue
                self._files.remove(path)
            copy_spans(self._files, path, [(checkpoints.path_of(source.layout, position), 0, None)])
            self.copied_bytes += path.stat().st_size
            if finding := checkpoint_damage(self._draft, source.salt, position):
                self.findings.append(finding)
                self._files.remove(path)

    def is_new(self, piece: Piece) -> bool:
        return piece.offset + piece.size > self._reused.get(piece.segment, 0)

    def rescue(self, corrupted: dict[bytes, Piece], held: Iterable[int]) -> list[bytes]:
        """Repair bodies from the backup's own segments. Returns the ids of the repaired ones."""
        repaired = []
        walk = Walk(self._target, self._source.salt, _NO_END, _NO_END)
        for number in held if corrupted else ():
            with suppress(FileNotFoundError), DirectFile(self._target.segment(number)) as file:
                for frame in walk.segment(number):
                    for piece_id, old in frame.bodies():
                        if piece_id in corrupted and self._repair(corrupted[piece_id], file, old):
                            repaired.append(piece_id)
        return repaired

    def _repair(self, piece: Piece, file: DirectFile, old: Piece) -> bool:
        data = file.read(old.size, old.offset)
        if body_crc(data) != piece.crc or piece.segment not in self.segments:
            return False
        with self._files.opened(self._draft.segment(piece.segment), os.O_WRONLY) as fd:
            self._files.write(fd, data, piece.offset)
            self._files.sync(fd)
        return True

    def _intact(self, number: int, held: dict[int, CopiedSegment]) -> CopiedSegment:
        path, old = self._target.segment(number), held.get(number)
        return (
            old if old and exists(path) and path.stat().st_size >= old.length else CopiedSegment()
        )

    def _reuse(self, number: int, old: CopiedSegment) -> None:
        held, path = self._target.segment(number), self._draft.segment(number)
        if held.stat().st_size == old.length:
            self._link(held, path)
        else:  # a server has run on the backup, and appended to it
            copy_spans(self._files, path, [(held, 0, old.length)])
        self._reused[number], self.segments[number] = old.length, old

    def _extend(self, number: int, old: CopiedSegment, length: int) -> None:
        path, salt = self._draft.segment(number), self._source.salt
        spans = [(self._target.segment(number), 0, old.length)] if old.length else []
        new = (self._source.layout.segment(number), old.length, length)
        copy_spans(self._files, path, [*spans, new])
        walk, probe = Walk(self._draft, salt, _NO_END, _NO_END), old.probe
        for frame in walk.segment(number, old.length):
            if frame.encoded_rows and frame.rows_length > 1:
                probe = frame.start.offset, zlib.crc32(frame.encoded_rows)
        for frame in walk.blemished:
            heal(self._files, path, salt, frame)
        self.findings += walk.unreadable.values()
        self._reused[number], self.segments[number] = old.length, CopiedSegment(length, probe)
        self.copied_bytes += length - old.length
        self._progress.advance(length - old.length)

    def _link(self, held: Path, path: Path) -> None:
        try:
            os.link(held, path)
        except OSError:  # not every file system has hard links
            copy_spans(self._files, path, [(held, 0, None)])
