"""Storage on a local disk. This file opens a data directory and puts the parts together."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from s3srv.disk import space
from s3srv.disk.blobs import Blobs
from s3srv.disk.committer import Settings
from s3srv.disk.directory import Directory
from s3srv.disk.files import Files
from s3srv.disk.interfaces import SMALL_BODY
from s3srv.disk.journal import Journal
from s3srv.disk.kv import LocalKV, is_disk_full
from s3srv.disk.reaper import Reaper
from s3srv.disk.recovery import Recovered, Recovery
from s3srv.disk.reserve import Reserve
from s3srv.disk.space import Space
from s3srv.disk.upkeep import Upkeep
from s3srv.errors import OperatorError
from s3srv.index.leveldb import Index, IndexDamaged

_MIB = 1024 * 1024


@dataclass(frozen=True)
class DiskOptions:
    files: Files = field(default_factory=Files)
    open_index: Callable[[Path], Index] = Index
    # By default 32 MiB, or less on a small disk, where compaction has less room to work in.
    segment_size: int | None = None
    rebuild_index: bool = False
    # Told of each stretch of the journal that is lost. Without it, such a store is not opened.
    accept_loss: Callable[[str], None] | None = None


class Disk:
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
        self.reaper = Reaper(directory)
        self.kv = LocalKV(journal, recovery, recovered, settings, self.reaper, reserve)
        self.blobs = Blobs(directory, self.reaper, reserve)
        self.upkeep = Upkeep(directory, self.kv, self.blobs, reserve, settings.segment_size)
        self.stats = self.kv.stats

    @classmethod
    async def open(cls, path: Path, linger_seconds: float, options: DiskOptions) -> "Disk":
        """Lock and recover a data directory, or make a new one. Raises OperatorError."""
        directory = await asyncio.to_thread(Directory, path, options.files)
        journal = Journal(directory)
        recovery = Recovery(directory, journal, options.open_index, options.accept_loss)
        try:
            reserve = Reserve(directory)
            recovered = await asyncio.to_thread(_recover, recovery, reserve, options.rebuild_index)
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
    def problem(self) -> str | None:
        """Why writes are refused now, if they are."""
        if self.kv.problem:
            return self.kv.problem.message
        if self.reserve.total and self.reserve.room() < 2 * SMALL_BODY:
            return "The disk is full: uploads are refused, while reads and deletes work."
        return None

    async def space(self) -> Space:
        segments = await space.segments(self.directory, self.kv)
        index, checkpoints = [
            sum((await asyncio.to_thread(space.file_sizes, folder)).values())
            for folder in (self.directory.index, self.directory.checkpoints)
        ]
        return Space(
            live=sum((await self.kv.read(space.live_bytes)).values()),
            dead=sum(segment.dead for segment in segments),
            index=index,
            checkpoints=checkpoints,
            free=self.reserve.free(),
            total=self.reserve.total,
        )

    async def close(self) -> None:
        """Commit what is pending and unlock the directory. Background jobs must have ended."""
        try:
            await self.kv.close()
        finally:
            await self.reaper.close()
            self.blobs.close()
            self.directory.close()


def _recover(recovery: Recovery, reserve: Reserve, rebuild: bool) -> Recovered:
    try:
        recovered = recovery.run(rebuild=rebuild)
    except (OSError, IndexDamaged) as error:
        if not is_disk_full(error):
            raise
        reserve.drop_ballast()
        recovered = recovery.run(rebuild=rebuild)
    reserve.restore_ballast()
    return recovered
