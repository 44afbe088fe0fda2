"""Rows in a temporary LevelDB, so that memory does not grow with the store."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from s3srv.index import keys
from s3srv.index.folders import matching
from s3srv.index.leveldb import Changes, Index, IndexDamaged, is_unreadable
from s3srv.index.view import Row, View

_ROWS_IN_A_BATCH = 2000
_COPY_ATTEMPTS = 10


class Scratch:
    def __init__(self, path: Path) -> None:
        self.index = Index(path)
        self._pending: dict[bytes, bytes | None] = {}

    def update(self, rows: Changes) -> None:
        self._pending.update(rows)
        if len(self._pending) >= _ROWS_IN_A_BATCH:
            self._write()

    def view(self) -> View:
        """The rows as they are now. Later updates do not show in it."""
        self._write()
        return self.index.view()

    def all_rows(self) -> Iterator[Row]:
        self._write()
        return self.index.view().rows(b"\0", keys.END)

    def close(self) -> None:
        self.index.close()

    def _write(self) -> None:
        self.index.batch(self._pending, b"").write()
        self._pending = {}


def copy_index(source: Path, target: Path) -> bool:
    """Copy a LevelDB's tables. False if a running server keeps replacing them."""
    for _ in range(_COPY_ATTEMPTS):
        shutil.rmtree(target, ignore_errors=True)
        target.mkdir(0o700)
        with suppress(FileNotFoundError):
            before = _manifests(source)
            for name in os.listdir(source):
                if name == "CURRENT" or name.startswith("MANIFEST") or name.endswith(".ldb"):
                    _copy_file(source / name, target / name)
            if _manifests(source) == before:
                return True
    return False


def _copy_file(source: Path, target: Path) -> None:
    try:
        shutil.copyfile(source, target)
    except OSError as error:
        if not is_unreadable(source):
            raise
        raise IndexDamaged(f"{source} cannot be read: {error.strerror}") from error


def _manifests(index: Path) -> dict[str, int]:
    return {path.name: path.stat().st_size for path in matching(index, "MANIFEST*")}
