"""Walking the journal: checking both copies of each frame, and that none is missing."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from s3srv.engine.findings import Finding, Kind
from s3srv.engine.local.directory import Layout
from s3srv.engine.local.files import Files, exists
from s3srv.engine.local.frames import HEAD, Frame, FrameCodec, Position
from s3srv.engine.local.maintenance.direct_io import DirectFile


@dataclass(frozen=True, slots=True)
class Gap:
    """Changes that are missing from the journal. Rows from serial `until` on include them."""

    until: int
    finding: Finding


class Walk:
    """One pass. The chain of frames must be unbroken from `start` on. Its methods block."""

    def __init__(
        self, layout: Layout, salt: bytes, start: Position, end: Position, *, synced: bool = True
    ) -> None:
        """`synced` says that the frame before `end` is known to have reached the disk whole."""
        self.blemished: list[Frame] = []
        self.gaps: list[Gap] = []
        # By segment: the first place at which neither copy of a frame can be read.
        self.unreadable: dict[int, Finding] = {}
        self._layout = layout
        self._codec = FrameCodec(salt)
        self._start = self._at = start
        self._end = end
        self._synced = synced

    def chain(self, segments: list[int]) -> Iterator[Frame]:
        """The readable frames from `start` to `end`."""
        start = self._start
        for number in segments:
            if start.segment <= number <= self._end.segment:
                yield from self.segment(number, start.offset if number == start.segment else 0)

    def segment(self, number: int, offset: int = 0) -> Iterator[Frame]:
        """One segment's readable frames. Segments must be taken in order."""
        limit = self._end.offset if number == self._end.segment else None
        with DirectFile(self._layout.segment(number), limit) as file:
            for frame in self._codec.read(file.read, number, offset, thorough=True):
                if frame.start.offset != offset or frame.encoded_rows is None:
                    self._note_unreadable(number, offset)
                offset = frame.end.offset
                if frame.encoded_rows is not None:
                    self._follow(frame)
                    yield frame
            if not file.is_blank(offset):
                self._note_unreadable(number, offset)

    def finish(self, reach: Position) -> None:
        """The journal is known to have reached this far."""
        start, path = self._start, self._layout.segment(self._start.segment)
        if start.offset and not (exists(path) and path.stat().st_size >= start.offset):
            message = f"the file is missing, or is shorter than the expected {start.offset} bytes"
            self.gaps.append(Gap(start.serial, self._finding("journal", start.segment, message)))
        if self._at.serial < reach.serial:
            self._note_gap(reach)

    def findings(self) -> list[Finding]:
        blemishes = [
            self._finding(
                "frame",
                one.start.segment,
                f"one of the two copies of the journal entry at byte {one.start.offset} is damaged",
            )
            for one in self.blemished
            # A power cut may tear the second copy of the very last frame. A start rewrites that.
            if self._synced or one.end != self._end
        ]
        return [*blemishes, *self.unreadable.values(), *(gap.finding for gap in self.gaps)]

    def _follow(self, frame: Frame) -> None:
        if frame.blemished:
            self.blemished.append(frame)
        if frame.start >= self._start:
            if frame.start.serial != self._at.serial:
                self._note_gap(frame.start)
            self._at = frame.end

    def _note_gap(self, until: Position) -> None:
        message = (
            f"the changes from byte {self._at.offset} to byte {until.offset} of "
            f"{self._name(until.segment)} cannot be read"
        )
        self.gaps.append(Gap(until.serial, self._finding("journal", self._at.segment, message)))

    def _note_unreadable(self, segment: int, offset: int) -> None:
        message = f"both copies of the journal entry at byte {offset} are damaged"
        self.unreadable.setdefault(segment, self._finding("journal", segment, message))

    def _finding(self, kind: Kind, segment: int, message: str) -> Finding:
        return Finding(kind, self._name(segment), message)

    def _name(self, segment: int) -> str:
        return str(self._layout.segment(segment).relative_to(self._layout.path))


def heal(files: Files, path: Path, salt: bytes, frame: Frame) -> None:
    """Write a frame's damaged copy again. The good one is not touched, so a crash costs nothing."""
    rows = frame.encoded_rows
    assert rows is not None
    whole, _ = FrameCodec(salt).assemble(frame.start, [bytes(frame.bodies_length)], rows)
    head, at = whole[:HEAD], frame.start.offset + HEAD + frame.bodies_length
    copies = {frame.start.offset: head, at: rows, at + len(rows): rows, at + 2 * len(rows): head}
    with DirectFile(path) as file, files.opened(path, os.O_WRONLY) as fd:
        for offset, data in copies.items():
            if file.read(len(data), offset) != data:
                files.write(fd, data, offset)
        files.sync(fd)
