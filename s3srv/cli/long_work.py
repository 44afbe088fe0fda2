"""What the commands that take a while share: a progress bar, and their exit statuses."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from s3srv.cli.output import legible
from s3srv.errors import OperatorError, S3Error
from s3srv.maintenance.findings import Progress

if TYPE_CHECKING:
    import rich.progress

# It ran to its end, and something is damaged or was left out.
INCOMPLETE = 1
# As for a mistake in the arguments.
COULD_NOT_RUN = 2


class _Bar(Progress):
    def __init__(self, display: "rich.progress.Progress") -> None:
        self._display = display
        self._task = display.add_task("Starting", total=None)

    def begin(self, title: str, total_bytes: int | None = None) -> None:
        self._display.remove_task(self._task)
        self._task = self._display.add_task(title, total=total_bytes)

    def advance(self, count: int) -> None:
        self._display.advance(self._task, count)


@contextmanager
def long_work() -> Iterator[Progress]:
    """Draws a bar if standard error is a terminal, and turns a failure into COULD_NOT_RUN."""
    from s3srv.index.leveldb import IndexDamaged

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
        yield Progress()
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
