"""New pieces before their commit: a small body in memory, or a blob in its file.

A blob file is its bytes, then a big-endian CRC32C for each block of them. Every CRC starts from
the piece's id and the block's number, so that a block in the wrong place fails too.
"""

import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from awscrt.checksums import crc32c

from s3srv.engine.local.directory import Directory
from s3srv.engine.local.files import storage_error
from s3srv.engine.local.reserve import Reserve

BLOCK = 128 * 1024
CRC_SIZE = 4
# A fast upload syncs after this many bytes, so that the journal's syncs never wait behind much.
_MOST_UNSYNCED = 32 * 1024 * 1024


def block_seed(piece: bytes, block: int) -> int:
    return (zlib.crc32(piece) + block) & 0xFFFFFFFF


class StagedBody:
    __slots__ = ("data", "piece")

    def __init__(self, piece: bytes, data: bytes) -> None:
        self.piece = piece
        self.data = data

    def close(self) -> None:
        self.data = b""


class StagedBlob:
    def __init__(
        self,
        directory: Directory,
        reserve: Reserve,
        piece: bytes,
        group: str,
        on_close: Callable[[StagedBlob], None],
    ) -> None:
        self.piece = piece
        self.group = group
        self.size = 0
        self.durable = False
        # Once kept, only the index can say whether the file is needed, even if the commit fails.
        self.kept = False
        self._directory = directory
        self._files = directory.files
        self._reserve = reserve
        self._on_close = on_close
        self._fd: int | None = None
        self._synced = 0
        self._crcs = bytearray()
        self._crc = block_seed(piece, 0)

    def write(self, data: bytes) -> None:
        self._reserve.claim(len(data))
        try:
            fd = self._create() if self._fd is None else self._fd
            self._files.write(fd, data, self.size)
            self._checksum(memoryview(data))
        except OSError as error:
            raise storage_error(error) from error
        if self.size - self._synced >= _MOST_UNSYNCED:
            self.flush()

    def flush(self) -> None:
        if self._fd is not None:
            size = self.size
            try:
                self._files.sync(self._fd)
            except OSError as error:
                raise storage_error(error) from error
            self._synced = size
            # The next batch reuses these pages, which is cheaper than finding others, and leaves
            # the index and the small bodies in the cache.
            self._files.uncache(self._fd, size)

    def finish(self) -> None:
        if self._fd is None:
            return
        if self.size % BLOCK:
            self._crcs += self._crc.to_bytes(CRC_SIZE)
        try:
            self._files.write(self._fd, bytes(self._crcs), self.size)
            self._files.sync(self._fd)
            self._sync_name()
        except OSError as error:
            raise storage_error(error) from error
        self.durable = True
        if self._synced:
            self._files.uncache(self._fd, self.size)

    def close(self) -> None:
        if self._fd is not None:
            fd, self._fd = self._fd, None
            with suppress(OSError):
                self._files.close(fd)
        self._on_close(self)

    def _checksum(self, data: memoryview) -> None:
        while data:
            room = BLOCK - self.size % BLOCK
            run, data = data[:room], data[room:]
            self._crc = crc32c(run, self._crc)
            self.size += len(run)
            if len(run) == room:
                self._crcs += self._crc.to_bytes(CRC_SIZE)
                self._crc = block_seed(self.piece, self.size // BLOCK)

    def _create(self) -> int:
        path = self._paths()[0]
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        # An empty staging directory may be cleared away at any moment.
        for _ in range(3):
            with suppress(FileNotFoundError):
                self._fd = self._files.open(path, flags)
                return self._fd
            self._files.make_directory(path.parent)
        self._fd = self._files.open(path, flags)
        return self._fd

    def _sync_name(self) -> None:
        """The folder's own name too: whoever made it may not have synced that yet."""
        folder = self._paths()[0].parent
        try:
            self._files.sync_directory(folder)
        except FileNotFoundError:
            # The upload has ended and its folder has moved, so no transaction will keep this.
            if not self.group:
                raise
        self._files.sync_directory(folder.parent)

    def _paths(self) -> list[Path]:
        return self._directory.blob_paths(self.piece, self.group)
