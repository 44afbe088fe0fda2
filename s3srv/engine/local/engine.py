"""Storage on a local disk. This file opens a data directory and puts the parts together."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from s3srv.engine.blobs import SMALL_BODY
from s3srv.engine.health import ScrubStatus, Space
from s3srv.engine.jobs import Job, JobSettings, sweep_interval
from s3srv.engine.local import space
from s3srv.engine.local.blobs import Blobs
from s3srv.engine.local.committer import Settings
from s3srv.engine.local.directory import FORMAT_VERSION, Directory
from s3srv.engine.local.file_deleter import FileDeleter
from s3srv.engine.local.files import Files
from s3srv.engine.local.housekeeping import Housekeeping
from s3srv.engine.local.journal import Journal
from s3srv.engine.local.kv import LocalKV, is_disk_full
from s3srv.engine.local.maintenance.scrub import Scrub
from s3srv.engine.local.maintenance.scrub_state import load_state
from s3srv.engine.local.pins import LocalPins
from s3srv.engine.local.recovery import Recovered, Recovery
from s3srv.engine.local.reserve import Reserve
from s3srv.errors import OperatorError, S3Error
from s3srv.index.leveldb import Index, IndexDamaged

log = logging.getLogger(__name__)

_MIB = 1024 * 1024


@dataclass(frozen=True)
class LocalOptions:
    files: Files = field(default_factory=Files)
    open_index: Callable[[Path], Index] = Index
    # By default 32 MiB, or less on a small disk, where compaction has less room to work in.
    segment_size: int | None = None
    rebuild_index: bool = False
    # Called for each lost part of the journal. If it is None, a store with a loss is not opened.
    accept_loss: Callable[[str], None] | None = None


class LocalEngine:
    def __init__(
        self,
        directory: Directory,
        reserve: Reserve,
        journal: Journal,
        recovery: Recovery,
        recovered: Recovered,
        settings: Settings,
    ) -> None:
        self.directory = directory
        self.reserve = reserve
        self.deleter = FileDeleter(directory)
        refusal = _format_is_kept(directory.version) if self.read_only else None
        self.kv = LocalKV(journal, recovery, recovered, settings, self.deleter, reserve, refusal)
        self.blobs = Blobs(directory, self.deleter, reserve)
        self.housekeeping = Housekeeping(
            directory, self.kv, self.blobs, reserve, settings.segment_size
        )
        self.pins = LocalPins()
        self.stats = self.kv.stats
        self.scratch_folder = directory.path

    @classmethod
    async def open(cls, path: Path, linger_seconds: float, options: LocalOptions) -> LocalEngine:
        """Lock and recover a data directory, or make a new one. Raises OperatorError.

        A store of an older format takes no transaction until `raise_format` has been called.
        """
        directory = await asyncio.to_thread(Directory, path, options.files)
        journal = Journal(directory)
        recovery = Recovery(directory, journal, options.open_index, options.accept_loss)
        try:
            reserve = Reserve(directory)
            recover = partial(recovery.run, rebuild=options.rebuild_index)
            recovered = await asyncio.to_thread(_making_room, reserve, recover)
        except BaseException as error:
            try:
                journal.close()
            finally:
                directory.close()
            if isinstance(error, OSError | IndexDamaged):
                raise OperatorError(f"cannot open the store in {path}: {error}") from error
            raise
        by_disk = max(min(reserve.total // 64 or 32 * _MIB, 32 * _MIB), _MIB // 2)
        settings = Settings(directory.salt, linger_seconds, options.segment_size or by_disk)
        return cls(directory, reserve, journal, recovery, recovered, settings)

    @property
    def read_only(self) -> bool:
        """True while the store has an older format, whose release could misread today's rows."""
        return self.directory.version < FORMAT_VERSION

    async def raise_format(self) -> None:
        """Upgrade the format, which older releases cannot open, and accept writes.

        Raises OperatorError.
        """
        if self.read_only:
            earlier = self.directory.version
            await asyncio.to_thread(self._write_format, FORMAT_VERSION)
            self.kv.allow_writes()
            log.info(
                "Raised the format of %s from %d to %d; older releases cannot open it any more",
                self.directory.path,
                earlier,
                FORMAT_VERSION,
            )

    async def rehearse_raising_format(self) -> None:
        """Fail as `raise_format` would, but leave the format as it is."""
        if self.read_only:
            await asyncio.to_thread(self._write_format, self.directory.version)

    @property
    def problem(self) -> str | None:
        """Why writes are refused now, or deletes free no space."""
        if self.kv.problem:
            return self.kv.problem.message
        if self.reserve.total and self.reserve.room() < 2 * SMALL_BODY:
            return "The disk is full: uploads are refused, while reads and deletes work."
        return self.deleter.problem

    async def space(self) -> Space:
        segments = await space.segments(self.directory, self.kv)
        index, checkpoints = [
            sum((await asyncio.to_thread(space.file_sizes, folder)).values())
            for folder in (self.directory.index, self.directory.checkpoints)
        ]
        return Space(
            live=sum((await space.live_bytes(self.kv)).values()),
            dead=sum(segment.dead for segment in segments),
            index=index,
            checkpoints=checkpoints,
            free=self.reserve.free(),
            total=self.reserve.total,
        )

    async def scrub_status(self) -> ScrubStatus:
        state = await asyncio.to_thread(load_state, self.directory.path)
        return ScrubStatus(
            state.finished, state.checked_bytes, state.damaged_objects, state.journal_faults
        )

    def jobs(self, settings: JobSettings) -> list[Job]:
        housekeeping, age = self.housekeeping, settings.orphan_age_seconds
        rate, interval = settings.scrub_bytes_per_second, settings.scrub_interval_seconds
        scrub = Scrub(self.directory, self.kv, self.blobs, housekeeping, rate)
        first_scrub = scrub.first_delay(interval) if interval else None
        return [
            Job("checkpoint", housekeeping.checkpoint_if_due, 2),
            Job("compaction", housekeeping.compact, 2),
            Job("index-tidying", housekeeping.tidy_index, 0.5),
            Job("orphans", partial(housekeeping.sweep_orphans, age), sweep_interval(age)),
            Job("scrub", scrub.run, interval or None, first_scrub),
        ]

    async def close(self) -> None:
        """Commit what is pending and unlock the directory. Background jobs must have ended."""
        try:
            await self.kv.close()
        finally:
            await self.deleter.close()
            self.blobs.close()
            self.directory.close()

    def _write_format(self, version: int) -> None:
        try:
            _making_room(self.reserve, partial(self.directory.write_format, version))
        except OSError as error:
            raise OperatorError(
                f"cannot raise the format of {self.directory.path} to {FORMAT_VERSION}: {error}"
            ) from error


def _format_is_kept(version: int) -> S3Error:
    return S3Error(
        "ServiceUnavailable",
        f"The store is read-only, because it is kept at format {version}. "
        "To write to it, start the server without --keep-format.",
    )


def _making_room[T](reserve: Reserve, step: Callable[[], T]) -> T:
    """Run a step of start-up. On a full disk, delete the ballast file and run it again."""
    try:
        result = step()
    except (OSError, IndexDamaged) as error:
        if not is_disk_full(error):
            raise
        reserve.drop_ballast()
        result = step()
    reserve.restore_ballast()
    return result
