"""A store's rows, read from its checkpoints and journal without opening it. Nothing is written.

A server may be running, if the caller holds the HOLD file: then only the last segment changes.
"""

import os
from collections.abc import Iterator
from pathlib import Path

from s3srv.engine.findings import Finding
from s3srv.engine.local import checkpoints
from s3srv.engine.local.checkpoints import CheckpointDamaged
from s3srv.engine.local.directory import FORMAT_FILE, Layout, read_format
from s3srv.engine.local.files import Files, exists
from s3srv.engine.local.frames import START, Frame, FrameCodec, Position, body_crc
from s3srv.engine.local.maintenance.direct_io import DirectFile
from s3srv.engine.local.maintenance.journal_walk import Walk
from s3srv.engine.local.maintenance.temporary_index import Scratch
from s3srv.errors import OperatorError
from s3srv.index.folders import matching


def existing_store(path: Path) -> Layout:
    """Raises OperatorError unless `path` is a data directory of a known format."""
    if not (path / FORMAT_FILE).is_file():
        raise OperatorError(f"{path} is not an s3srv data directory; name one with --data")
    read_format(path)
    return Layout(path)


def own_store(path: Path) -> Layout:
    """Like `existing_store`, for commands that add files which the server must be able to read."""
    layout = existing_store(path)
    if (path / FORMAT_FILE).stat().st_uid != os.geteuid():
        raise OperatorError(
            f"run this command as the account that owns {path}, or the server could not read the "
            "files that it creates"
        )
    return layout


def settled_store(path: Path) -> Layout:
    """Like `existing_store`, but refuses a directory in which a backup was interrupted."""
    layout = existing_store(path)
    if exists(layout.incoming):
        raise OperatorError(
            f"a backup into {path} was interrupted; run `s3srv fsck --repair` on that directory "
            "to finish it"
        )
    return layout


class Source:
    """The store as it was when this was made. Its methods block."""

    def __init__(self, layout: Layout, durable: Position = START) -> None:
        """The journal is known to have reached `durable`."""
        self.layout = layout
        self.salt = read_format(layout.path).salt
        # Checkpoints first, so that none lies beyond the end that is found.
        self.checkpoints = checkpoints.positions(layout)[-2:] if exists(layout.checkpoints) else []
        self.segments = layout.segments() if exists(layout.journal) else []
        durable = max([durable, *self.checkpoints])
        # The end of the last whole frame, and how far acknowledged changes are known to go.
        self.end = self._find_end(durable)
        self.reach = max(self.end, durable)
        self._synced = self.end <= durable

    def walk(self, start: Position) -> Walk:
        return Walk(self.layout, self.salt, start, self.end, synced=self._synced)

    def is_emptied(self) -> bool:
        """Whether blobs exist, but no journal or checkpoint that could refer to them."""
        blobs = any(matching(folder, "*") for folder in (self.layout.blobs, self.layout.staging))
        return blobs and not self.segments and not self.checkpoints

    def load(self, position: Position, rows: Scratch) -> None:
        """Fill `rows` from a sound checkpoint. START has none."""
        if position != START:
            for block in checkpoint_blocks(self.layout, self.salt, position):
                rows.update(checkpoints.decode_block(block))

    def replay(self, rows: Scratch, start: Position, end: Position) -> Walk:
        """Apply the frames that can be read. The result tells of those that cannot."""
        walk = Walk(self.layout, self.salt, start, end)
        for frame in walk.chain(self.segments):
            rows.update(frame.rows())
        return walk

    def _find_end(self, durable: Position) -> Position:
        """Only the very last frame can be torn, or be in the middle of being written."""
        for number in reversed(self.segments):
            with DirectFile(self.layout.segment(number)) as file:
                last = None
                for frame in FrameCodec(self.salt).read(file.read, number, 0):
                    last = frame
                if last is not None:
                    return last.end if last.end <= durable or _is_whole(last, file) else last.start
        return START


def _is_whole(frame: Frame, file: DirectFile) -> bool:
    return frame.encoded_rows is not None and all(
        body_crc(file.read(piece.size, piece.offset)) == piece.crc for _, piece in frame.bodies()
    )


class _ReadDirectly(Files):
    """Lets the checkpoint reader read from the disk itself."""

    def __init__(self, file: DirectFile) -> None:
        self._file = file

    def read(self, fd: int, length: int, offset: int) -> bytes:
        return self._file.read(length, offset)


def checkpoint_blocks(layout: Layout, salt: bytes, position: Position) -> Iterator[bytes]:
    """The blocks of a checkpoint. May yield some, then raise CheckpointDamaged."""
    path = checkpoints.path_of(layout, position)
    with DirectFile(path) as file:
        yield from checkpoints.blocks(_ReadDirectly(file), path, salt, position)


def damaged_checkpoint(layout: Layout, position: Position) -> Finding:
    file = checkpoints.path_of(layout, position).relative_to(layout.path)
    return Finding("checkpoint", str(file), "the file fails its checksum")


def checkpoint_damage(layout: Layout, salt: bytes, position: Position) -> Finding | None:
    try:
        for _ in checkpoint_blocks(layout, salt, position):
            pass
    except CheckpointDamaged:
        return damaged_checkpoint(layout, position)
    return None
