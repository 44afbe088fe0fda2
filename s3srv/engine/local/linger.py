"""How many writers the next window should wait for, and for how long."""

# Averages follow about this many of the latest windows.
_RECENT = 8


class Linger:
    """Those who were just answered are likely to write again, and a lone writer expects itself.

    Writers who share one sync also leave the event loop idle during it. So once they need more
    work between them than a sync takes, they do better in two groups, one served while the
    other is synced, and nobody is waited for.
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
