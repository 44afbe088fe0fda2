"""`python -m bench.bounds.launcher serve ...` runs s3srv with a finer measure of its stalls.

SIGUSR1 starts a measurement: it forgets earlier stalls, and gives free memory back to the kernel
so that reusing it counts as growth.
"""

import asyncio
import ctypes
import gc
import math
import signal
from contextlib import suppress

from s3srv.cli.main import main
from s3srv.loop_lag import LoopLag

_real_start = LoopLag.start


def _start(lag: LoopLag) -> None:
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, _begin_measuring, lag)
    _real_start(lag)


def _begin_measuring(lag: LoopLag) -> None:
    lag.stop()
    gc.collect()
    with suppress(AttributeError):  # not glibc
        ctypes.CDLL(None).malloc_trim(0)
    lag.forget_longest()
    _real_start(lag)


if __name__ == "__main__":
    LoopLag.interval_seconds = 0.001
    LoopLag.window_seconds = math.inf
    LoopLag.start = _start
    main()
