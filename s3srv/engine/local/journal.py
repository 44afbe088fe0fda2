"""The journal's segment files. One thread at a time appends to the last."""

import errno
import os
from contextlib import suppress
from functools import partial

from s3srv.engine.local.directory import Directory
from s3srv.engine.local.files import Files
from s3srv.engine.local.frames import Position, Read

# A sync that does not grow the file has no metadata to commit, and takes half as long. So ahead
# of small frames the file is grown with zeros, many frames' worth at a time.
_SMALL_FRAME = 64 * 1024
_ZEROS = bytes(512 * 1024)


class Journal:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._files = directory.files
        self._segment = 0
        self._fd: int | None = None
        self._end = 0
        self._size = 0

    def append(self, start: Position, frame: bytes) -> None:
        """Write a frame and make it durable. After an error, call `cut` before anything else."""
        created = start.segment != self._segment
        if created:
            self.close()
            self._open(start.segment, os.O_CREAT | os.O_TRUNC, 0)
        assert self._fd is not None
        end = start.offset + len(frame)
        self._files.write(self._fd, frame, start.offset)
        if end > self._size:
            self._size = end
            if len(frame) < _SMALL_FRAME:
                self._grow(self._fd)
        self._files.sync(self._fd)
        if created:
            self._files.sync_directory(self._directory.journal)
        self._end = end

    def cut(self, end: Position, last_frame: bytes = b"") -> None:
        """Durably drop all after `end`, none of which was acknowledged, and go on from there.

        A frame whose sync failed may be readable and yet not on disk, so a recovery that keeps
        such a `last_frame` has it written again.
        """
        self._forget()
        files, directory = self._files, self._directory
        for later in reversed(directory.segments()):
            if later > end.segment:
                files.remove(directory.segment(later))
        # Before the segment is shortened: a crash must not leave a hole ahead of a later one.
        files.sync_directory(directory.journal)
        fd = self._open(end.segment, os.O_CREAT, end.offset)
        files.truncate(fd, end.offset)
        if last_frame:
            files.write(fd, last_frame, end.offset - len(last_frame))
        files.sync(fd)
        files.sync_directory(directory.journal)

    def close(self) -> None:
        """Truncate the preallocated zeros. They do no harm if this fails."""
        if self._fd is not None and self._size > self._end:
            with suppress(OSError):
                self._files.truncate(self._fd, self._end)
        self._forget()

    def _grow(self, fd: int) -> None:
        try:
            self._files.write(fd, _ZEROS, self._size)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            self._files.truncate(fd, self._size)
        else:
            self._size += len(_ZEROS)

    def _open(self, segment: int, flags: int, end: int) -> int:
        self._fd = self._files.open(self._directory.segment(segment), os.O_WRONLY | flags)
        self._segment = segment
        self._end = self._size = end
        return self._fd

    def _forget(self) -> None:
        fd, self._fd, self._segment = self._fd, None, 0
        if fd is not None:
            self._files.close(fd)


def reader(files: Files, fd: int) -> Read:
    return partial(files.read, fd)
