"""What every part of the store shares: storage, time, the mode, and signals of new events."""

from collections.abc import Callable

from s3srv.engine.interface import Engine
from s3srv.index.records import MICROS
from s3srv.mode import Mode


class Core:
    def __init__(self, engine: Engine, clock: Callable[[], float], mode: Mode) -> None:
        self.kv = engine.kv
        self.blobs = engine.blobs
        self.pins = engine.pins
        self.clock = clock
        self.mode = mode
        # For each webhook that is being delivered: called with the bucket and account of each new
        # event.
        self.event_signals: dict[str, Callable[[str, str], None]] = {}
        self._last_stamp = 0

    def now(self) -> int:
        """Microseconds since the epoch."""
        return int(self.clock() * MICROS)

    def stamp(self, now: int | None = None) -> int:
        """Like `now`, but always rising. It stays ahead of a clock that is set back."""
        self._last_stamp = stamp = max(self.now() if now is None else now, self._last_stamp + 1)
        return stamp
