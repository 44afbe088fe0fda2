"""A crowd of costly steps is spread over rounds of the event loop, and none of them starves."""

import asyncio
from collections import Counter

import pytest
import uvloop

from s3srv import pacing
from s3srv.auth.request_head import RequestHead
from s3srv.http.costly_policies import wait_if_costly


@pytest.fixture
def clock(monkeypatch):
    """Time passes only when a step says so."""
    now = [0.0]
    monkeypatch.setattr(pacing, "perf_counter", lambda: now[0])
    return now


def steps_by_round(clock, workers, steps, seconds, wait):
    """The round of the loop and the worker of each step, in the order in which they ran."""
    taken, rounds = [], [0]

    def count():
        rounds[0] += 1
        asyncio.get_running_loop().call_soon(count)

    async def work(name):
        for _ in range(steps):
            await wait()
            taken.append((rounds[0], name))
            clock[0] += seconds

    async def crowd():
        count()
        await asyncio.gather(*map(work, range(workers)))

    uvloop.run(crowd())
    return taken


def fullest_round(taken):
    return max(Counter(number for number, _ in taken).values())


@pytest.mark.parametrize("wait", [pacing.wait_for_room, pacing.next_turn])
def test_a_round_takes_only_a_few_costly_steps_however_many_are_ready(clock, wait):
    taken = steps_by_round(clock, 200, 5, 0.004, wait)
    assert len(taken) == 1000
    assert fullest_round(taken) <= 6


def test_long_work_takes_turns(clock):
    taken = steps_by_round(clock, 100, 10, 0.004, pacing.next_turn)
    assert len({name for _, name in taken[:110]}) == 100


def test_cheap_steps_do_not_wait(clock):
    assert fullest_round(steps_by_round(clock, 200, 1, 0.00001, pacing.wait_for_room)) == 200


def test_a_waiter_that_is_cancelled_holds_nobody_up(clock):
    async def scene():
        await pacing.wait_for_room()
        clock[0] += 1
        first, second = (asyncio.ensure_future(pacing.next_turn()) for _ in range(2))
        for _ in range(2):
            await asyncio.sleep(0)
            clock[0] += 1
        first.cancel()
        await second
        return second.done()

    assert uvloop.run(scene())


@pytest.mark.parametrize(("header", "most"), [(30_000, 2), (10, 100)])
def test_requests_wait_if_their_heads_are_large_for_the_policy(clock, header, most):
    head = RequestHead("GET", "/b/k", "", {"user-agent": "a" * header}, {})
    taken = steps_by_round(clock, 100, 1, 0.02, lambda: wait_if_costly("p" * 20_000, head))
    assert most / 2 <= fullest_round(taken) <= most
