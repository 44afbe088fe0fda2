"""Caches stay within their bytes, lose hits gradually, and never give a stale answer."""

import operator
import random

import pytest
from msgspec.structs import replace

from s3srv.auth.bucket_keys import bucket_secret
from s3srv.auth.model import Grant
from s3srv.auth.sigv4 import signing_key
from s3srv.caches import MIB, Cache
from s3srv.index import keys, leveldb
from s3srv.index.configs import CorsRule, Expiration, LifecycleFilter, LifecycleRule
from s3srv.index.configs import NotificationRule as Notification
from s3srv.index.records import Bucket, Version, encode
from s3srv.store import bucket_rows
from s3srv.store.lifecycle_rules import abort_due, expiration_header
from tests.work import bytes_held_by

ENTRY = 9800
VERSION = Version(0, 1, "", "owner")


@pytest.fixture(autouse=True)
def seeded():
    random.seed(1)


@pytest.fixture
def decoded(monkeypatch):
    """A cache of decoded buckets that is quick to fill."""
    monkeypatch.setattr(bucket_rows, "_decoded", cache := Cache(2 * MIB))
    return cache


def hit_rate(cache, names, size=ENTRY):
    hits = 0
    for name in names:
        if cache.get(name) is None:
            cache.put(name, name, size)
        else:
            hits += 1
    return hits / len(names)


@pytest.mark.parametrize("count", [500, 990, 1200, 2000, 5000])
def test_keys_used_in_turn_hit_about_as_often_as_their_share_fits(count):
    cache = Cache(10_000_000)  # room for 1,000
    rates = [hit_rate(cache, range(count)) for _ in range(8)]
    assert rates[-1] == 1 if count < 1000 else rates[-1] > 0.55 * 1000 / count


def test_new_keys_in_steady_use_displace_those_that_are_no_longer_used():
    cache = Cache(10_000_000)
    hit_rate(cache, range(1000))
    assert [hit_rate(cache, range(1000, 1500)) for _ in range(70)][-1] > 0.95


def test_a_key_that_was_just_put_is_there_for_the_rest_of_its_request():
    cache = Cache(10_000_000)
    assert hit_rate(cache, [name for name in range(3000) for _ in range(2)]) == 0.5


def test_the_sizes_of_the_entries_never_add_up_to_more_than_the_bound():
    cache = Cache(100_000)
    for _ in range(3000):
        name, size = random.randrange(200), int(2 ** random.uniform(1, 17.5))
        cache.put(name, size, size)
        assert cache.get(name) in (size, None)
        assert sum(map(cache.get, cache.keys())) <= 100_000


def test_a_cached_function_runs_once_for_each_of_10_000_users_and_buckets():
    def results():
        keys = [signing_key(f"secret-{n}", "20300101/us-east-1/s3/aws4_request") for n in numbers]
        return keys + [bucket_secret("root", f"bucket-{n}", 0) for n in numbers]

    numbers = range(10_000)
    assert all(map(operator.is_, results(), results(), strict=True))


def test_hot_rows_stay_within_their_bytes_and_follow_every_change(tmp_path, monkeypatch):
    monkeypatch.setattr(leveldb, "_HOT_BYTES", 200_000)
    index, rows = leveldb.Index(tmp_path / "index"), {}
    names = [keys.named(keys.BUCKET, str(number)) for number in range(60)]
    views = [index.view()]

    def churn():
        for _ in range(100):
            sizes = {name: random.choice([0, 10, 20_000]) for name in random.sample(names, 20)}
            changes = {name: random.randbytes(size) or None for name, size in sizes.items()}
            index.batch(changes, b"").write()
            rows.update(changes)
            views.append(index.view(views[-1].take_cache(changes)))
            for name in random.sample(names, 20):
                assert views[-1].get(name) == rows.get(name)
            # Anyone can ask for a row that does not exist, by an access key as long as a head.
            assert {
                view.get(keys.ACCESS_KEY + random.randbytes(20_000)) for view in views[-2:]
            } == {None}
        rows.clear()

    assert bytes_held_by(churn)[0] < 240_000
    index.close()


def lifecycle(wanted, count):
    actions = {"expiration": Expiration(days=400), "abort_upload_days": 400}
    return tuple(LifecycleRule(f"r{n}", filter=wanted(n), **actions) for n in range(count))


def ten_tags(number):
    return LifecycleFilter(tags=tuple((f"k{tag}", f"v{number}") for tag in range(10)))


CONFIGURATIONS = {
    "none": {},
    "wide policy": {"policy": "\U0001f600" + " " * 20_000},
    "acl": {"grants": tuple(Grant("CanonicalUser", f"u{n}", "READ") for n in range(100))},
    "cors": {"cors": (CorsRule(("*",), ("GET",), tuple(f"h{n}" for n in range(1600))),)},
    "events": {"notifications": (Notification("a", "Queue", "arn", "w", ("s3:A:*",) * 2000),)},
    "one rule": {"lifecycle": lifecycle(lambda n: LifecycleFilter(), 1)},
    "prefixes": {"lifecycle": lifecycle(lambda n: LifecycleFilter(prefix=f"{n}/"), 500)},
    "sizes": {"lifecycle": lifecycle(lambda n: LifecycleFilter(size_less_than=n + 300), 300)},
    "tags": {"lifecycle": lifecycle(ten_tags, 100)},
}


@pytest.mark.parametrize("name", CONFIGURATIONS)
@pytest.mark.slow
def test_decoded_buckets_and_their_tables_hold_no_more_memory_than_the_bound(decoded, name):
    sample = Bucket("bucket", "owner", 0, **CONFIGURATIONS[name])

    def use_many():
        for number in range(min(1200, 450_000 // len(encode(sample)) + 3)):
            named = replace(sample, name=f"bucket-{number}")
            rows = {keys.named(keys.BUCKET, named.name): bytes(memoryview(encode(named)))}
            bucket = bucket_rows.find_bucket(rows, named.name)
            expiration_header(bucket, "key", VERSION)
            abort_due(bucket, "key", 0)

    assert MIB / 4 < bytes_held_by(use_many)[0] < 2 * MIB


def test_a_changed_row_is_decoded_again_and_gets_new_tables(decoded):
    def find(days):
        rules = (LifecycleRule("rule", expiration=Expiration(days=days)),)
        return bucket_rows.find_bucket(
            {b"bbox": encode(Bucket("box", "", 0, lifecycle=rules))}, "box"
        )

    before = find(1)
    assert find(1) is before
    assert "03 Jan 1970" in expiration_header(before, "key", VERSION)
    assert "04 Jan 1970" in expiration_header(find(2), "key", VERSION)
    assert "03 Jan 1970" in expiration_header(before, "key", VERSION)
