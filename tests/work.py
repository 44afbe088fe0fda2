"""Measures that do not depend on the machine's speed: lines of Python run, and bytes held."""

import asyncio
import gc
import sys
import tracemalloc
from contextlib import contextmanager


class Lines:
    count = 0

    def __call__(self, frame, event, argument):
        self.count += 1
        return self


@contextmanager
def counting_lines():
    """Counts the lines, calls and returns of this thread. Ten of them take about a microsecond."""
    lines, before = Lines(), sys.gettrace()
    sys.settrace(lines)
    try:
        yield lines
    finally:
        sys.settrace(before)


def bytes_held_by(make):
    """The memory that is still allocated when `make()` has returned, with its result."""
    gc.collect()  # empties the interpreter's free lists, whose reuse would not be traced
    tracemalloc.start()
    try:
        result = make()
        gc.collect()
        return tracemalloc.get_traced_memory()[0], result
    finally:
        tracemalloc.stop()


async def longest_turn(work):
    """The most lines that run in one turn of the event loop while `work` is awaited."""
    loop, longest, before = asyncio.get_running_loop(), 0, 0

    def end_turn():
        nonlocal longest, before, handle
        longest, before = max(longest, lines.count - before), lines.count
        handle = loop.call_soon(end_turn)

    with counting_lines() as lines:
        handle = loop.call_soon(end_turn)
        try:
            await asyncio.ensure_future(work)
        finally:
            handle.cancel()
    return max(longest, lines.count - before)
