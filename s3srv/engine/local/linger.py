"""How many writers the next window should wait for, and for how long."""

# Averages follow about this many of the latest windows.
_RECENT = 8


class Linger:
    """Expects the writers that were just answered to write again, even if there is only one.

    But while writers share one sync, the event loop is idle. So once their total work takes longer
    than a sync, they do better in two groups, one served while the other is synced. Then the window
    does not wait at all.
    """

    def __init__(self, longest: float) -> None:
        self.expected_writers = 1
        self.seconds = 0.0
        self._longest = longest
        self._windows = 0
        self._sync = self._work = self._writes = 0.0

    def observe(self, writes: int, waiting: int, sync: float, work: float) -> None:
        """A window of `writes` took `sync` seconds, and the next holds `waiting` so far.

        `work` is the event loop's processor time since the window before.
        """
        self._windows = min(self._windows + 1, _RECENT)
        self._sync += (sync - self._sync) / self._windows
        self._work += (work - self._work) / self._windows
        self._writes += (writes - self._writes) / self._windows
        self.expected_writers = writes + waiting
        few = self.expected_writers * self._work / self._writes < self._sync
        self.seconds = min(self._longest, self._sync) if few else 0.0
