"""Checkpoints: all the index's rows at one position of the journal.

A file is a run of blocks: length, CRC, then rows as MessagePack. An empty block ends it. Each CRC
carries on from the one before, starting from the store's salt and the position in the file's name.
"""

import errno
import os
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from msgspec import msgpack

from s3srv.engine.local.directory import Directory, Layout
from s3srv.engine.local.files import Files
from s3srv.engine.local.frames import Position
from s3srv.index.view import Row

_BLOCK = struct.Struct(">II")
_NAME = re.compile(r"(\d{10})-(\d{10})-(\d+)")
_DRAFT = "draft"
# A length beyond this is damage.
_LONGEST_BLOCK = 64 * 1024 * 1024
_ROWS_IN_A_BLOCK = 1000
_BYTES_IN_A_BLOCK = 1024 * 1024

decode_block = msgpack.Decoder(dict[bytes, bytes]).decode


class CheckpointDamaged(Exception):
    pass


def path_of(layout: Layout, position: Position) -> Path:
    return layout.checkpoints / f"{position.segment:010d}-{position.offset:010d}-{position.serial}"


def positions(layout: Layout) -> list[Position]:
    """Of the checkpoints that exist, oldest first."""
    names = filter(None, map(_NAME.fullmatch, os.listdir(layout.checkpoints)))
    return sorted(Position(*map(int, name.groups())) for name in names)


def blocks(files: Files, path: Path, salt: bytes, position: Position) -> Iterator[bytes]:
    """The verified blocks of a checkpoint. May yield some, then raise CheckpointDamaged."""
    crc = _seed(salt, position)
    offset = 0

    def read(fd: int, length: int, at: int) -> bytes:
        try:
            return files.read(fd, length, at)
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            raise CheckpointDamaged(f"the checkpoint {path} cannot be read at byte {at}") from error

    with files.opened(path) as fd:
        while len(head := read(fd, _BLOCK.size, offset)) == _BLOCK.size:
            length, expected = _BLOCK.unpack(head)
            block = read(fd, min(length, _LONGEST_BLOCK), offset + _BLOCK.size)
            crc = _next_crc(block, crc)
            if crc != expected or len(block) != length:
                break
            if not block:
                return
            yield block
            offset += _BLOCK.size + length
    raise CheckpointDamaged(f"the checkpoint {path} is damaged at byte {offset}")


def next_block(rows: Iterator[Row]) -> dict[bytes, bytes]:
    """Take the rows of one block: few enough for the event loop, and for `blocks` to accept."""
    block = {}
    size = 0
    for key, value in rows:
        block[key] = value
        size += len(value)
        if len(block) == _ROWS_IN_A_BLOCK or size >= _BYTES_IN_A_BLOCK:
            break
    return block


class Draft:
    """A checkpoint being written. Its methods block."""

    def __init__(self, directory: Directory, position: Position) -> None:
        self._directory = directory
        self._files = directory.files
        self._position = position
        self._path = directory.checkpoints / _DRAFT
        self._fd = self._files.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
        self._crc = _seed(directory.salt, position)
        self._size = 0

    def add(self, block: bytes) -> None:
        self._crc = _next_crc(block, self._crc)
        self._files.write(self._fd, _BLOCK.pack(len(block), self._crc) + block, self._size)
        self._size += _BLOCK.size + len(block)

    def publish(self) -> int:
        """Sync, read back and name the file. Returns its size."""
        self.add(b"")
        self._files.sync(self._fd)
        try:
            for _ in blocks(self._files, self._path, self._directory.salt, self._position):
                pass
        except CheckpointDamaged as error:
            raise OSError(errno.EIO, str(error)) from error
        self._files.rename(self._path, path_of(self._directory, self._position))
        self._files.sync_directory(self._directory.checkpoints)
        return self._size

    def close(self) -> None:
        self._files.close(self._fd)
        self._files.remove(self._path)


def _seed(salt: bytes, position: Position) -> int:
    return zlib.crc32(salt + msgpack.encode(position))


def _next_crc(block: bytes, crc: int) -> int:
    return zlib.crc32(block, zlib.crc32(len(block).to_bytes(4), crc))
