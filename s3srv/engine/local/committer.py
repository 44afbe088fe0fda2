"""Linger windows: transactions are gathered, and committed together with one sync.

Committing a window has five steps: one journal write, one fdatasync, one LevelDB batch, a new view
for readers, and the replies. The first three run in the writer thread, while the next window fills.
Everything else here runs on the event loop.
"""

import asyncio
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from s3srv.engine.health import CommitStats
from s3srv.engine.local.frames import FrameCodec, Position
from s3srv.engine.local.journal import Journal
from s3srv.engine.local.linger import Linger
from s3srv.engine.local.recovery import Recovered, applied_mark
from s3srv.engine.local.window import Transaction, Window
from s3srv.errors import S3Error
from s3srv.index.leveldb import Batch

# A window of this size accepts no more transactions, so that one sync stays short.
_WINDOW_BYTES = 8 * 1024 * 1024
# Sealing a window, and noting that it is durable, take the event loop about 1 µs for each row.
_WINDOW_ROWS = 5000
# Past this size a sync takes as long as its bytes do, so waiting for more would only idle the disk.
_WORTH_A_SYNC = 512 * 1024
# After this long without a write, an empty frame proves that the one before it is not torn.
_SEAL_AFTER_SECONDS = 1.0
# The event loop's timers count whole milliseconds.
_SHORTEST_TIMER = 0.001


@dataclass(frozen=True, slots=True)
class Settings:
    salt: bytes
    linger: float
    segment_size: int


@dataclass(frozen=True, slots=True)
class _Sealed:
    window: Window
    frame: bytes
    end: Position
    batch: Batch


