"""The LevelDB that holds the index.

It is derived from the journal and never synced. Each batch ends with the APPLIED row, which says
how much of the journal it reflects. LevelDB's own log can have holes after a power cut or a failed
write, so it is deleted on opening: the tables that remain are an exact prefix of the batches.
"""

import errno
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from string import ascii_letters
from typing import Any, cast

from s3srv.caches import MIB, Cache
from s3srv.index import keys
from s3srv.index.bindings import plyvel
from s3srv.index.folders import matching
from s3srv.index.no_mmap import forbid_mmap
from s3srv.index.view import Row, Scan

# It sorts after every other row, so a scan that runs off the end has skipped a damaged block.
APPLIED = keys.END + b"applied"
# LevelDB ends a scan only at a live row, and steps over every deleted row on the way. So each kind
# ends with a live row, its fence, which no scan yields. Otherwise a scan of an empty bucket could
# stall on a million deleted events.
_FENCE = b"\xff" * 32
_FENCES = dict.fromkeys((kind.encode() + _FENCE for kind in ascii_letters), b"")
# Bounds the journal that a restart replays.
_WRITE_BUFFER = 8 * 1024 * 1024
# In a store that outgrows the cache, each row read costs one block's checksum and decompression.
_BLOCK = 2048
_BLOCK_CACHE = 16 * 1024 * 1024
_HOT_BYTES = 32 * MIB
_ABSENT = b"absent"
_TABLE = re.compile(r"/(\d+\.ldb): ")
_READ_AT_ONCE = 1024 * 1024
# The errors that mean that disk space or file descriptors have run out.
_SHORTAGES = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE)

Changes = Mapping[bytes, bytes | None]
# None stands for a row that is known to be absent.
HotRows = Cache[bytes, bytes | None]


class IndexDamaged(Exception):
    """LevelDB could not read or write rows. The index must be opened again, or rebuilt."""

    @property
    def shortage(self) -> int | None:
        """The errno of what ran out, if that was the cause. A rebuild would not help then."""
        return next((code for code in _SHORTAGES if str(self).endswith(os.strerror(code))), None)

    def names_unreadable_table(self, index: Path) -> bool:
        """Blocks. LevelDB does not say whether it failed to read the table or to write it."""
        table = _TABLE.search(str(self))
        return table is not None and is_unreadable(index / table[1])


def is_unreadable(file: Path) -> bool:
    """Whether the file exists but cannot be read, as with a bad sector. Blocks."""
    try:
        with file.open("rb", buffering=0) as opened:
            while opened.read(_READ_AT_ONCE):
                pass
    except OSError as error:
        return error.errno not in (errno.ENOENT, errno.EACCES, errno.ENOMEM, *_SHORTAGES)
    return False


class Batch:
    """Filling a batch needs the GIL and writing it does not, so they are separate steps."""

    __slots__ = ("_batch",)

    def __init__(self, batch: Any, changes: Changes, applied: bytes) -> None:
        self._batch = batch
        put, delete = batch.put, batch.delete
        for key, value in changes.items():
            if value is None:
                delete(key)
            else:
                put(key, value)
        put(APPLIED, applied)

    def write(self) -> None:
        """May stall behind LevelDB's compaction: keep it off the event loop."""
        try:
            self._batch.write()
        except plyvel.Error as error:
            raise IndexDamaged(_describe(error)) from error


