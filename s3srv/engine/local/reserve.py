"""Keeping a nearly full disk usable.

Uploads stop while there is still room for deletes, a checkpoint and compaction. If something else
fills the disk anyway, removing the ballast file makes room for deletes.
"""

import os
from contextlib import suppress

from s3srv.engine.local.directory import Directory
from s3srv.engine.local.files import exists
from s3srv.errors import S3Error

_MIB = 1024 * 1024
# How much may be written between two checks of the free space: this many bytes, or a share of the
# free space if that is more.
_BYTES_BETWEEN_CHECKS = 256 * 1024
_SHARE_BETWEEN_CHECKS = 4096


class Reserve:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._files = directory.files
        total, _ = self._files.capacity(directory.path)
        self.total = total
        self.ballast_size = min(total // 32, 16 * _MIB)
        self.checkpoint_size = 0
        self._floor = min(total // 6, 256 * _MIB)
        self._has_ballast = False
        self._allowance = 0

    def free(self) -> int:
        return self._files.capacity(self._directory.path)[1]

    def room(self) -> int:
        """The bytes that uploads may still take."""
        missing_ballast = 0 if self._has_ballast else self.ballast_size
        return self.free() - self._floor - missing_ballast - self.checkpoint_size

    def claim(self, size: int) -> None:
        """Refuse an upload's bytes if they would eat into the reserve."""
        self._allowance -= size
        # Some file systems report no size at all.
        if self._allowance < 0 and self.total:
            room = self.room() - size
            self._allowance = max(
                min(room, _BYTES_BETWEEN_CHECKS), room // _SHARE_BETWEEN_CHECKS, 0
            )
            if room < 0:
                raise S3Error("InsufficientStorage")

    def restore_ballast(self) -> None:
        """Blocks. Does nothing until there is room."""
        path = self._directory.ballast
        if self._has_ballast or not self.ballast_size:
            return
        with suppress(OSError):
            if not (exists(path) and path.stat().st_size >= self.ballast_size):
                if self.room() < 0:
                    return
                with self._files.opened(path, os.O_WRONLY | os.O_CREAT) as fd:
                    self._files.allocate(fd, self.ballast_size)
            self._has_ballast = True

    def drop_ballast(self) -> None:
        """Blocks."""
        self._has_ballast = False
        self._allowance = 0
        self._files.remove(self._directory.ballast)
        # Some file systems hand the blocks back only when the removal is committed.
        self._files.sync_directory(self._directory.path)
