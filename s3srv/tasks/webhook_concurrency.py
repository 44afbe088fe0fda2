"""Limits the requests that are under way at a receiver, without letting hung ones take them all."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

AT_ONCE = 8
PATIENCE_SECONDS = 1.0


@dataclass(eq=False, slots=True)
class Slot:
    granted: asyncio.Future[None]
    is_idle: Callable[[], bool]  # whether its taker has no other request under way
    start: float = 0


class Slots:
    """First come, first served.

    A request stops counting once it is old and a later one has been answered: the receiver hangs
    on that event, and is not merely slow. To find that out when all slots are taken and nothing is
    answered, one more request at a time is let through, from a bucket that has none under way.
    """

    def __init__(self) -> None:
        self._waiting: dict[Slot, None] = {}
        self._counted: dict[Slot, None] = {}
        self._newest_answered = -math.inf  # the start of that request
        self._quiet_since = -math.inf
        self._timer: asyncio.TimerHandle | None = None

    async def take(self, is_idle: Callable[[], bool] = lambda: True) -> Slot:
        slot = Slot(asyncio.get_running_loop().create_future(), is_idle)
        self._waiting[slot] = None
        self._grant()
        try:
            await slot.granted
        except asyncio.CancelledError:
            self.give_back(slot)
            raise
        return slot

    def give_back(self, slot: Slot, *, answered: bool = False) -> None:
        """Doing so twice does no harm."""
        self._waiting.pop(slot, None)
        self._counted.pop(slot, None)
        if answered:
            self._newest_answered = max(self._newest_answered, slot.start)
            self._quiet_since = monotonic()
        self._grant()

    def _grant(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        while slot := self._next():
            del self._waiting[slot]
            if not slot.granted.cancelled():
                slot.start = self._quiet_since = monotonic()
                self._counted[slot] = None
                slot.granted.set_result(None)

    def _next(self) -> Slot | None:
        """Who gets a slot now. It makes room for that one, or sets the timer for when it can."""
        slot = next(iter(self._waiting), None)
        if slot is None or len(self._counted) < AT_ONCE:
            return slot
        oldest = next(iter(self._counted))
        since = oldest.start
        if oldest.start >= self._newest_answered:
            slot = next((one for one in self._waiting if one.is_idle()), None)
            since = self._quiet_since
        if slot is None:
            return None
        if (wait := since + PATIENCE_SECONDS - monotonic()) > 0:
            # The loop's timers count whole milliseconds, and a shorter one would spin.
            self._timer = asyncio.get_running_loop().call_later(wait + 0.001, self._grant)
            return None
        del self._counted[oldest]
        return slot