class Committer:
    """Commits to one open index. After a failure it accepts no more, but its view stays usable."""

    def __init__(
        self,
        journal: Journal,
        recovered: Recovered,
        settings: Settings,
        stats: CommitStats,
        on_durable: Callable[[Window], None],
        on_failure: Callable[[Exception], S3Error],
    ) -> None:
        self.index = recovered.index
        self.view = recovered.index.view()
        self.durable = recovered.end
        self.failure: S3Error | None = None
        self._journal = journal
        self._settings = settings
        self._codec = FrameCodec(settings.salt)
        self._stats = stats
        self._on_durable = on_durable
        self._on_failure = on_failure
        self._loop = asyncio.get_running_loop()
        # Oldest first. The last one is open; each of the others is in `_sealed` too.
        self._pending = deque([Window(recovered.end)])
        self._sealed: deque[_Sealed] = deque()
        self._writing = False
        self._unsealed = recovered.unsealed
        self._flush: asyncio.Handle | None = None
        self._linger = Linger(settings.linger)
        self._worked = time.thread_time()
        self._last_write = time.monotonic()
        self._seal_timer = self._loop.call_later(_SEAL_AFTER_SECONDS, self._seal_if_idle)
        self._jobs: queue.SimpleQueue[_Sealed | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write_windows, name="journal", daemon=True)
        self._thread.start()

    def run[T, *Args](self, change: Callable[[Transaction, *Args], T], *args: *Args) -> T:
        """Add a transaction to the open window. Its caller must then wait for `settled`."""
        txn = Transaction(self.view, self._pending)
        try:
            result = change(txn, *args)
        except BaseException:
            txn.roll_back()
            raise
        if txn.undo:
            self._pending[-1].callbacks += txn.callbacks
            self._joined()
        return result

    def settled(self) -> asyncio.Future[None] | None:
        """Done when all transactions so far are durable. None if they already are."""
        window = self._pending[-1]
        if not window.writes:
            if not self._sealed:
                return None
            window = self._sealed[-1].window
        future = self._loop.create_future()
        window.waiters.append(future)
        return future

    def start_segment(self) -> None:
        """Go on in a new segment, with an empty frame."""
        if self._pending[-1].writes:
            self._seal()
        segment, offset, serial = self._pending[-1].start
        if offset:
            self._pending[-1].start = Position(segment + 1, 0, serial)
        self._seal()

    async def stop(self) -> None:
        """Commit what is pending, and end the writer thread. Nothing may be run meanwhile."""
        self._seal_timer.cancel()
        if self.failure is None:
            if self._pending[-1].writes:
                self._seal()
            if self._unsealed:
                self._seal()
            if waiter := self.settled():
                await asyncio.gather(waiter, return_exceptions=True)
        self._jobs.put(None)
        self._thread.join()

    def _joined(self) -> None:
        window = self._pending[-1]
        window.writes += 1
        full = window.bodies_length >= _WINDOW_BYTES or len(window.rows) >= _WINDOW_ROWS
        if full or not self._settings.linger:
            self._seal()
        elif not self._writing and (self._flush is None or self._is_worth_a_sync(window)):
            self._plan_flush()

    def _is_worth_a_sync(self, window: Window) -> bool:
        expected = self._linger.expected_writers
        return window.writes >= expected or window.bodies_length >= _WORTH_A_SYNC

    def _plan_flush(self) -> None:
        if self._flush is not None:
            self._flush.cancel()
        wait = self._last_write + self._linger.seconds - time.monotonic()
        if wait > 0 and not self._is_worth_a_sync(self._pending[-1]):
            self._flush = self._loop.call_later(max(wait, _SHORTEST_TIMER), self._seal)
        else:
            self._flush = self._loop.call_soon(self._seal)

    def _seal(self) -> None:
        """Close the open window and queue it for the writer thread."""
        if self._flush is not None:
            self._flush.cancel()
            self._flush = None
        window = self._pending[-1]
        frame, end = self._codec.encode(window.start, window.bodies, window.rows)
        window.bodies = []
        rows = self.index.with_fences(window.rows)
        batch = self.index.batch(rows, applied_mark(self._settings.salt, end))
        self._sealed.append(_Sealed(window, frame, end, batch))
        self._unsealed = bool(window.writes)
        full = end.offset >= self._settings.segment_size
        self._pending.append(Window(Position(end.segment + 1, 0, end.serial) if full else end))
        if not self._writing:
            self._writing = True
            self._jobs.put(self._sealed[0])

    def _seal_if_idle(self) -> None:
        idle = not self._writing and not self._pending[-1].writes
        if self._unsealed and idle and time.monotonic() - self._last_write >= _SEAL_AFTER_SECONDS:
            self._seal()
        self._seal_timer = self._loop.call_later(_SEAL_AFTER_SECONDS, self._seal_if_idle)

    def _write_windows(self) -> None:
        """The writer thread. A window goes to the index only once it is durable in the journal."""
        while sealed := self._jobs.get():
            began = time.monotonic()
            try:
                self._journal.append(sealed.window.start, sealed.frame)
                seconds = time.monotonic() - began
                sealed.batch.write()
            except Exception as error:
                self._loop.call_soon_threadsafe(self._failed, error)
            else:
                self._loop.call_soon_threadsafe(self._written, seconds)

    def _written(self, seconds: float) -> None:
        sealed = self._sealed.popleft()
        window = self._pending.popleft()
        self.view = self.index.view(self.view.take_cache(window.rows))
        self.durable = sealed.end
        self._on_durable(window)
        for callback in window.callbacks:
            self._loop.call_soon(callback)  # before the waiters; it cannot stop the commits
        for waiter in window.waiters:
            if not waiter.done():
                waiter.set_result(None)
        if window.writes:
            self._record(window, len(sealed.frame), seconds)
        self._writing = bool(self._sealed)
        if self._writing:
            self._jobs.put(self._sealed[0])
        elif self._pending[-1].bodies_length >= _WORTH_A_SYNC:
            self._seal()  # ahead of the replies, so that the disk works while they are sent
        elif self._pending[-1].writes:
            self._plan_flush()

    def _record(self, window: Window, size: int, seconds: float) -> None:
        stats = self._stats
        stats.windows += 1
        stats.writes += window.writes
        stats.sync_seconds += seconds
        stats.journal_bytes += size
        self._last_write = time.monotonic()
        before, self._worked = self._worked, time.thread_time()
        waiting = self._pending[-1].writes
        self._linger.observe(window.writes, waiting, seconds, self._worked - before)

    def _failed(self, error: Exception) -> None:
        """Every pending transaction may have seen the failed one, so all of them fail."""
        self._stats.failures += 1
        self._seal_timer.cancel()
        self.failure = failure = self._on_failure(error)
        self._sealed.clear()
        while self._pending:
            for waiter in self._pending.popleft().waiters:
                if not waiter.done():
                    waiter.set_exception(S3Error(failure.code, failure.message))