class IndexView:
    """The rows at one moment."""

    __slots__ = ("_hot", "_snapshot")

    def __init__(self, snapshot: Any, hot: HotRows | None) -> None:
        self._snapshot = snapshot
        self._hot = hot

    def __del__(self) -> None:
        # A snapshot must not be left to the cycle collector, which may clear its database first.
        # plyvel then follows a wild pointer: it crashes, or never frees old rows. Closing the
        # snapshot is not enough, because that does nothing once the database is closed.
        del self._snapshot

    def get(self, key: bytes) -> bytes | None:
        hot = self._hot
        value = _ABSENT if hot is None else hot.get(key, _ABSENT)
        if value is not _ABSENT:
            return value
        try:
            value = cast("bytes | None", self._snapshot.get(key, verify_checksums=True))
        except plyvel.Error as error:
            raise IndexDamaged(_describe(error)) from error
        if key[0] in keys.HOT and hot is not None:
            _remember(hot, key, value)
        return value

    def scan(self, start: bytes, stop: bytes, limit: int) -> Iterator[Row]:
        return islice(self.rows(start, stop), limit)

    def prefetch(self, rows: Iterable[bytes], scans: Iterable[Scan] = ()) -> None:
        """Does nothing, because all rows are local."""

    def rows(self, start: bytes, stop: bytes) -> Iterator[Row]:
        """A scan without a limit."""
        # plyvel's own `stop` would end the scan without looking at LevelDB's status.
        bound = start
        try:
            with self._snapshot.iterator(start=start, verify_checksums=True) as rows:
                for row in rows:
                    if row[0] >= bound:
                        if (key := row[0]) >= stop:
                            return
                        bound = min(stop, key[:1] + _FENCE)
                        if key == bound:
                            if stop <= keys.past(key):
                                return
                            continue
                    yield row
        except plyvel.Error as error:
            raise IndexDamaged(_describe(error)) from error
        raise IndexDamaged("a scan ran past the last row")

    def take_cache(self, changes: Changes) -> HotRows | None:
        """Pass the cache of hot rows to the next view, which differs from this by `changes`.

        This view then has no cache, so a view that a download keeps open holds no rows in memory.
        """
        hot, self._hot = self._hot, None
        if hot is not None:
            for key in hot.keys() & changes.keys():
                before, value = hot.get(key, _ABSENT), changes[key]
                if before is not _ABSENT and len(value or b"") <= len(before or b""):
                    hot.swap(key, value)
                else:
                    _remember(hot, key, value)
        return hot


def _remember(hot: HotRows, key: bytes, value: bytes | None) -> None:
    hot.put(key, value, 70 + len(key) + len(value or b""))


class Index:
    def __init__(self, path: Path) -> None:
        """Open or create. Blocks, as do all methods but `batch` and `view`."""
        self._path = path
        self._fenced = False
        for log in matching(path, "*.log"):
            log.unlink()
        forbid_mmap(sys.modules[plyvel.DB.__module__])
        # LevelDB would make it open to all, and gives its files whatever mode the umask allows.
        with suppress(OSError):  # LevelDB then fails too, and says why
            path.mkdir(0o700)
        try:
            self._db = plyvel.DB(
                bytes(path),
                create_if_missing=True,
                paranoid_checks=True,
                write_buffer_size=_WRITE_BUFFER,
                block_size=_BLOCK,
                lru_cache_size=_BLOCK_CACHE,
                bloom_filter_bits=10,
            )
        except plyvel.Error as error:
            raise IndexDamaged(_describe(error)) from error

    def batch(self, changes: Changes, applied: bytes) -> Batch:
        return Batch(self._db.write_batch(), changes, applied)

    def with_fences(self, changes: Changes) -> Changes:
        """Add the fences to the first new commit.

        Format 1's release would mistake a fence for a row, so a store that is only read gets none.
        """
        if self._fenced or not changes:
            return changes
        self._fenced = True
        return {**_FENCES, **changes}

    def view(self, hot: HotRows | None = None) -> IndexView:
        return IndexView(self._db.snapshot(), hot or Cache(_HOT_BYTES))

    def flush(self) -> bool:
        """Put all that has been written into tables, so that a restart need not replay it.

        Returns whether that worked. LevelDB does not say, but it then removes the logs it had.
        """
        logs = set(matching(self._path, "*.log"))
        self.compact(APPLIED + b"\0", APPLIED + b"\1")
        return logs.isdisjoint(matching(self._path, "*.log"))

    def compact(self, first: bytes, last: bytes) -> None:
        """Drop deleted rows, which slow every scan that passes them."""
        self._db.compact_range(start=first, stop=last)

    def close(self) -> None:
        self._db.close()


class StandIn(Index):
    """A closed index's tables, opened through links in a private temporary folder.

    LevelDB cannot be opened without writing, so this is how one on a full disk is read.
    """

    def __init__(self, original: Path) -> None:
        folder = Path(tempfile.mkdtemp(prefix="s3srv-index-"))
        try:
            for table in matching(original, "*.ldb"):
                (folder / table.name).symlink_to(table.absolute())
            for file in (original / "CURRENT", *matching(original, "MANIFEST-*")):
                shutil.copyfile(file, folder / file.name)
            super().__init__(folder)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def compact(self, first: bytes, last: bytes) -> None:
        """Does nothing. Compacting would only copy the tables into the temporary folder."""

    def close(self) -> None:
        super().close()
        shutil.rmtree(self._path, ignore_errors=True)


def _describe(error: Exception) -> str:
    cause = error.args[0] if error.args else type(error).__name__
    if isinstance(cause, bytes):
        return cause.decode(sys.getfilesystemencoding(), "replace")
    return str(cause)
