"""Orders of reads and commits that only an engine whose rows are elsewhere brings about."""

import asyncio

import pytest

from s3srv.store.bulk import OBJECTS_AT_ONCE
from s3srv.store.objects import Deletion
from tests.engine import remote_like
from tests.store.harness import OWNER, refused
from tests.store.long_lists import Stepped, lines


def test_a_batch_that_adds_a_marker_and_removes_the_versions_behind_it_ends(lists, monkeypatch):
    monkeypatch.setattr(remote_like, "MOST_RUNS", 50)
    bucket = lists.bucket("versioned", versioning="Enabled")
    made = [lists.put(bucket, "k", data) for data in lines("version", 3)]
    deletions = [Deletion("k"), *(Deletion("k", version.version_id) for version in made)]
    marker, *removed = lists.run(lists.objects.delete_many(bucket, deletions, OWNER))
    assert removed == made
    assert lists.run(lists.objects.find(bucket, "k")) == marker


@pytest.fixture
def slow_first_commit(lists, monkeypatch):
    """Call it to let the transactions that follow the next one overtake it."""
    kv = lists.store.core.kv
    usual = kv.transact

    async def late(*arguments):
        monkeypatch.setattr(kv, "transact", usual)
        await asyncio.sleep(0.05)
        return await usual(*arguments)

    return lambda: monkeypatch.setattr(kv, "transact", late)


def far_apart(first, last):
    return [first, *(Deletion(f"other {number}") for number in range(OBJECTS_AT_ONCE)), last]


def test_a_marker_is_added_before_a_later_batch_removes_it(lists, slow_first_commit):
    bucket = lists.bucket("suspended", versioning="Suspended")
    slow_first_commit()
    deletions = far_apart(Deletion("k"), Deletion("k", "null"))
    lists.run(lists.objects.delete_many(bucket, deletions, OWNER))
    assert lists.run(lists.objects.find(bucket, "k")) is None


def test_the_first_of_two_deletions_of_a_version_is_the_one_that_finds_it(lists, slow_first_commit):
    version = lists.put(lists.into, "k", b"data")
    slow_first_commit()
    deletions = far_apart(Deletion("k", "null"), Deletion("k", "null"))
    first, *_, last = lists.run(lists.objects.delete_many(lists.into, deletions, OWNER))
    assert (first, last) == (version, None)


@pytest.mark.parametrize("count", [2, 10])
@pytest.mark.parametrize("transactions", [0, 1, 100])
def test_the_parts_of_an_upload_that_has_just_ended_are_not_listed(
    tiny_slices, lists, count, transactions
):
    upload, _ = lists.upload("k", lines("part", count))
    found = lists.run(lists.uploads.get(lists.into, "k", upload.id))
    lists.abort("k", upload)
    Stepped(lists, lists.freeing()).step(transactions)
    with refused("NoSuchUpload"):
        lists.run(lists.uploads.parts(found, 0, 1000))


def test_freeing_waits_for_other_servers_only_when_it_has_extents_to_free(lists, monkeypatch):
    pins, calls = lists.store.core.pins, []
    usual = pins.gather
    monkeypatch.setattr(pins, "gather", lambda: calls.append("gather") or usual())
    lists.abort("k", lists.upload("k", lines("part", 10))[0])
    assert (lists.free(), calls) == (10, [])
    lists.append("k", lines("line", 10))
    lists.remove("k")
    assert (lists.free(), calls) == (10, ["gather"])


def test_freeing_learns_that_a_pin_has_ended_on_another_server(lists, monkeypatch):
    pins, known = lists.store.core.pins, {}
    usual_gather, usual_count = pins.gather, pins.count
    manifest = lists.append("k", lines("line", 10)).content

    async def gather():
        await usual_gather()
        known[manifest] = usual_count(manifest)

    monkeypatch.setattr(pins, "gather", gather)
    monkeypatch.setattr(pins, "count", lambda manifest_id: known.get(manifest_id, 0))
    with lists.download("k"):
        lists.remove("k")
        assert lists.free() == 0
    assert sum(lists.free() for _ in range(3)) == 10
    assert lists.leftovers() == []
