"""Work on one account or one page costs the same among any number of buckets and users."""

import pytest

from s3srv.auth.model import ROOT_ID
from s3srv.engine.local.window import Transaction
from s3srv.index import keys
from s3srv.index.leveldb import IndexView
from s3srv.index.records import Bucket, Usage
from s3srv.index.view import under
from s3srv.store.users import NewUser
from tests.store.harness import Harness

CROWD = 1000


@pytest.fixture(scope="module")
def crowded(tmp_path_factory, each_engine):
    """`many` owns a thousand buckets, and `few` owns the last one by name."""
    disk = Harness(tmp_path_factory.mktemp("accounts"))
    store = disk.store
    users = [NewUser(name, name + "-id", f"{name}@example.com") for name in ("many", "few")]
    users += [NewUser(f"extra-{n}", email=f"{n}@example.com") for n in range(CROWD)]
    disk.together(map(store.users.add, users))
    buckets = [Bucket(f"bucket-{n:04}", "many-id", 0) for n in range(CROWD)]
    disk.together(map(store.buckets.create, [*buckets, Bucket("zzz", "few-id", 0)]))
    yield disk
    disk.close()


@pytest.fixture
def rows_read(monkeypatch):
    """A list that grows with each row that is read from the index."""
    seen, get, scan = [], IndexView.get, IndexView.rows
    monkeypatch.setattr(IndexView, "get", lambda view, key: seen.append(key) or get(view, key))
    monkeypatch.setattr(
        IndexView, "rows", lambda *range_: (seen.append(row[0]) or row for row in scan(*range_))
    )
    return seen


async def names(walk, limit=None):
    found = []
    async for bucket in walk:
        found.append(bucket.name)
        if len(found) == limit:
            break
    return found


@pytest.mark.counts_local_work
def test_a_page_of_buckets_does_not_walk_the_others(crowded, rows_read):
    buckets = crowded.store.buckets
    assert crowded.run(names(buckets.walk("few-id"))) == ["zzz"]
    assert len(rows_read) < 10
    assert crowded.run(names(buckets.walk(after="bucket-0099"), 2)) == [
        "bucket-0100",
        "bucket-0101",
    ]
    assert len(rows_read) < CROWD / 4


def test_a_user_is_found_by_name_or_address_without_walking_the_others(crowded, rows_read):
    users = crowded.store.users
    assert crowded.run(users.by_email("FEW@example.com")) == crowded.run(users.named("few"))
    assert len(rows_read) < 10


def test_a_bucket_is_found_by_its_secret_without_walking_the_others(crowded, rows_read):
    buckets, last = crowded.store.buckets, crowded.run(crowded.store.buckets.get("zzz"))
    first_secret = crowded.run(buckets.secret(last))
    assert crowded.run(buckets.secrets.find(first_secret)) == "zzz"
    rows_read.clear()
    assert crowded.run(buckets.secrets.find("0" * 64)) is None
    assert rows_read == []
    rotated = crowded.run(buckets.rotate_key(last))
    new, _ = crowded.run(buckets.create(Bucket("new", ROOT_ID, 0)))
    secrets = [first_secret, rotated, crowded.run(buckets.secret(new))]
    assert crowded.together(map(buckets.secrets.find, secrets)) == [None, "zzz", "new"]
    crowded.run(buckets.delete(new))
    assert crowded.run(buckets.secrets.find(secrets[-1])) is None


def test_the_rows_that_format_1_lacked_are_made_at_the_start(crowded):
    crowded.put(crowded.run(crowded.store.buckets.get("zzz")), "k", b"12345")
    kinds = (keys.OWNED, keys.EMAIL, keys.ACCOUNT_USAGE, keys.ACCOUNTS_INDEXED)

    def derived(view):
        return [row for kind in kinds for row in under(view, kind)]

    before = crowded.run(crowded.store.core.kv.read(derived))
    # As after a crash half way: some are there, but not the row that says that all are.
    crowded.run(crowded.store.core.kv.transact(lambda txn: [txn.delete(k) for k, _ in before[99:]]))
    crowded.restart()
    assert crowded.run(crowded.store.core.kv.read(derived)) == before
    users = crowded.store.users
    assert crowded.run(users.account(crowded.run(users.named("few")))) == (Usage(1, 5), None)


def test_a_removed_users_buckets_pass_to_root_a_few_at_a_time(crowded, monkeypatch):
    sizes, put = {}, Transaction.put

    def counting(txn, key, value):
        sizes[txn] = sizes.get(txn, 0) + 1
        put(txn, key, value)

    monkeypatch.setattr(Transaction, "put", counting)
    store = crowded.store
    assert len(crowded.run(store.users.remove("many"))) == CROWD
    assert max(sizes.values()) < CROWD
    assert len(crowded.run(names(store.buckets.walk(ROOT_ID)))) == CROWD
    secret = crowded.run(store.buckets.secret(crowded.run(store.buckets.get("bucket-0999"))))
    assert crowded.run(store.buckets.secrets.find(secret)) == "bucket-0999"
