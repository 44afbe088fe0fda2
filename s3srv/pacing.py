"""Shares the event loop between long pieces of work, and keeps it free for short requests.

The loop runs everything that is ready before it looks at its sockets again. So long work must
yield between its steps, and a crowd of such steps must be spread over several rounds of the loop.
"""

import asyncio
from collections import deque
from time import perf_counter

# How long one piece of work goes on before it yields.
TURN_SECONDS = 0.003
# A round starts no more costly steps once this much time has passed since its first one.
ROUND_SECONDS = 0.01
_WOKEN_AT_ONCE = 32


class Pacer:
    """Call `step` between the steps of one piece of work.

    A fixed number of steps in a turn cannot suit both a bucket without a policy and one with the
    largest policy, where a step costs a thousand times as much.
    """

    __slots__ = ("_turn_end",)

    def __init__(self) -> None:
        self._turn_end = perf_counter() + TURN_SECONDS

    async def step(self) -> None:
        if perf_counter() >= self._turn_end:
            await next_turn()
            self._turn_end = perf_counter() + TURN_SECONDS


async def next_turn() -> None:
    """End a costly step, and wait until the next may start."""
    await asyncio.sleep(0)
    await wait_for_room()


async def wait_for_room() -> None:
    """Call before a step that may take milliseconds. Yields only if the round is already full."""
    global _rounds
    loop = asyncio.get_running_loop()
    if _rounds is None or _rounds.loop is not loop:
        _rounds = _Rounds(loop)
    rounds = _rounds
    if not (rounds.waiting or rounds.too_late) and rounds.has_room():
        return
    await rounds.join(rounds.waiting)
    while not rounds.has_room():
        await rounds.join(rounds.too_late)


class _Rounds:
    """Steps start in the order in which they asked."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.loop = loop
        self.waiting: deque[asyncio.Future[None]] = deque()
        # Steps that were woken in this round, but found it full.
        self.too_late: deque[asyncio.Future[None]] = deque()
        self._end: float | None = None
        self._scheduled = False

    def has_room(self) -> bool:
        if self._end is not None:
            return perf_counter() < self._end
        self._end = perf_counter() + ROUND_SECONDS
        self._schedule()
        return True

    def join(self, queue: deque[asyncio.Future[None]]) -> asyncio.Future[None]:
        queue.append(self.loop.create_future())
        self._schedule()
        return queue[-1]

    def _schedule(self) -> None:
        if not self._scheduled:
            self._scheduled = True
            self.loop.call_soon(self._next_round)

    def _next_round(self) -> None:
        self._scheduled, self._end = False, None
        self.waiting.extendleft(reversed(self.too_late))
        self.too_late.clear()
        if self.waiting:
            for _ in range(min(len(self.waiting), _WOKEN_AT_ONCE)):
                if not (future := self.waiting.popleft()).cancelled():
                    future.set_result(None)
            self._schedule()


_rounds: _Rounds | None = None
