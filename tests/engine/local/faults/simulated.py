"""A disk that knows what has been synced, and whose calls can fail.

Calls act on real files, which play the page cache. Beside them runs a model of the medium, which
is given no more than POSIX promises: a file's bytes when that file is synced, a name when its
directory is. LevelDB makes its own system calls, so its unit here is an open, a batch or a flush.
"""

import errno
import itertools
import os
import random
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from s3srv.engine.local.engine import LocalOptions
from s3srv.engine.local.files import Files
from s3srv.index.leveldb import Index, IndexDamaged

SECTOR = 512
CAPACITY = 4 * 1024 * 1024
_LEVELDB = ("index", "index.new")


@dataclass(eq=False)
class File:
    synced: bytes = b""
    # (offset, bytes) is a write, and (size, None) a change of size.
    pending: list = field(default_factory=list)

    def after(self, survives):
        """The content, if `survives()` is asked about each unsynced sector and size."""
        content = bytearray(self.synced)
        for offset, data in self.pending:
            if data is None:
                if survives():
                    content = content[:offset].ljust(offset, b"\0")
                continue
            end = offset + len(data)
            edges = [offset, *range(offset - offset % SECTOR + SECTOR, end, SECTOR), end]
            for start, stop in itertools.pairwise(edges):
                if survives():
                    content.extend(bytes(max(start - len(content), 0)))
                    content[start:stop] = data[start - offset : stop - offset]
        return bytes(content)


@dataclass(eq=False)
class Folder:
    live: dict = field(default_factory=dict)


@dataclass(frozen=True)
class Call:
    number: int
    name: str
    # The functions of s3srv/engine/local/ that led to it, outermost first, each with its line.
    site: tuple

    @property
    def writes(self):
        return self.name not in ("open", "read")

    def __str__(self):
        return f"call {self.number}, {self.name} in {' > '.join(self.site)}"


