"""A folder that keys cannot get out of.

Each folder is opened from the one above, and never through a symbolic link. A key that has no
exact path of its own is refused: no name is changed to make it fit.
"""

import errno
import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from s3srv.fsync import sync_all
from s3srv.transfer.workers import CannotCopy

_DIRECTORY = os.O_RDONLY | os.O_DIRECTORY
_LISTINGS_KEPT = 64


def names_of(path: str) -> list[bytes]:
    """The components of a relative path."""
    names = path.encode().split(b"/")
    if "\0" in path:
        raise CannotCopy("the object key contains a NUL character, which a file name cannot")
    if b"" in names:
        raise CannotCopy("its path would start with a slash, or have two slashes in a row")
    if b"." in names or b".." in names:
        raise CannotCopy("its path would have '.' or '..' as a file or folder name")
    return names


class Folder:
    def __init__(self, path: Path, forbidden: Path) -> None:
        """Nothing is written in `forbidden`, even if it lies inside."""
        path.mkdir(0o700, parents=True, exist_ok=True)
        self._fd = os.open(path, _DIRECTORY)
        self._forbidden = None
        with suppress(FileNotFoundError):
            self._forbidden = forbidden.stat()
        self._lock = threading.Lock()
        # The names in the folders that were last looked into, the latest last.
        self._listings: dict[tuple[int, int], set[bytes]] = {}

    def make(self, names: list[bytes]) -> None:
        with self._entered(names):
            pass

    def status(self, names: list[bytes]) -> os.stat_result | None:
        """Of the file at this path, if there is one. Its folders are made."""
        with self._entered(names[:-1]) as parent, self._lock:
            return self._file(parent, names[-1])

    @contextmanager
    def writing(self, names: list[bytes], mtime_ns: int) -> Iterator[BinaryIO]:
        """The file gets its name only when it is whole."""
        draft = b".s3srv-%b" % os.urandom(8).hex().encode()
        with self._entered(names[:-1]) as parent:
            fd = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=parent)
            try:
                with open(fd, "wb") as file:
                    yield file
                    file.flush()
                    os.utime(fd, ns=(mtime_ns, mtime_ns))
                    # A power cut must not leave the right size and time on the wrong bytes.
                    sync_all(fd)
                    with self._lock:
                        if old := self._file(parent, names[-1]):
                            os.fchmod(fd, old.st_mode & 0o777)
                        os.rename(draft, names[-1], src_dir_fd=parent, dst_dir_fd=parent)
            except BaseException:
                with suppress(OSError):
                    os.unlink(draft, dir_fd=parent)
                raise

    def close(self) -> None:
        os.close(self._fd)

    @contextmanager
    def _entered(self, names: list[bytes]) -> Iterator[int]:
        fd = os.dup(self._fd)
        try:
            for name in names:
                with self._lock:
                    fd, above = self._step(fd, name), fd
                os.close(above)
                if self._forbidden and os.path.samestat(os.fstat(fd), self._forbidden):
                    raise CannotCopy("it would be in the server's own data directory")
            yield fd
        finally:
            os.close(fd)

    def _step(self, parent: int, name: bytes) -> int:
        found = self._entry(parent, name)
        if found is None:
            os.mkdir(name, 0o700, dir_fd=parent)
            self._listings.get(_identity(parent), set()).add(name)
        elif not stat.S_ISDIR(found.st_mode):
            raise CannotCopy(f"its path needs a folder {name.decode()!r}, but a file has that name")
        return os.open(name, _DIRECTORY | os.O_NOFOLLOW, dir_fd=parent)

    def _file(self, parent: int, name: bytes) -> os.stat_result | None:
        found = self._entry(parent, name)
        if found and not stat.S_ISREG(found.st_mode):
            raise CannotCopy("a folder or a special file already has its name")
        return found

    def _entry(self, parent: int, name: bytes) -> os.stat_result | None:
        try:
            found = os.lstat(name, dir_fd=parent)
        except OSError as error:
            if error.errno != errno.ENOENT:
                raise
            return None
        if stat.S_ISLNK(found.st_mode):
            raise CannotCopy(f"{name.decode()!r} is a symbolic link, which export does not follow")
        if not self._is_listed(parent, name):
            raise CannotCopy(
                f"this file system confuses {name.decode()!r} with another name that "
                "differs only in case or accents"
            )
        return found

    def _is_listed(self, parent: int, name: bytes) -> bool:
        """Some file systems find a name under another case, or another form of its accents."""
        identity = _identity(parent)
        listing = self._listings.pop(identity, set())
        if name not in listing:
            listing = set(map(os.fsencode, os.listdir(parent)))
        self._listings[identity] = listing
        if len(self._listings) > _LISTINGS_KEPT:
            del self._listings[next(iter(self._listings))]
        return name in listing


def _identity(fd: int) -> tuple[int, int]:
    status = os.fstat(fd)
    return status.st_dev, status.st_ino
