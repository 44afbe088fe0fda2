"""What every part of the store shares: storage, time, and word of new events."""

import asyncio
from collections.abc import Callable

from s3srv.disk.interfaces import BlobStore, KeyValueStore
from s3srv.index.records import MICROS


class Core:
    def __init__(self, kv: KeyValueStore, blobs: BlobStore, clock: Callable[[], float]) -> None:
        self.kv = kv
        self.blobs = blobs
        self.clock = clock
        self.event_signals: dict[str, asyncio.Event] = {}
        self._last_stamp = 0

    def now(self) -> int:
        """Microseconds since the epoch."""
        return int(self.clock() * MICROS)

    def stamp(self) -> int:
        """Like `now`, but never the same twice."""
        self._last_stamp = stamp = max(int(self.clock() * MICROS), self._last_stamp + 1)
        return stamp
