"""Measures how long the event loop is held up, with a timer that notes how late it fires.

Requests are not instrumented, so they cost nothing more.
"""

import asyncio
import time
from bisect import bisect_left

from msgspec import Struct

# Upper bounds of the lag histogram, in seconds.
LAG_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0)


class Stall(Struct, frozen=True, gc=False):
    """The largest gaps between two firings of the timer. They may be two different gaps."""

    lag_seconds: float = 0.0
    # Processor time of the loop's thread. Unlike the lag, it leaves out waits for a processor.
    cpu_seconds: float = 0.0


class LoopLag:
    """The lag of one event loop. Only that loop's thread touches it."""

    # A stall may start anywhere between two firings, so this is also the error of a measurement.
    interval_seconds = 0.025
    # `longest` remembers a stall for at least this long, and at most twice as long.
    window_seconds = 60.0

    def __init__(self) -> None:
        # One count for each of LAG_BOUNDS and one for anything longer; not cumulative.
        self.counts = [0] * (len(LAG_BOUNDS) + 1)
        self.seconds = 0.0
        self._timer: asyncio.TimerHandle | None = None
        self.forget_longest()

    @property
    def longest(self) -> Stall:
        earlier = self._earlier
        return Stall(max(self._lag, earlier.lag_seconds), max(self._cpu, earlier.cpu_seconds))

    def forget_longest(self) -> None:
        self._earlier = Stall()
        self._lag = self._cpu = self._window_age = 0.0

    def observe(self, lag_seconds: float, cpu_seconds: float) -> None:
        """Count one firing of the timer."""
        self.counts[bisect_left(LAG_BOUNDS, lag_seconds)] += 1
        self.seconds += lag_seconds
        self._window_age += self.interval_seconds + lag_seconds
        if self._window_age >= self.window_seconds:
            self._earlier = Stall(self._lag, self._cpu)
            self._lag = self._cpu = self._window_age = 0.0
        self._lag, self._cpu = max(self._lag, lag_seconds), max(self._cpu, cpu_seconds)

    def start(self) -> None:
        self._schedule(asyncio.get_running_loop(), time.monotonic(), time.thread_time())

    def stop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _schedule(self, loop: asyncio.AbstractEventLoop, now: float, cpu: float) -> None:
        interval = self.interval_seconds
        self._timer = loop.call_later(interval, self._fire, loop, now + interval, cpu)

    def _fire(self, loop: asyncio.AbstractEventLoop, due: float, cpu_before: float) -> None:
        now, cpu = time.monotonic(), time.thread_time()
        self.observe(max(now - due, 0.0), cpu - cpu_before)
        self._schedule(loop, now, cpu)
