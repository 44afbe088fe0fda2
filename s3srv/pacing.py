"""Lets other requests run during a long loop whose steps differ in cost.

A fixed number of steps in a turn cannot suit both a bucket without a policy and one with the
largest policy, where a step costs a thousand times as much.
"""

import asyncio
from time import perf_counter

TURN_SECONDS = 0.003


class Pacer:
    """Call `step` between the steps of one piece of work."""

    __slots__ = ("_turn_end",)

    def __init__(self) -> None:
        self._turn_end = perf_counter() + TURN_SECONDS

    async def step(self) -> None:
        if perf_counter() >= self._turn_end:
            await asyncio.sleep(0)
            self._turn_end = perf_counter() + TURN_SECONDS
