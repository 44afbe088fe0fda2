"""One bucket's trouble holds up no other's events. A receiver that is down gets few requests."""

import asyncio
import gc
import threading
from collections import Counter
from contextlib import closing, suppress

import pytest

from s3srv.auth.model import ROOT_ID
from s3srv.tasks import webhook_client, webhook_concurrency, webhook_turns, webhooks
from s3srv.tasks.webhook_batch import Batch
from s3srv.tasks.webhook_client import DeliveryError
from s3srv.tasks.webhooks import Delivery
from tests.store.harness import Harness
from tests.tasks.outbox import HOOK, announce, announce_in_format_1, event_of, queue_of
from tests.tasks.receiver import TIMEOUT, Receiver

pytestmark = pytest.mark.usefixtures("each_engine")

NEVER = 3600


def bucket_of(record):
    return record["s3"]["bucket"]["name"]


class Stage:
    """A store, its delivery and a receiver. The delivery runs only while a method here does."""

    def __init__(self, harness, receiver):
        self.harness, self.receiver = harness, receiver
        self.delivery = Delivery(harness.store, HOOK, receiver.url, "us-east-1")
        self.released = threading.Event()
        self.tried = Counter()
        self._job = None

    def answer(self, decide):
        """`decide` gets a bucket's name, and gives a status or "hang"."""

        def answer(record):
            with self.receiver.changed:
                self.tried[bucket_of(record)] += 1
            status = decide(bucket_of(record))
            return self.released.wait(TIMEOUT) and 200 if status == "hang" else status

        self.receiver.answer = answer

    def add(self, *buckets, count=1, owner=ROOT_ID):
        made = [event_of(name, str(n), owner=owner) for name in buckets for n in range(count)]
        self.harness.run(announce(self.harness.store, *made))

    def got(self, bucket):
        return sum(bucket_of(record) == bucket for record in self.receiver.records)

    def until(self, condition):
        async def wait():
            self._job = self._job or asyncio.create_task(self._repeat())
            async with asyncio.timeout(TIMEOUT):
                while not condition():
                    await asyncio.sleep(0.005)

        self.harness.run(wait())

    def pass_time(self, seconds=0.1):
        self.harness.run(asyncio.sleep(seconds))

    async def _repeat(self):
        while True:
            with suppress(DeliveryError):
                await self.delivery.run()

    def close(self):
        self._job.cancel()
        self.harness.run(self.delivery.stop())
        self.released.set()


@pytest.fixture
def stage(tmp_path, monkeypatch):
    """No request times out, so a test that passes has not merely outwaited a hung one."""
    monkeypatch.setattr(webhook_client, "TIMEOUT_SECONDS", NEVER)
    monkeypatch.setattr(webhook_concurrency, "PATIENCE_SECONDS", 0.02)
    monkeypatch.setattr(webhook_turns, "PROBE_SECONDS", 0.02)
    with (
        closing(Harness(tmp_path / "data")) as harness,
        Receiver() as receiver,
        closing(Stage(harness, receiver)) as stage,
    ):
        yield stage


@pytest.mark.parametrize("trouble", [400, 404, 500, 503, "hang"])
def test_a_bucket_that_stops_working_holds_up_no_other(stage, trouble):
    stage.add("bad", "good")
    stage.until(lambda: len(stage.receiver.records) == 2)
    stage.answer(lambda bucket: trouble if bucket == "bad" else 200)
    stage.add("bad", count=20)
    stage.until(lambda: stage.tried["bad"] >= 8)
    stage.add("good", "new", count=20)
    stage.until(lambda: (stage.got("good"), stage.got("new")) == (21, 20))
    assert stage.got("bad") == 1


