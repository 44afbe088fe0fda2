"""Runs requests that arrive together stage by stage, so that they share the CPU's caches.

One request runs through more of the interpreter than the caches and the branch predictor hold, so
each would find them cold. If all pass one stage before any starts the next, a small request takes
about a third less time. Only speed depends on this.
"""

import asyncio
import types
from collections.abc import Generator

# With fewer requests than this, the extra event loop iterations cost more than they save.
_MIN_BATCH_SIZE = 12

_arrivals = 0
_size = 0.0


def count_arrival(loop: asyncio.AbstractEventLoop) -> None:
    """Count a request. Call it before its task is woken."""
    global _arrivals
    if not _arrivals:
        loop.call_soon(_count)
    _arrivals += 1


@types.coroutine
def end_stage() -> Generator[None]:
    """End a stage. If many requests arrived together, yield so that the others catch up."""
    if _size >= _MIN_BATCH_SIZE:
        yield


def _count() -> None:
    """Update the batch size. It falls gradually, so one late request does not end the batching."""
    global _arrivals, _size
    _size, _arrivals = max(_arrivals, _size * 0.8), 0
