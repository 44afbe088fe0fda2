"""The queues of events in the store: their limits, their numbers, format 1's rows, and fsck."""

import random
from contextlib import closing

import pytest
from msgspec.structs import replace

from s3srv.auth.model import ROOT_ID
from s3srv.engine.local.committer import Committer
from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance.repair import repair_store
from s3srv.index import keys
from s3srv.index.records import Bucket, Queue, encode
from s3srv.progress import Progress
from s3srv.store import events
from s3srv.store.audit.events import event_corrections
from s3srv.store.audit.rows import audit_rows
from tests.engine.local.maintenance.support import is_clean
from tests.store.harness import Harness
from tests.tasks.outbox import HOOK, announce, announce_in_format_1, event_of, queue_of


@pytest.fixture
def harness(tmp_path):
    with closing(Harness(tmp_path / "data")) as harness:
        yield harness


def add(harness, bucket, count, owner=ROOT_ID):
    made = (event_of(bucket, f"key-{number}", owner=owner) for number in range(count))
    harness.run(announce(harness.store, *made))


def queued(harness):
    """The object keys in each queue, oldest first. The counters must agree with them."""

    async def read():
        found, outbox = {}, harness.store.events
        async for queue_id in outbox.queues(HOOK):
            batch = await outbox.next_batch(queue_id, 10_000)
            found[queue_id] = [event.key for event in batch.values()]
        assert await harness.store.core.kv.read(lambda view: [*event_corrections(view)]) == []
        return found

    return harness.run(read())


def lengths(harness):
    return {queue_id.bucket: len(found) for queue_id, found in queued(harness).items()}


def dropped(harness):
    return harness.run(harness.store.events.outboxes())[HOOK].dropped


def test_a_flood_leaves_room_for_its_accounts_other_buckets(harness, monkeypatch):
    monkeypatch.setattr(events, "MAX_BACKLOG", 90)
    add(harness, "flood", 500)
    add(harness, "quiet", 30)
    assert (lengths(harness), dropped(harness)) == ({"flood": 90, "quiet": 30}, 410)


def test_a_flood_from_many_buckets_leaves_room_for_other_accounts(harness, monkeypatch):
    monkeypatch.setattr(events, "MAX_BACKLOG", 90)
    for number in range(20):
        add(harness, f"flood-{number}", 100, owner="mallory")
    before = dropped(harness)
    add(harness, "quiet", 45)
    assert (lengths(harness)["quiet"], dropped(harness)) == (45, before)


def test_one_account_cannot_take_all_the_queues(harness, monkeypatch):
    monkeypatch.setattr(events, "MAX_QUEUES", 4)
    for number in range(10):
        add(harness, f"many-{number}", 2, owner="mallory")
    add(harness, "quiet", 2)
    assert lengths(harness) == dict.fromkeys(["many-0", "many-1", "many-2", "many-3", "quiet"], 2)


def test_a_late_acknowledgement_removes_no_other_event(harness):
    outbox, box = harness.store.events, queue_of("box")
    add(harness, "box", 2)
    sent = harness.run(outbox.next_batch(box, 10))
    assert harness.run(outbox.acknowledge(box, sent)) == (2, 0)
    add(harness, "box", 3)
    assert harness.run(outbox.acknowledge(box, sent)) == (0, 3)


def test_a_batch_ends_before_an_object_key_comes_again(harness):
    harness.run(announce(harness.store, *(event_of("box", key) for key in "abac")))
    assert queued(harness) == {queue_of("box"): ["a", "b"]}


@pytest.mark.parametrize("seed", range(3))
def test_queues_behave_as_lists_do(harness, seed):
    chance, outbox = random.Random(seed), harness.store.events
    names = [queue_of("box"), queue_of("box", "alice"), queue_of("box-2", "alice")]
    model = {queue_id: [] for queue_id in names}

    def new_event(key):
        queue_id = chance.choice(names)
        model[queue_id].append(key)
        return event_of(queue_id.bucket, key, owner=queue_id.account)

    old = [new_event(f"old-{number}") for number in range(150)]
    harness.run(announce_in_format_1(harness.store, old, first=seed))
    for step in range(25):
        harness.run(announce(harness.store, *(new_event(f"{step}-{n}") for n in range(3))))
        assert queued(harness) == {name: found for name, found in model.items() if found}
        queue_id = chance.choice(names)
        if chance.random() < 0.15:
            assert harness.run(outbox.drop_all(queue_id)) == (len(model[queue_id]), 0)
            model[queue_id].clear()
            continue
        batch = harness.run(outbox.next_batch(queue_id, 30))
        taken = chance.sample(sorted(batch), chance.randint(0, len(batch)))
        harness.run(outbox.acknowledge(queue_id, taken))
        for sequence in taken:
            model[queue_id].remove(batch[sequence].key)


def test_format_1s_events_stay_together_when_their_bucket_had_passed_to_root(harness):
    bucket, _ = harness.run(harness.store.buckets.create(Bucket("box", ROOT_ID, 0)))
    before, after = event_of("box", "a", owner="removed"), event_of("box", "b")
    old = [replace(event, stamp=bucket.created + 1) for event in (before, after)]
    harness.run(announce_in_format_1(harness.store, old))
    assert queued(harness) == {queue_of("box"): ["a", "b"]}


def test_sorting_and_dropping_a_long_backlog_go_in_small_transactions(harness, monkeypatch):
    old = [event_of("box", str(number)) for number in range(2000)]
    harness.run(announce_in_format_1(harness.store, old))
    sizes, usual_run = [], Committer.run

    def run(self, change, *args):
        def counted(txn):
            result = change(txn, *args)
            sizes.append(len(txn.undo))
            return result

        return usual_run(self, counted)

    monkeypatch.setattr(Committer, "run", run)
    assert lengths(harness) == {"box": 2000}
    assert harness.run(harness.store.events.drop_all(queue_of("box"))) == (2000, 0)
    assert 0 < max(sizes) <= 600
    assert not harness.row_kinds() & {keys.EVENT, keys.QUEUE, keys.SHARE}


@pytest.mark.parametrize(
    ("row", "value", "left"),
    [
        (queue_of("box").row, None, 3),
        (queue_of("box").share_row, None, 3),
        (queue_of("box").event_row(2), None, 2),
        (keys.event(HOOK, 1), None, 3),
        (keys.named(keys.OUTBOX, HOOK), None, 3),
        (queue_of("empty").row, encode(Queue(0, 5, 5)), 3),
    ],
    ids=["queue", "share", "event", "old event", "outbox", "queue of nothing"],
)
def test_repair_makes_the_counters_agree_with_the_events(tmp_path, row, value, left):
    data = tmp_path / "data"
    with closing(Harness(data)) as harness:
        harness.run(announce_in_format_1(harness.store, [event_of("old", key) for key in "ab"]))
        add(harness, "box", 3)
        kv = harness.store.core.kv
        harness.run(kv.transact(lambda txn: txn.put(row, value) if value else txn.delete(row)))
    assert repair_store(data, audit_rows, Progress(), Files()).status == "repaired"
    assert is_clean(data)
    with closing(Harness(data)) as harness:
        assert lengths(harness) == {"box": left, "old": 1 if row == keys.event(HOOK, 1) else 2}
