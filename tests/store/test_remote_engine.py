"""What the store does for the sake of an engine whose rows are in another process."""

import asyncio
from contextlib import closing

import pytest

from s3srv.index import keys
from s3srv.index.listing import Query
from s3srv.index.records import Quota
from s3srv.multipart import rules
from s3srv.store import annotations
from s3srv.store.objects import Deletion
from s3srv.store.users import NewUser
from tests.store.annotated import Annotating, texts
from tests.store.harness import OWNER
from tests.store.long_lists import lines

pytestmark = pytest.mark.parametrize("each_engine", ["remote-like"], indirect=True)


@pytest.fixture
def store(tmp_path):
    with closing(Annotating(tmp_path / "data")) as opened:
        yield opened


def fetches_of(store, work):
    """What each of its round trips fetched."""
    store.store.engine.fetches.clear()
    store.run(work)
    return list(store.store.engine.fetches)


def fill(store, bucket, count):
    names = [f"{number:04}" for number in range(count)]
    made = store.together(store.putting(bucket, name, b"x") for name in names)
    return dict(zip(names, made, strict=True))


@pytest.mark.parametrize(
    ("versioning", "by_id"), [(None, False), ("Enabled", False), ("Enabled", True)]
)
def test_a_batch_of_deletes_takes_no_more_round_trips_than_one_delete(store, versioning, by_id):
    bucket = store.bucket("many", versioning=versioning)
    made = fill(store, bucket, 26).items()
    first, *others = (Deletion(key, it.version_id if by_id else None) for key, it in made)
    one = fetches_of(store, store.objects.delete_many(bucket, [first], OWNER))
    batch = fetches_of(store, store.objects.delete_many(bucket, others, OWNER))
    assert len(batch) == len(one) <= 3


def test_a_full_page_is_one_scan_and_a_short_page_asks_for_few_rows(store):
    fill(store, store.into, 1010)

    def limits(query):
        fetched = fetches_of(store, store.store.listings.records(store.into, query))
        return [one[2] for trip in fetched for one in trip if isinstance(one, tuple)]

    assert limits(Query(limit=10)) == [11]
    assert 1000 < limits(Query())[0] < 1010


def test_a_long_list_takes_few_round_trips_to_complete_read_and_free(store, monkeypatch):
    monkeypatch.setattr(rules, "MIN_PART_SIZE", 1)
    upload, parts = store.upload("k", lines("part", 100))
    assert len(fetches_of(store, store.completing("k", upload, parts))) < 15
    assert len(fetches_of(store, store.getting(store.into, "k"))) < 25
    store.remove("k")
    assert len(fetches_of(store, store.freeing())) < 25
    assert store.leftovers() == []


def test_the_pages_of_annotations_are_fetched_together(store):
    store.put(store.into, "k", b"x")
    store.annotate("k", texts(40))
    assert (
        len(fetches_of(store, annotations.list_annotations(store.objects, store.parent("k")))) <= 4
    )


@pytest.mark.parametrize("quota", [None, Quota(objects=5)])
def test_a_write_reads_usage_only_under_a_quota(store, quota):
    bucket = store.bucket("counted", quota=quota)
    fetched = set().union(*fetches_of(store, store.putting(bucket, "k", b"data")))
    assert (keys.named(keys.USAGE, "counted") in fetched) == (quota is not None)
    assert keys.named(keys.ACCOUNT_USAGE, OWNER) not in fetched
    assert store.usage(bucket).bytes == 4


def test_new_keys_for_a_user_are_chosen_once(store):
    old = store.run(store.store.users.add(NewUser("ann")))
    assert len(fetches_of(store, store.store.users.rotate("ann"))) < 10
    assert store.run(store.store.users.named("ann")).access_key != old.access_key


@pytest.mark.parametrize("extents", [1, 3, 40])
def test_a_download_survives_a_deletion_while_its_first_read_is_on_its_way(store, extents):
    bodies = lines("line", extents)
    store.append("k", bodies)
    engine, arrived = store.store.engine, asyncio.Event()
    usual = engine.reply_travels

    async def slow_once():
        engine.reply_travels = usual
        await arrived.wait()

    async def race():
        engine.reply_travels = slow_once
        opening = asyncio.ensure_future(store.objects.open(store.into, "k"))
        while engine.reply_travels is slow_once:
            await asyncio.sleep(0)
        await store.objects.delete(store.into, Deletion("k"), OWNER)
        freeing = asyncio.ensure_future(store.freeing())
        await asyncio.wait([freeing], timeout=0.2)  # it may wait for the reader
        arrived.set()
        await freeing
        return await opening

    with store.run(race()) as download:
        store.free()
        download.unlock(None)
        store.run(download.select(0, download.version.size))
        assert store.rest_of(download) == b"".join(bodies)
    assert store.leftovers() == []


def test_freeing_goes_on_once_a_pin_that_ends_late_has_ended(store, monkeypatch):
    store.append("k", lines("line", 20))
    store.remove("k")
    with monkeypatch.context() as late:
        late.setattr(store.store.engine.pins, "count", lambda _: 2**32)
        assert store.free() == 0
        assert store.findings() == []
    assert store.free() == 20
    assert store.leftovers() == []
