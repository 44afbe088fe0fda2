"""What the commands that take a while share: progress, and their exit statuses."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from s3srv.cli.output import legible
from s3srv.cli.units import format_size
from s3srv.errors import OperatorError, S3Error
from s3srv.file_permissions import create_only_private_files
from s3srv.progress import Progress

if TYPE_CHECKING:
    import rich.progress

# It ran to its end, and something is damaged or was left out.
INCOMPLETE = 1
# As for a mistake in the arguments.
COULD_NOT_RUN = 2
_SECONDS_BETWEEN_LINES = 10.0


class _Bar(Progress):
    def __init__(self, display: rich.progress.Progress) -> None:
        self._display = display
        self._task = display.add_task("Starting", total=None)

    def begin(self, title: str, total_bytes: int | None = None) -> None:
        self._display.remove_task(self._task)
        self._task = self._display.add_task(title, total=total_bytes)

    def advance(self, count: int) -> None:
        self._display.advance(self._task, count)


class Lines(Progress):
    """For a log: a line now and then, and so none from a short run."""

    def __init__(self, pause_seconds: float) -> None:
        self._pause = pause_seconds
        self._next = time.monotonic() + pause_seconds
        self._lock = threading.Lock()
        self._title = ""
        self._total: int | None = None
        self._done = 0

    def begin(self, title: str, total_bytes: int | None = None) -> None:
        self._title, self._total, self._done = title, total_bytes, 0
        self.advance(0)

    def advance(self, count: int) -> None:
        with self._lock:
            self._done += count
            if time.monotonic() >= self._next:
                self._next = time.monotonic() + self._pause
                done = f": {format_size(self._done)}" if self._done or self._total else ""
                total = f" of {format_size(self._total)}" if self._total else ""
                print(f"{self._title}{done}{total}", file=sys.stderr)


@contextmanager
def long_work() -> Iterator[Progress]:
    """Shows progress on standard error, and turns a failure into COULD_NOT_RUN."""
    from s3srv.index.leveldb import IndexDamaged

    create_only_private_files()
    # As after Ctrl-C, drafts and temporary copies of the index are removed on the way out.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _progress() as progress:
            yield progress
    except (OperatorError, OSError, IndexDamaged, S3Error) as error:
        print(f"s3srv: {legible(_cause(error))}", file=sys.stderr)
        raise typer.Exit(COULD_NOT_RUN) from None


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


@contextmanager
def _progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield Lines(_SECONDS_BETWEEN_LINES)
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.DownloadColumn(binary_units=True),
        progress.TransferSpeedColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        yield _Bar(display)
