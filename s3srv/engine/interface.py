"""All that the rest of s3srv knows of storage.

docs/internals/engines.md explains this contract, and tests/engine/contract/ checks it.
"""

from pathlib import Path
from typing import Protocol

from s3srv.engine.blobs import BlobStore
from s3srv.engine.health import CommitStats, ScrubStatus, Space
from s3srv.engine.jobs import Job, JobSettings
from s3srv.engine.pins import Pins
from s3srv.engine.rows import KeyValueStore


class Engine(Protocol):
    @property
    def kv(self) -> KeyValueStore: ...

    @property
    def blobs(self) -> BlobStore: ...

    @property
    def pins(self) -> Pins: ...

    @property
    def scratch_folder(self) -> Path:
        """A folder on a disk, for temporary files that have no name."""

    @property
    def read_only(self) -> bool:
        """Whether it was opened for reading alone. It then refuses every transaction."""

    @property
    def problem(self) -> str | None:
        """Why writes fail now, or deletes free no space, as a sentence. None if all is well."""

    @property
    def stats(self) -> CommitStats: ...

    async def space(self) -> Space: ...

    async def scrub_status(self) -> ScrubStatus: ...

    def jobs(self, settings: JobSettings) -> list[Job]:
        """The engine's own background work, such as compaction and the scrub."""

    async def close(self) -> None:
        """Commit or refuse each transaction under way. The engine's jobs must have ended."""
