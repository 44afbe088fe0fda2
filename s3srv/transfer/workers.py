"""What an import and an export share: the threads that move files, and the tally."""

import errno
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Self

from msgspec import Struct

from s3srv.errors import OperatorError
from s3srv.progress import Progress

NANOS = 1_000_000_000
# Seconds since the epoch, in user metadata, as rclone keeps a file's time.
MTIME = "mtime"
CHUNK = 1024 * 1024
# Every other file would meet these too.
_FATAL = (errno.ENOSPC, errno.EDQUOT, errno.EROFS)
_SECONDS = re.compile(r"(-?)([0-9]{1,10})(?:\.([0-9]+))?")


class Item(Struct, frozen=True):
    """A file or an object."""

    key: str
    size: int
    mtime_ns: int
    # The object, or the one that this file replaces, has annotations. A file cannot hold them.
    annotated: bool = False

    def matches(self, size: int, mtime_ns: int) -> bool:
        """If so, the two are taken to have the same bytes."""
        return (self.size, self.mtime_ns) == (size, mtime_ns)


class LeftOut(Struct, frozen=True):
    key: str
    reason: str


class Report(Struct):
    """What `--json` prints."""

    copied: int = 0
    bytes: int = 0
    unchanged: int = 0
    left_out: list[LeftOut] = []
    # Objects that were exported without their annotations, or replaced by an import.
    without_annotations: int = 0


class CannotCopy(Exception):
    """One key is left out, and the others go on."""


def format_mtime(mtime_ns: int) -> str:
    seconds, nanos = divmod(abs(mtime_ns), NANOS)
    return f"{'-' if mtime_ns < 0 else ''}{seconds}.{nanos:09d}"


def parse_mtime(text: str) -> int | None:
    found = _SECONDS.fullmatch(text)
    return int(found[1] + found[2] + (found[3] or "")[:9].ljust(9, "0")) if found else None


class Run:
    """Use it in a `with` block, whose end waits for the copies that were started."""

    def __init__(self, jobs: int, progress: Progress) -> None:
        self.report = Report()
        self._progress = progress
        self._pool = ThreadPoolExecutor(jobs, "copy")
        # Keeps the queue short, so that memory does not grow with the number of files.
        self._slots = threading.Semaphore(2 * jobs)
        self._lock = threading.Lock()
        self._failure: BaseException | None = None

    def start(self, item: Item, copy: Callable[[Item], None]) -> None:
        self._slots.acquire()
        if self._failure:
            raise self._failure
        self._pool.submit(self._copy, item, copy).add_done_callback(self._ended)

    def note_annotations(self, item: Item) -> None:
        """For an item that is now in its place."""
        with self._lock:
            self.report.without_annotations += item.annotated

    def advance(self, count: int) -> None:
        """Copies call this after each chunk. It ends them once the run has failed."""
        if self._failure:
            raise CannotCopy("the command stopped before this copy finished")
        self._progress.advance(count)

    @contextmanager
    def attempt(self, key: str) -> Iterator[None]:
        """What goes wrong with one file or key is reported, and ends only this block."""
        try:
            yield
        except (CannotCopy, OSError) as error:
            reason = getattr(error, "strerror", None) or str(error)
            if getattr(error, "errno", None) in _FATAL:
                raise OperatorError(
                    f"cannot write {key!r}: {reason}; choose a writable disk with enough free "
                    "space, and run the command again"
                ) from None
            self.report.left_out.append(LeftOut(key, reason))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._failure = self._failure or error
        try:
            self._pool.shutdown(cancel_futures=error is not None)
        except KeyboardInterrupt as interrupt:
            self._failure = interrupt
            self._pool.shutdown(cancel_futures=True)
        if self._failure and error is None:
            raise self._failure
        self.report.left_out.sort(key=lambda one: one.key)

    def _copy(self, item: Item, copy: Callable[[Item], None]) -> None:
        with self.attempt(item.key):
            copy(item)
            with self._lock:
                self.report.copied += 1
                self.report.bytes += item.size
            self.note_annotations(item)

    def _ended(self, future: Future[None]) -> None:
        if not future.cancelled():
            self._failure = self._failure or future.exception()
        self._slots.release()
