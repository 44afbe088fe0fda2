"""Removing files, once nothing can read them any more.

A file is retired after the change that freed it is durable. It then waits for the snapshots that
were open at that moment, for its own readers, and for any process that holds the HOLD file.
"""

import asyncio
import fcntl
import logging
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from s3srv.disk.directory import Directory
from s3srv.disk.interfaces import T

log = logging.getLogger(__name__)

# What readers pin: a blob's id or a segment's number.
Pin = bytes | int | None
Chore = Callable[[], None]
_HOLD_RETRY_SECONDS = 0.5


class Reaper:
    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._files = directory.files
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "reaper")
        # Each retirement starts an epoch. It waits for the snapshots of earlier ones.
        self._epoch = 0
        self._snapshots: dict[int, int] = {}
        self._behind_snapshots: deque[tuple[int, Pin, Chore]] = deque()
        self._pins: dict[Pin, int] = {}
        self._behind_readers: dict[Pin, Chore] = {}
        self._ready: list[Chore] = []
        self._running: asyncio.Task[None] | None = None
        self._closing = False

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
        """What is left undone becomes orphans, which are swept later."""
        self._closing = True
        await self.idle()
        self._thread.shutdown()

    def _advance(self) -> None:
        oldest = min(self._snapshots, default=self._epoch)
        while self._behind_snapshots and self._behind_snapshots[0][0] < oldest:
            _, pin, chore = self._behind_snapshots.popleft()
            if pin in self._pins:
                self._behind_readers[pin] = chore
            else:
                self._start(chore)

    def _start(self, chore: Chore) -> None:
        if self._closing:
            return
        self._ready.append(chore)
        if self._running is None:
            self._running = self._loop.create_task(self._run())

    async def _run(self) -> None:
        try:
            while self._ready:
                chores, self._ready = self._ready, []
                if not await self._loop.run_in_executor(self._thread, self._do, chores):
                    if self._closing:
                        return
                    self._ready[:0] = chores
                    await asyncio.sleep(_HOLD_RETRY_SECONDS)
        finally:
            self._running = None

    def _do(self, chores: list[Chore]) -> bool:
        """False if another process holds the files in place."""
        try:
            hold = os.open(self._directory.hold, os.O_RDONLY | os.O_CREAT, 0o600)
        except OSError as error:
            log.warning("cannot open %s: %s", self._directory.hold, error.strerror)
            return False
        try:
            fcntl.flock(hold, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for chore in chores:
                try:
                    chore()
                except OSError as error:
                    log.warning("left for the orphan sweep: %s", error)
        except BlockingIOError:
            return False
        finally:
            os.close(hold)
        return True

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
        if self._files.remove_directory(staging) or final.exists():
            return
        self._files.make_directory(final.parent)
        self._files.sync_directory(self._directory.blobs)
        self._files.rename(staging, final)
        self._files.sync_directory(final.parent)


def _decrement(counter: dict[T, int], key: T) -> bool:
    """Whether that was the last."""
    count = counter.pop(key) - 1
    if count:
        counter[key] = count
    return not count
