"""The key-value store on a local disk, and what it does when the disk or the index fails.

After a failed write or sync, the journal's end is unknown. Nothing more is acknowledged until it
has been cut back to the last durable frame. Reads go on meanwhile; they wait only while a damaged
index is replaced.
"""

import asyncio
import errno
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from enum import IntEnum

from s3srv.engine.health import CommitStats
from s3srv.engine.local.committer import Committer, Settings
from s3srv.engine.local.file_deleter import FileDeleter
from s3srv.engine.local.files import storage_error
from s3srv.engine.local.frames import Position
from s3srv.engine.local.journal import Journal
from s3srv.engine.local.recovery import Recovered, Recovery
from s3srv.engine.local.reserve import Reserve
from s3srv.engine.local.tombstones import Tombstones
from s3srv.engine.local.window import Transaction, Window
from s3srv.errors import OperatorError, S3Error
from s3srv.index.leveldb import Index, IndexDamaged
from s3srv.index.view import View

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0
# Opening LevelDB writes a little, and a closed one serves no reads.
_ROOM_TO_REOPEN = 1024 * 1024


class _Repair(IntEnum):
    """The kinds of repair. Each includes those before it."""

    NONE = 0
    CUT_JOURNAL = 1
    REOPEN_INDEX = 2
    REBUILD_INDEX = 3


def is_disk_full(error: Exception) -> bool:
    code = error.shortage if isinstance(error, IndexDamaged) else getattr(error, "errno", None)
    return code in (errno.ENOSPC, errno.EDQUOT)


class LocalSnapshot:
    __slots__ = ("_epoch", "_index", "_kv", "_view", "position")

    def __init__(self, kv: LocalKV, committer: Committer) -> None:
        self.position = committer.durable
        self._kv = kv
        self._index = committer.index
        self._view = committer.view
        self._epoch = kv.deleter.open_snapshot()

    async def read[T, *Args](self, query: Callable[[View, *Args], T], *args: *Args) -> T:
        if self._index is self._kv.index:
            try:
                return query(self._view, *args)
            except IndexDamaged as error:
                raise self._kv.read_failed(error) from error
        raise S3Error("ServiceUnavailable", "The index is being rebuilt. Try again.")

    def close(self) -> None:
        self._kv.deleter.close_snapshot(self._epoch)


