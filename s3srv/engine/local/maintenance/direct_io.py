"""Reads files straight from the disk, bypassing the page cache, which could hide corruption."""

import errno
import mmap
import os
from pathlib import Path
from typing import Self

_DIRECT = getattr(os, "O_DIRECT", 0)
_SECTOR = 4096
_READ_AHEAD = 128 * 1024
# Stands in for an unreadable sector. Zeros could pass for the real bytes.
_UNREADABLE = b"\xee" * _SECTOR
CHUNK = 1024 * 1024


class DirectFile:
    """One open file. Its methods block."""

    def __init__(self, path: Path, limit: int | None = None) -> None:
        """With a `limit`, the file is read as if it ended there."""
        self.path = path
        try:
            self._fd = os.open(path, os.O_RDONLY | _DIRECT)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            self._fd = os.open(path, os.O_RDONLY)
        size = os.fstat(self._fd).st_size
        self.size = size if limit is None else min(size, limit)
        self._start = 0
        self._window = b""

    def read(self, length: int, offset: int) -> bytes:
        """Fewer bytes than `length` mean the end of the file."""
        end = min(offset + length, self.size)
        if end <= offset:
            return b""
        if not (self._start <= offset and end <= self._start + len(self._window)):
            self._start = offset - offset % _SECTOR
            wanted = max(end, min(self._start + _READ_AHEAD, self.size)) - self._start
            self._window = self._fetch(wanted + -wanted % _SECTOR, self._start)
        return self._window[offset - self._start : end - self._start]

    def is_blank(self, start: int) -> bool:
        """Whether nothing but zeros follows `start`."""
        return not any(self.read(CHUNK, at).strip(b"\0") for at in range(start, self.size, CHUNK))

    def close(self) -> None:
        os.close(self._fd)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fetch(self, length: int, offset: int) -> bytes:
        try:
            with mmap.mmap(-1, length) as aligned:
                return aligned[: os.preadv(self._fd, [aligned], offset)]
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EBADMSG):
                raise
        if length == _SECTOR:
            return _UNREADABLE
        return b"".join(self._fetch(_SECTOR, at) for at in range(offset, offset + length, _SECTOR))
