"""Work on many objects takes about as many round trips to a remote engine as work on one."""

from contextlib import closing

import pytest

from s3srv.index import listing
from s3srv.index.listing import Query
from s3srv.mode import STRICT
from s3srv.store.objects import Deletion
from tests.store.annotated import Annotating, texts
from tests.store.harness import OWNER
from tests.store.long_lists import lines

pytestmark = pytest.mark.parametrize("each_engine", ["remote-like"], indirect=True)

NAMES = [f"{number:02}" for number in range(12)]


@pytest.fixture
def store(tmp_path):
    with closing(Annotating(tmp_path / "data")) as opened:
        yield opened


def round_trips(store, work):
    store.store.engine.fetches.clear()
    store.run(work)
    return len(store.store.engine.fetches)


def short_list(store, key):
    store.append(key, lines(key, 3))


def long_list(store, key):
    store.append(key, lines(key, 9))


def annotated(store, key):
    store.annotate(key, texts(2))


def under_strict(store, _):
    store.store.core.mode = STRICT


def fill(store, prepare):
    for key in NAMES:
        store.put(store.into, key, b"x", expires_in=60)
        prepare(store, key)


@pytest.mark.parametrize("prepare", [short_list, long_list, annotated, under_strict])
def test_deleting_and_freeing_objects(store, prepare):
    fill(store, prepare)
    deleting = store.objects.delete_many(store.into, [Deletion(key) for key in NAMES], OWNER)
    assert round_trips(store, deleting) <= 4
    assert round_trips(store, store.freeing()) <= 7
    assert store.leftovers() == []


@pytest.mark.parametrize("prepare", [short_list, annotated, under_strict])
def test_expiring_objects(store, prepare):
    fill(store, prepare)
    store.time += 61
    assert round_trips(store, store.store.run_timers()) <= 5
    assert store.leftovers() == []


def test_listing_the_objects_of_an_earlier_moment(store, monkeypatch):
    monkeypatch.setattr(listing, "TURN_SECONDS", 60)
    bucket = store.bucket("versioned", versioning="Enabled")
    then = [(key, store.put(bucket, key, b"then")) for key in NAMES]
    store.time += 1
    moment = store.store.core.now()
    store.time += 1
    for key in NAMES[:4]:
        store.put(bucket, key, b"later")
    for key in NAMES[4:8]:
        store.delete(bucket, key)
    listings = store.store.listings
    assert round_trips(store, listings.records(bucket, Query(), moment)) <= 6
    assert store.run(listings.records(bucket, Query(), moment)).entries == then