class LocalKV:
    def __init__(
        self,
        journal: Journal,
        recovery: Recovery,
        recovered: Recovered,
        settings: Settings,
        deleter: FileDeleter,
        reserve: Reserve,
        refusal: S3Error | None,
    ) -> None:
        """With a `refusal`, every transaction gets that error until `allow_writes` is called."""
        self.deleter = deleter
        self.stats = CommitStats()
        self.tombstones = Tombstones()
        # None while it is closed for repair.
        self.index: Index | None = recovered.index
        # Why writes are refused now, if they are.
        self.problem = refusal
        # The value of `problem` when nothing is broken. No repair clears it.
        self._refusal = refusal
        self._journal = journal
        self._recovery = recovery
        self._settings = settings
        self._reserve = reserve
        # Opening, compacting and closing the index must not overlap.
        self._thread = ThreadPoolExecutor(1, "index")
        self._needed = _Repair.NONE
        self._disk_full = False
        # Why the index last refused a batch, until a repair has looked into it.
        self._index_fault: IndexDamaged | None = None
        self._repairing: asyncio.Task[None] | None = None
        self._retry: asyncio.TimerHandle | None = None
        self._last_repair_error = ""
        self._closed = False
        self._committer = self._commit_on(recovered)

    @property
    def durable(self) -> Position:
        return self._committer.durable

    async def read[T, *Args](self, query: Callable[[View, *Args], T], *args: *Args) -> T:
        if self.index is None:
            await self._await_repair(reading=True)
        try:
            return query(self._committer.view, *args)
        except IndexDamaged as error:
            raise self.read_failed(error) from error

    async def snapshot(self) -> LocalSnapshot:
        if self.index is None:
            await self._await_repair(reading=True)
        return LocalSnapshot(self, self._committer)

    async def transact[T, *Args](
        self, change: Callable[[Transaction, *Args], T], *args: *Args
    ) -> T:
        retried = False
        while True:
            if self.problem:
                await self._await_repair(reading=False)
            committer = self._committer
            try:
                try:
                    return committer.run(change, *args)
                except IndexDamaged as error:
                    raise self.read_failed(error) from error
                finally:
                    if waiter := committer.settled():
                        await waiter
            except S3Error as error:
                # The repair deletes the ballast file, so a delete can succeed on a full disk.
                if retried or error.code != "InsufficientStorage" or committer.failure is None:
                    raise
                retried = True

    def allow_writes(self) -> None:
        if self.problem is self._refusal:
            self.problem = None
        self._refusal = None

    async def start_segment(self) -> None:
        await self.transact(lambda _: self._committer.start_segment())

    async def maintain_index[T](self, work: Callable[[Index], T]) -> T:
        """Run slow work on the index in a thread."""
        if self.index is None:
            await self._await_repair(reading=True)
        assert self.index is not None
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, self.index)

    def read_failed(self, error: IndexDamaged) -> S3Error:
        """Start what repair is needed. Returns what the client is told."""
        if error.shortage:
            return S3Error(
                "SlowDown", f"The index cannot be read at the moment: {error}. Try again."
            )
        self.rebuild(error)
        return S3Error("ServiceUnavailable", "The index is being rebuilt. Try again.")

    def rebuild(self, cause: Exception) -> None:
        log.error("rebuilding the index in %s: %s", self._recovery.index_path, cause)
        problem = S3Error("ServiceUnavailable", f"The index is being rebuilt: {cause}.")
        self._need(_Repair.REBUILD_INDEX, problem)

    async def close(self) -> None:
        self._closed = True
        if self._retry:
            self._retry.cancel()
        if self._repairing:
            await self._repairing
        self.problem = S3Error("ServiceUnavailable", "The server is stopping.")
        await self._committer.stop()
        index, self.index = self.index, None
        await asyncio.get_running_loop().run_in_executor(self._thread, self._close_files, index)
        self._thread.shutdown()

    def _close_files(self, index: Index | None) -> None:
        try:
            self._journal.close()
        finally:
            if index is not None:
                if not self._needed:
                    index.flush()
                index.close()

    def _commit_on(self, recovered: Recovered) -> Committer:
        callbacks = (self._on_durable, self._on_failure)
        return Committer(self._journal, recovered, self._settings, self.stats, *callbacks)

    def _on_durable(self, window: Window) -> None:
        self.tombstones.note(window.rows)
        for piece, record in window.freed:
            self.deleter.retire_blob(piece, record.group)

    def _on_failure(self, error: Exception) -> S3Error:
        log.error("a commit failed, and was not acknowledged: %s", error)
        problem = self._explain(error)
        if isinstance(error, OSError):
            self._need(_Repair.CUT_JOURNAL, problem)
        else:
            corrupt = "Corruption" in str(error)
            self._index_fault = error if isinstance(error, IndexDamaged) else None
            self._need(_Repair.REBUILD_INDEX if corrupt else _Repair.REOPEN_INDEX, problem)
        return problem

    def _explain(self, error: Exception) -> S3Error:
        if is_disk_full(error):
            self._disk_full = True
            return S3Error("InsufficientStorage")
        if isinstance(error, OSError):
            return storage_error(error)
        return S3Error("ServiceUnavailable", f"The store cannot accept writes: {error}.")

    def _need(self, repair: _Repair, problem: S3Error) -> None:
        self._needed = max(self._needed, repair)
        self.problem = problem
        self._start_repair()

    def _start_repair(self) -> None:
        if self._retry:
            self._retry.cancel()
            self._retry = None
        if self._repairing is None and not self._closed:
            self._repairing = asyncio.create_task(self._repair())

    async def _await_repair(self, *, reading: bool) -> None:
        """Wait for the attempt that is under way, if any, and raise if that was not enough."""
        if self._repairing:
            await asyncio.shield(self._repairing)
        if self.problem and (self.index is None or not reading):
            raise S3Error(self.problem.code, self.problem.message)

    async def _repair(self) -> None:
        try:
            await self._committer.stop()
            await self._look_for_bad_table()
            while self._needed:
                needed = self._needed
                recovered = await self._recover(needed)
                self.index = recovered.index
                self._committer = self._commit_on(recovered)
                if self._needed == needed:
                    self._needed = _Repair.NONE
                else:  # a reader found damage meanwhile
                    await self._committer.stop()
            self.problem = self._refusal
            self._last_repair_error = ""
            log.warning("recovered; writes are accepted again")
        except Exception as error:
            if str(error) != self._last_repair_error:  # a lasting fault is logged once
                self._last_repair_error = str(error)
                expected = isinstance(error, OSError | IndexDamaged | OperatorError)
                log.error(
                    "recovery failed, and will be tried again: %s", error, exc_info=not expected
                )
            self.problem = self._explain(error)
            self._retry = asyncio.get_running_loop().call_later(_RETRY_SECONDS, self._start_repair)
        finally:
            self._repairing = None

    async def _look_for_bad_table(self) -> None:
        """If LevelDB's compaction cannot read a table, it fails again after every reopening."""
        fault, self._index_fault = self._index_fault, None
        if fault is None:
            return
        if await asyncio.to_thread(fault.names_unreadable_table, self._recovery.index_path):
            self.rebuild(fault)

    async def _recover(self, needed: _Repair) -> Recovered:
        def in_thread[T](work: Callable[[], T]) -> asyncio.Future[T]:
            return asyncio.get_running_loop().run_in_executor(self._thread, work)

        durable = self._committer.durable
        if self._disk_full:
            await in_thread(self._reserve.drop_ballast)
            self._disk_full = False
        await in_thread(lambda: self._journal.cut(durable))
        if needed == _Repair.CUT_JOURNAL and self.index is not None:
            return Recovered(self.index, durable, unsealed=True)
        if self._reserve.total and self._reserve.free() < _ROOM_TO_REOPEN:
            raise OSError(errno.ENOSPC, "not enough disk space to reopen the index")
        index, self.index = self.index, None
        if index is not None:
            await in_thread(index.close)
        rebuild = needed == _Repair.REBUILD_INDEX
        try:
            return await in_thread(lambda: self._recovery.run(rebuild=rebuild, durable=durable))
        except OSError, IndexDamaged:
            if not rebuild:
                # Writes stay refused, and the next attempt closes it again.
                with suppress(OSError, IndexDamaged, OperatorError):
                    stand_in = await in_thread(lambda: self._recovery.stand_in(durable))
                    self.index, self._committer = stand_in.index, self._commit_on(stand_in)
            raise
