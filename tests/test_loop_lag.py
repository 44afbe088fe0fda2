"""The measure of the event loop's lag."""

import asyncio
import time

from s3srv.loop_lag import LAG_BOUNDS, LoopLag, Stall
from tests.server.support import wait_until
from tests.server.test_observing import scrape


def measure(hold_the_loop):
    async def run():
        lag = LoopLag()
        lag.start()
        hold_the_loop()
        while not any(lag.counts):
            await asyncio.sleep(0.001)
        lag.stop()
        return lag

    return asyncio.run(run())


def test_work_that_holds_the_loop_counts_as_lag_and_as_processor_time():
    def spin():
        end = time.thread_time() + 0.08
        while time.thread_time() < end:
            pass

    lag = measure(spin)
    assert lag.longest.cpu_seconds >= 0.08
    assert lag.longest.lag_seconds >= 0.08 - LoopLag.interval_seconds
    assert not any(lag.counts[: LAG_BOUNDS.index(0.05) + 1])


def test_a_blocked_loop_lags_without_using_processor_time():
    longest = measure(lambda: time.sleep(0.1)).longest
    assert longest.cpu_seconds < 0.05 < longest.lag_seconds


def test_a_stall_is_remembered_for_one_to_two_minutes():
    lag = LoopLag()
    firings_a_minute = round(60 / lag.interval_seconds)
    lag.observe(2.0, 1.5)
    for _ in range(firings_a_minute):
        lag.observe(0.0, 0.001)
    assert lag.longest == Stall(2.0, 1.5)
    for _ in range(firings_a_minute):
        lag.observe(0.0, 0.001)
    assert lag.longest == Stall(0.0, 0.001)


def test_the_lag_is_exported(start):
    server = start()
    wait_until(lambda: scrape(server)["s3srv_loop_lag_seconds_count",] > 0)
    samples = scrape(server)
    assert samples["s3srv_loop_longest_stall_cpu_seconds",] > 0
    assert samples["s3srv_loop_longest_lag_seconds",] <= samples["s3srv_loop_lag_seconds_sum",]
