"""Removing files, once nothing can read them any more.

A file is retired after the change that freed it is durable. It then waits for the snapshots that
were open at that moment, for its own readers, and for any process that holds the HOLD file.
A removal that fails is tried again, and becomes the deleter's `problem` if that goes on.
"""

import asyncio
import fcntl
import logging
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from s3srv.engine.local.directory import Directory
from s3srv.engine.local.files import exists

log = logging.getLogger(__name__)

# What readers pin: a blob's id or a segment's number.
Pin = bytes | int | None
Chore = Callable[[], None]
Failure = tuple[Chore, OSError]
_HOLD_RETRY_SECONDS = 0.5
_FAULT_RETRY_SECONDS = 0.5
_LASTING_SECONDS = 2.0
# Older failures are left to the orphan sweep.
_MOST_FAILED = 10_000
# Closing a snapshot, or the end of a backup, may release any number of files at once.
_CHORES_AT_ONCE = 2000


class FileDeleter:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._files = directory.files
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "deleter")
        # Each retirement starts an epoch. It waits for the snapshots of earlier ones.
        self._epoch = 0
        self._snapshots: dict[int, int] = {}
        self._behind_snapshots: deque[tuple[int, Pin, Chore]] = deque()
        self._pins: dict[Pin, int] = {}
        self._behind_readers: dict[Pin, Chore] = {}
        self._ready: list[Chore] = []
        self._running: asyncio.Task[None] | None = None
        self._closing = False
        self._failed: deque[Chore] = deque(maxlen=_MOST_FAILED)
        self._again: list[Chore] = []
        self._retry: asyncio.TimerHandle | None = None
        # Since when every removal has failed, and the latest error.
        self._failing_since: float | None = None
        self._fault = ""

    @property
    def problem(self) -> str | None:
        """Why no file can be removed, if that has lasted. A single stuck file does not count."""
        since = self._failing_since
        if since is None or time.monotonic() - since < _LASTING_SECONDS:
            return None
        return f"Files cannot be removed, so deletes free no space: {self._fault}."

    def open_snapshot(self) -> int:
        self._snapshots[self._epoch] = self._snapshots.get(self._epoch, 0) + 1
        return self._epoch

    def close_snapshot(self, epoch: int) -> None:
        if _decrement(self._snapshots, epoch) and self._behind_snapshots:
            self._advance()

    def pin(self, pin: Pin) -> None:
        self._pins[pin] = self._pins.get(pin, 0) + 1

    def unpin(self, pin: Pin) -> None:
        if _decrement(self._pins, pin) and pin in self._behind_readers:
            self._start(self._behind_readers.pop(pin))

    def is_pinned(self, pin: Pin) -> bool:
        return pin in self._pins

    def retire(self, pin: Pin, chore: Chore) -> None:
        self._behind_snapshots.append((self._epoch, pin, chore))
        self._epoch += 1
        self._advance()

    def retire_file(self, path: Path) -> None:
        self._start(partial(self._files.remove, path))

    def retire_blob(self, piece: bytes, group: str) -> None:
        self.retire(piece, partial(self._remove_blob, piece, group))

    def close_group(self, group: str) -> None:
        self._start(partial(self._move_group, group))

    def retire_empty_group(self, group: str) -> None:
        self._start(partial(self._remove_empty_group, group))

    async def idle(self) -> None:
        """Wait for the removals that nothing holds back."""
        if self._running:
            await asyncio.shield(self._running)

    async def close(self) -> None:
        """Files that have not been removed yet become orphans, which a later sweep removes."""
        self._closing = True
        if self._retry:
            self._retry.cancel()
        await self.idle()
        self._thread.shutdown()

    def _advance(self) -> None:
        """Start some of the chores that no snapshot holds back. `_run` comes back for more."""
        oldest, behind = min(self._snapshots, default=self._epoch), self._behind_snapshots
        while behind and behind[0][0] < oldest and len(self._ready) < _CHORES_AT_ONCE:
            _, pin, chore = behind.popleft()
            if pin in self._pins:
                self._behind_readers[pin] = chore
            else:
                self._start(chore)

    def _start(self, chore: Chore) -> None:
        if self._closing:
            return
        self._ready.append(chore)
        self._wake()

    def _wake(self) -> None:
        if self._running is None:
            self._running = self._loop.create_task(self._run())

    def _try_again(self) -> None:
        self._retry = None
        self._again += self._failed
        self._failed.clear()
        self._wake()

    async def _run(self) -> None:
        try:
            while self._ready or self._again:
                is_new = not self._again
                waiting = self._ready if is_new else self._again
                chores = waiting[:_CHORES_AT_ONCE]
                failures = await self._loop.run_in_executor(self._thread, self._do, chores)
                if failures is not None:
                    del waiting[: len(chores)]
                    self._note(failures, worked=len(failures) < len(chores), is_new=is_new)
                    self._advance()
                elif self._closing:
                    return
                else:
                    await asyncio.sleep(_HOLD_RETRY_SECONDS)
        finally:
            self._running = None

    def _note(self, failures: list[Failure], *, worked: bool, is_new: bool) -> None:
        if worked:
            if self.problem:
                log.warning("files can be removed again")
            self._failing_since = None
        if not failures:
            return
        self._fault = failures[0][1].strerror or str(failures[0][1])
        if is_new and self._failing_since is None:  # a lasting fault is logged once
            log.error("cannot remove files, and will keep trying: %s", failures[0][1])
            self._failing_since = None if worked else time.monotonic()
        self._failed += (chore for chore, _ in failures)
        if self._retry is None and not self._closing:
            self._retry = self._loop.call_later(_FAULT_RETRY_SECONDS, self._try_again)

    def _do(self, chores: list[Chore]) -> list[Failure] | None:
        """Returns those that failed, or None if another process holds the files in place."""
        failures = []
        try:
            with self._holding():
                for chore in chores:
                    try:
                        chore()
                    except OSError as error:
                        failures.append((chore, error.with_traceback(None)))
        except BlockingIOError:
            return None
        except OSError as error:
            cause = f"cannot lock {self._directory.hold.name} ({error.strerror})"
            fault = OSError(error.errno, cause, str(self._directory.hold))
            return [(chore, fault) for chore in chores]
        return failures

    @contextmanager
    def _holding(self) -> Iterator[None]:
        # NFS gives an exclusive lock only to a descriptor that is open for writing.
        hold = os.open(self._directory.hold, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(hold, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield
        finally:
            os.close(hold)

    def _remove_blob(self, piece: bytes, group: str) -> None:
        for path in self._directory.blob_paths(piece, group):
            self._files.remove(path)
        if group:
            self._remove_empty_group(group)

    def _remove_empty_group(self, group: str) -> None:
        for folder in self._directory.group_folders(group):
            self._files.remove_directory(folder)

    def _move_group(self, group: str) -> None:
        """Readers look in both places, so a crash may leave the folder in either."""
        staging, final = self._directory.group_folders(group)
        if self._files.remove_directory(staging) or exists(final):
            return
        self._files.make_directory(final.parent)
        self._files.sync_directory(self._directory.blobs)
        self._files.rename(staging, final)
        self._files.sync_directory(final.parent)


def _decrement[T](counter: dict[T, int], key: T) -> bool:
    """Whether that was the last."""
    count = counter.pop(key) - 1
    if count:
        counter[key] = count
    return not count
