"""The work that the largest lifecycle configurations take, counted in lines of Python."""

import asyncio

import pytest

from s3srv import pacing
from s3srv.index.configs import (
    Expiration,
    LifecycleFilter,
    LifecycleRule,
    NoncurrentExpiration,
    Transition,
)
from s3srv.store import lifecycle_rules
from s3srv.tasks.lifecycle_job import apply_lifecycle
from tests.store.harness import Harness
from tests.work import counting_lines

LINES_A_SECOND = 10_000_000
LONGEST_TURN = 0.015 * LINES_A_SECOND
FILTERS = {
    "prefix": lambda number: LifecycleFilter(prefix=f"{number}/"),
    "nested prefixes": lambda number: LifecycleFilter(prefix=("7/" + "k" * 998)[: number + 1]),
    "tag": lambda number: LifecycleFilter(tags=(("number", str(number)),)),
    "size": lambda number: LifecycleFilter(size_less_than=number + 2),
}


@pytest.fixture
def store(tmp_path):
    harness = Harness(tmp_path / "data", linger_ms=0)
    yield harness
    harness.close()


def rules_by(kind, count=1000):
    actions = {
        "expiration": Expiration(days=30),
        "transitions": (Transition("GLACIER", days=20),),
        "abort_upload_days": 7,
    }
    return tuple(LifecycleRule(str(n), filter=FILTERS[kind](n), **actions) for n in range(count))


def run_job(store, monkeypatch):
    """Its summary, and the most lines that ran in one turn of the event loop."""
    marks = [0]

    async def watch(lines):
        job = asyncio.create_task(apply_lifecycle(store.store))
        while not job.done():
            await asyncio.sleep(0)
            marks.append(lines.count)
        return job.result()

    with counting_lines() as lines:
        monkeypatch.setattr(pacing, "perf_counter", lambda: lines.count / LINES_A_SECOND)
        summary = store.run(watch(lines))
    return summary, max(map(int.__sub__, marks[1:], marks, strict=False))


@pytest.mark.parametrize("kind", FILTERS)
def test_a_round_with_1000_rules_and_nothing_due_takes_short_turns(store, monkeypatch, kind):
    bucket = store.bucket(lifecycle=rules_by(kind))
    keys = [f"{number}/{'k' * 998}" for number in range(100)]
    store.together(store.putting(bucket, key, b"x") for key in keys)
    summary, longest = run_job(store, monkeypatch)
    assert "expired: 0" in summary
    assert longest < LONGEST_TURN


def test_many_buckets_whose_rules_find_no_objects_take_short_turns(store, monkeypatch):
    for number in range(60):
        store.bucket(f"bucket-{number}", lifecycle=rules_by("prefix", 30))
    assert run_job(store, monkeypatch)[1] < LONGEST_TURN


def test_a_transaction_stops_early_when_its_versions_lie_deep(store, monkeypatch):
    rule = LifecycleRule("old", noncurrent_expiration=NoncurrentExpiration(1, 100))
    bucket = store.bucket(versioning="Enabled", lifecycle=(rule,))
    store.together(store.putting(bucket, "key", b"x") for _ in range(131))
    store.time += 3 * lifecycle_rules.DAY
    change, sizes = store.objects.change, []

    async def counted(*arguments):
        taken, left = await change(*arguments)
        sizes.append(len(taken))
        return taken, left

    monkeypatch.setattr(store.objects, "change", counted)
    assert "removed: 30" in store.run(apply_lifecycle(store.store))
    assert max(sizes) <= 3


@pytest.mark.parametrize("kind", FILTERS)
def test_headers_take_no_more_work_with_1000_rules_than_with_10(store, kind):
    def work(count):
        name = store.bucket(f"bucket-{count}", lifecycle=rules_by(kind, count)).name
        bucket, key = store.run(store.store.buckets.get(name)), "7/" + "k" * 998
        version = store.put(bucket, key, b"x")
        for _ in range(2):
            with counting_lines() as lines:
                lifecycle_rules.expiration_header(bucket, key, version)
                assert lifecycle_rules.abort_headers(bucket, key, version.stamp)
        return lines.count

    assert work(1000) <= work(10)