class SimulatedDisk(Files):
    """Everything under `root`, which must be empty. `watch(call)` may return True to fail it."""

    def __init__(self, root, seed=0):
        self.root = root
        self.watch = lambda _: False
        self._random = random.Random(seed)
        self._lock = threading.RLock()
        self._numbers = itertools.count()
        self._top = Folder()
        self._open = {}
        # Changes of names, oldest first. Each is atomic: a list of (folder, name, node or None).
        self._renamings = []
        self._synced_renamings = set()

    def options(self, **more):
        return LocalOptions(files=self, open_index=lambda path: _Index(self, path), **more)

    def adopt(self):
        """Take what is under `root` now to be on the medium."""
        for path in sorted(self.root.rglob("*")):
            if self._is_modelled(path):
                self._link((path, Folder() if path.is_dir() else File(path.read_bytes())))
        self._synced_renamings = set(range(len(self._renamings)))

    def image(self, survival):
        """What a power cut now would leave, if each unsynced change lasts with this chance.

        It maps relative paths to contents, and to None for folders.
        """

        def survives():
            return self._random.random() < survival

        with self._lock:
            names = {}
            for number, changes in enumerate(self._renamings):
                if number in self._synced_renamings or survives():
                    for folder, name, node in changes:
                        names.setdefault(folder, {})[name] = node
            image = dict(_walk(names, self._top, Path(), survives))
            if Path("data") in image:
                image |= self._leveldb_files(survives)
            return image

    def _leveldb_files(self, survives):
        """LevelDB syncs all its files but the logs."""
        image = {}
        for folder in (Path("data", name) for name in _LEVELDB):
            with suppress(FileNotFoundError):
                names = os.listdir(self.root / folder)
                image[folder] = None
                for name in names:
                    with suppress(FileNotFoundError):
                        data = (self.root / folder / name).read_bytes()
                        log = name.endswith(".log")
                        image[folder / name] = (
                            File(b"", [(0, data)]).after(survives) if log else data
                        )
        return image

    @contextmanager
    def call(self, name, half_done=lambda: None):
        with self._lock:
            if self.watch(Call(next(self._numbers), name, _site())):
                half_done()
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            yield

    def open(self, path, flags=os.O_RDONLY):
        with self.call("create" if flags & os.O_CREAT else "open"):
            fd = super().open(path, flags)
            if self._find(path) is None:
                self._link((path, File()))
            self._open[fd] = file = self._find(path)
            if flags & os.O_TRUNC:
                file.pending.append((0, None))
            return fd

    def write(self, fd, data, offset):
        def write(part):
            Files.write(self, fd, part, offset)
            self._open[fd].pending.append((offset, bytes(part)))

        with self.call("write", lambda: write(data[: len(data) // 2])):
            write(data)

    def read(self, fd, length, offset):
        with self.call("read"):
            return super().read(fd, length, offset)

    def read_cached(self, fd, length, offset):
        return None

    def sync(self, fd):
        file = self._open[fd]

        def lose_pages():
            """Linux marks them clean: they stay readable, and no later sync writes them."""
            file.synced, file.pending = file.after(lambda: self._random.random() < 0.5), []

        with self.call("sync", lose_pages):
            file.synced, file.pending = file.after(lambda: True), []

    def sync_directory(self, path):
        with self.call("sync_directory"):
            path.stat()
            synced = self._find(path)
            for number, changes in enumerate(self._renamings):
                if any(folder is synced for folder, _, _ in changes):
                    self._synced_renamings.add(number)

    def truncate(self, fd, size):
        with self.call("truncate"):
            super().truncate(fd, size)
            self._open[fd].pending.append((size, None))

    def allocate(self, fd, size):
        self.truncate(fd, size)

    def make_directory(self, path):
        with self.call("make_directory"):
            super().make_directory(path)
            if self._find(path) is None:
                self._link((path, Folder()))

    def rename(self, source, target):
        with self.call("rename"):
            super().rename(source, target)
            if self._is_modelled(source):
                self._link((target, self._find(source)), (source, None))

    def remove(self, path):
        with self.call("remove"):
            super().remove(path)
            if self._find(path):
                self._link((path, None))

    def remove_directory(self, path):
        with self.call("remove_directory"):
            gone = super().remove_directory(path)
            if gone and self._find(path):
                self._link((path, None))
            return gone

    def capacity(self, path):
        return CAPACITY, CAPACITY

    def _is_modelled(self, path):
        return not set(path.relative_to(self.root).parts) & set(_LEVELDB)

    def _find(self, path):
        node = self._top
        for name in path.relative_to(self.root).parts:
            node = node and node.live.get(name)
        return node

    def _link(self, *names):
        changes = [(self._find(path.parent), path.name, node) for path, node in names]
        for folder, name, node in changes:
            folder.live[name] = node
        self._renamings.append(changes)


class _Index(Index):
    def __init__(self, disk, path):
        self._disk = disk
        with self.call("leveldb open"):
            super().__init__(path)

    @contextmanager
    def call(self, name):
        try:
            with self._disk.call(name):
                yield
        except OSError as error:
            raise IndexDamaged(f"IO error: {error.strerror}") from error

    def batch(self, changes, applied):
        return _Batch(self, super().batch(changes, applied))

    def compact(self, first, last):
        # LevelDB reports no error from this.
        with suppress(IndexDamaged), self.call("leveldb flush"):
            super().compact(first, last)


@dataclass
class _Batch:
    index: _Index
    batch: object

    def write(self):
        with self.index.call("leveldb write"):
            self.batch.write()


def lay_out(image, root):
    root.mkdir()
    for path, content in image.items():
        if content is None:
            (root / path).mkdir()
        else:
            (root / path).write_bytes(content)


def _walk(names, folder, path, survives):
    for name, node in names.get(folder, {}).items():
        if isinstance(node, Folder):
            yield path / name, None
            yield from _walk(names, node, path / name, survives)
        elif node:
            yield path / name, node.after(survives)


def _site():
    frame, site = sys._getframe(), []
    while frame := frame.f_back:
        if frame.f_globals["__name__"].startswith("s3srv.engine.local."):
            site.append(f"{frame.f_code.co_qualname}:{frame.f_lineno}")
    return tuple(reversed(site))