@pytest.mark.parametrize("trouble", [400, 500, "hang"])
def test_an_account_with_many_bad_buckets_holds_up_no_other(stage, trouble):
    stage.answer(lambda bucket: 200 if bucket == "good" else trouble)
    stage.add(*(f"bad-{number}" for number in range(1000)), owner="mallory")
    stage.add("good", count=5)
    stage.add(*(f"worse-{number}" for number in range(1000)), owner="mallory")
    stage.until(lambda: stage.got("good") == 5)
    assert len(stage.tried) < 500


def test_a_bucket_in_use_is_found_among_its_accounts_many_failing_ones(stage):
    stage.answer(lambda bucket: 200 if bucket == "good" else 500)
    stage.add(*(f"bad-{number}" for number in range(500)))
    stage.until(lambda: len(stage.tried) >= 16)
    stage.add("good")
    stage.until(lambda: stage.got("good"))
    assert len(stage.tried) < 100


def test_a_flood_does_not_starve_another_bucket(stage):
    stage.add("flood", count=3000)
    stage.until(lambda: stage.got("flood") > 10)
    stage.add("quiet", count=5)
    stage.until(lambda: stage.got("quiet") == 5)
    assert stage.got("flood") < 1500


@pytest.mark.parametrize("trouble", [503, "hang"])
def test_a_receiver_that_is_down_is_not_tried_once_for_each_bucket(stage, monkeypatch, trouble):
    monkeypatch.setattr(webhook_concurrency, "PATIENCE_SECONDS", NEVER)
    monkeypatch.setattr(webhook_turns, "PROBE_SECONDS", NEVER)
    monkeypatch.setattr(webhooks, "FIRST_BACK_OFF_SECONDS", 0.001)
    stage.answer(lambda _: trouble)
    stage.add(*(f"box-{number}" for number in range(2000)))
    stage.until(lambda: stage.tried.total() >= 8)
    stage.pass_time(0.2)
    assert stage.tried.total() <= 32


def test_all_buckets_are_delivered_once_the_receiver_is_back(stage):
    stage.answer(lambda _: 503)
    stage.add(*(f"box-{number}" for number in range(100)))
    stage.until(lambda: len(stage.tried) > 16)
    stage.answer(lambda _: 200)
    stage.until(lambda: len(stage.receiver.records) == 100 and not stage.delivery.holds)


def test_a_refusal_leaves_nothing_for_the_cycle_collector(stage):
    """With thousands of failing buckets, collecting that would stall the event loop."""
    stage.answer(lambda _: 400)
    stage.add(*(f"box-{number}" for number in range(50)))
    gc.collect()
    gc.disable()
    try:
        stage.until(lambda: len(stage.delivery.holds) == 50)
        assert sum(type(one) is Batch for one in gc.get_objects()) < 25
    finally:
        gc.enable()


def test_a_drop_ends_a_hung_request_and_the_next_event_follows(stage):
    answers = iter(["hang"])
    stage.answer(lambda _: next(answers, 200))
    stage.add("box", count=2)
    stage.until(lambda: stage.tried["box"])

    async def drop():
        outbox, box = stage.harness.store.events, queue_of("box")
        with stage.delivery.paused(box):
            await outbox.acknowledge(box, await outbox.next_batch(box, 1))

    stage.harness.run(drop())
    stage.until(lambda: stage.got("box"))
    assert [record["s3"]["object"]["key"] for record in stage.receiver.records] == ["1"]


def test_format_1s_events_come_in_order_and_before_newer_ones(stage):
    made = [event_of(f"box-{size % 3}", f"key-{size % 10}", size) for size in range(180)]
    stage.harness.run(announce_in_format_1(stage.harness.store, made[:150], first=7))
    stage.harness.run(announce(stage.harness.store, *made[150:]))
    stage.until(lambda: len(stage.receiver.records) == 180)
    sizes = {}
    for record in stage.receiver.records:
        described = record["s3"]["object"]
        sizes.setdefault((bucket_of(record), described["key"]), []).append(described["size"])
    assert sorted(sizes.values()) == [list(range(first, 180, 30)) for first in range(30)]
