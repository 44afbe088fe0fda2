"""Tunes Python's collector and C's allocator for a process that moves many large buffers."""

import ctypes
import gc
from contextlib import suppress

# Requests free their objects by reference counting, so the default of a collection for every
# 700 new objects finds almost nothing.
_GC_THRESHOLDS = (20_000, 20, 20)

_MIB = 1024 * 1024
# Parameters of glibc's mallopt(3).
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


def tune() -> None:
    """Call it once the imports are done."""
    gc.freeze()  # what has been imported stays for good, so no collection need look at it again
    gc.set_threshold(*_GC_THRESHOLDS)
    gc.enable()
    # By default glibc gives a freed buffer back to the kernel, and faults its pages in again for
    # the next one. That costs more than reading the buffer from a socket does.
    with suppress(AttributeError, OSError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 4 * _MIB)
        mallopt(_M_TRIM_THRESHOLD, 64 * _MIB)
