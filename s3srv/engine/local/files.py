"""The system calls on which durability rests. They pass through here so that tests can fail them.

All of them may block.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from s3srv.engine.local import page_cache
from s3srv.errors import S3Error
from s3srv.fsync import sync_all, sync_data


class Files:
    def open(self, path: Path, flags: int = os.O_RDONLY) -> int:
        return os.open(path, flags, 0o600)

    def close(self, fd: int) -> None:
        os.close(fd)

    def write(self, fd: int, data: bytes, offset: int) -> None:
        done = os.pwrite(fd, data, offset)
        while done < len(data):
            done += os.pwrite(fd, memoryview(data)[done:], offset + done)

    def read(self, fd: int, length: int, offset: int) -> bytes:
        """Fewer bytes than `length` mean the end of the file."""
        data = os.pread(fd, length, offset)
        while len(data) < length and (more := os.pread(fd, length - len(data), offset + len(data))):
            data += more
        return data

    def read_cached(self, fd: int, length: int, offset: int) -> bytes | bytearray | None:
        """The bytes, if the page cache has all of them. This one never waits for the disk."""
        return page_cache.read(fd, length, offset)

    def sync(self, fd: int) -> None:
        sync_data(fd)

    def uncache(self, fd: int, length: int) -> None:
        """Hint that the page cache need not keep a file's first bytes, which have been synced."""
        if length and hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(fd, 0, length, os.POSIX_FADV_DONTNEED)

    def sync_directory(self, path: Path) -> None:
        fd = os.open(path, os.O_RDONLY)
        try:
            sync_all(fd)
        finally:
            os.close(fd)

    def truncate(self, fd: int, size: int) -> None:
        os.ftruncate(fd, size)

    def allocate(self, fd: int, size: int) -> None:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(fd, 0, size)
        else:
            self.write(fd, bytes(size), 0)

    def make_directory(self, path: Path) -> None:
        path.mkdir(0o700, exist_ok=True)

    def rename(self, source: Path, target: Path) -> None:
        os.rename(source, target)

    def remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)

    def remove_directory(self, path: Path) -> bool:
        """Whether the directory has gone. One that holds anything stays."""
        try:
            path.rmdir()
        except OSError as error:
            if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
                return False
            if error.errno != errno.ENOENT:
                raise
        return True

    def capacity(self, path: Path) -> tuple[int, int]:
        """The file system's size, and how much of it is free."""
        status = os.statvfs(path)
        return status.f_blocks * status.f_frsize, status.f_bavail * status.f_frsize

    @contextmanager
    def opened(self, path: Path, flags: int = os.O_RDONLY) -> Iterator[int]:
        fd = self.open(path, flags)
        try:
            yield fd
        finally:
            self.close(fd)

    def replace(self, path: Path, data: bytes) -> None:
        """Give a small file this content durably, or leave it as it was."""
        draft = path.with_name(path.name + ".tmp")
        with self.opened(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC) as fd:
            self.write(fd, data, 0)
            self.sync(fd)
        self.rename(draft, path)
        self.sync_directory(path.parent)


def exists(path: Path) -> bool:
    """Raises OSError if the disk cannot say, where `Path.exists` would answer False.

    A wrong False would have FORMAT or a key file replaced, or a sound piece reported as lost.
    """
    try:
        path.stat()
    except FileNotFoundError, NotADirectoryError:
        return False
    return True


def storage_error(error: OSError) -> S3Error:
    """What a client is told when the disk fails its write."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return S3Error("InsufficientStorage")
    return S3Error("ServiceUnavailable", f"The server's disk failed: {error.strerror or error}.")
