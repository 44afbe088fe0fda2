"""Keeps requests that arrive together in step, so that they share the processor's caches.

One request runs through more of the interpreter than the caches and the branch predictor hold, so
each would find them cold. If all pass one stage before any starts the next, a small request takes
about a third less time. Only speed depends on this.
"""

import asyncio
import types
from collections.abc import Generator

# Among fewer, the extra turns of the event loop cost more than they save.
_WORTHWHILE = 12

_arrivals = 0
_size = 0.0


def count_arrival(loop: asyncio.AbstractEventLoop) -> None:
    """Count a request. Call it before its task is woken."""
    global _arrivals
    if not _arrivals:
        loop.call_soon(_count)
    _arrivals += 1


@types.coroutine
def end_stage() -> Generator[None, None, None]:
    """End a stage: in a crowd, let the others catch up."""
    if _size >= _WORTHWHILE:
        yield


def _count() -> None:
    """The size falls gradually, so that a straggler does not break up the crowd ahead of it."""
    global _arrivals, _size
    _size, _arrivals = max(_arrivals, _size * 0.8), 0
