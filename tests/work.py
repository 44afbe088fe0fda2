"""Measures that do not depend on the machine's speed: lines of Python run, and bytes held."""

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
