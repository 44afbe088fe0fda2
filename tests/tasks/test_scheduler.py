"""Background jobs: when they run, and what is remembered of them."""

import asyncio

import pytest

from s3srv.engine.jobs import Job
from s3srv.errors import S3Error
from s3srv.tasks.scheduler import Scheduler


def test_a_job_repeats_even_after_it_has_failed():
    async def scenario():
        seen, third_round = [], asyncio.Event()

        async def work():
            seen.append((status.outcome, status.summary, status.running))
            if len(seen) == 1:
                raise OSError("no room")
            if len(seen) == 3:
                third_round.set()
            return "all done"

        scheduler = Scheduler([Job("work", work, 0.001)])
        [status] = scheduler.statuses()
        await third_round.wait()
        await scheduler.stop()
        assert seen[:3] == [
            (None, None, True),
            ("failed", "no room", True),
            ("ok", "all done", True),
        ]
        assert status.failures == 1

    asyncio.run(scenario())


def test_asking_during_a_round_gives_one_more_round_after_it():
    async def scenario():
        started, finish = asyncio.Event(), asyncio.Event()

        async def work():
            started.set()
            await finish.wait()
            return ""

        scheduler = Scheduler([Job("work", work, None)])
        first = scheduler.run_now("work")
        await started.wait()
        second, third = scheduler.run_now("work"), scheduler.run_now("work")
        finish.set()
        assert [(await asked).runs for asked in (first, second, third)] == [1, 2, 2]
        await scheduler.stop()

    asyncio.run(scenario())


def test_stopping_cancels_a_round_and_those_who_wait_for_it():
    async def scenario():
        scheduler = Scheduler([Job("work", asyncio.Event().wait, None)])
        asked = scheduler.run_now("work")
        await asyncio.sleep(0.01)
        await scheduler.stop()
        assert asked.cancelled()

    asyncio.run(scenario())


def test_an_unknown_job_is_refused_by_name():
    with pytest.raises(S3Error, match="'nothing'"):
        Scheduler([]).run_now("nothing")
