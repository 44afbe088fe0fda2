"""Under --strict, a conditional Complete is refused if its key changed after the upload began."""

from contextlib import closing
from dataclasses import replace

import pytest

from s3srv.index import keys
from s3srv.index.records import encode
from s3srv.mode import DEFAULT, STRICT
from s3srv.store.preconditions import ANY, Preconditions
from tests.engine.local.maintenance.support import report
from tests.store.harness import refused
from tests.store.long_lists import Lists

IF_ABSENT = Preconditions(if_none_match=(ANY,))


def reopen(lists, mode):
    lists.options = replace(lists.options, mode=mode)
    lists.restart()


@pytest.fixture
def strict(lists):
    reopen(lists, STRICT)
    return lists


def begin(store, key="key"):
    upload, (part,) = store.upload(key, [b"part"])
    return key, upload, [part]


def complete(store, begun):
    return store.run(store.completing(*begun, preconditions=IF_ABSENT))


def come_and_go(store):
    store.put(store.into, "key", b"")
    store.remove("key")


def test_an_object_that_came_and_went_overtakes_every_earlier_upload_and_no_later_one(strict):
    earlier, neighbour = [begin(strict) for _ in range(20)], begin(strict, "key2")
    come_and_go(strict)
    later = begin(strict)
    for begun in earlier:
        with refused("ConditionalRequestConflict"):
            complete(strict, begun)
        strict.abort(*begun[:2])
    assert strict.findings() == []
    complete(strict, later)
    complete(strict, neighbour)
    assert strict.rows(keys.LAST_REMOVAL) == {}


def test_an_object_that_expired_overtakes_an_upload(strict):
    begun = begin(strict)
    strict.put(strict.into, "key", b"", expires_in=1)
    strict.time += 2
    strict.run(strict.store.run_timers())
    with refused("ConditionalRequestConflict"):
        complete(strict, begun)


def test_a_history_that_came_and_went_overtakes_an_upload_but_an_older_one_does_not(strict):
    def destroy(*history):
        for version in history:
            strict.delete(strict.into, "key", version.version_id)

    def history():
        return strict.put(strict.into, "key", b""), strict.delete(strict.into, "key")

    strict.into = strict.bucket("versioned", versioning="Enabled")
    old, first = history(), begin(strict)
    destroy(*old)
    second = begin(strict)
    destroy(complete(strict, first), strict.delete(strict.into, "key"))
    with refused("ConditionalRequestConflict"):
        complete(strict, second)


def test_a_clock_that_is_set_back_does_not_overtake_a_new_upload(strict):
    begin(strict)
    come_and_go(strict)
    strict.time -= 3600
    strict.restart()
    complete(strict, begin(strict))


def test_the_default_mode_ignores_the_removal_and_clears_its_row_with_the_bucket(strict):
    begun = begin(strict)
    begin(strict)
    come_and_go(strict)
    reopen(strict, DEFAULT)
    complete(strict, begun)
    strict.remove("key")
    strict.run(strict.store.buckets.delete(strict.into))
    assert strict.rows(keys.LAST_REMOVAL) == {}


def test_a_backup_remembers_the_removal(strict, tmp_path):
    begun = begin(strict)
    come_and_go(strict)
    report(0, "backup", tmp_path / "backup", "--data", strict.path)
    with closing(Lists(tmp_path / "backup")) as backup:
        reopen(backup, STRICT)
        with refused("ConditionalRequestConflict"):
            complete(backup, begun)


def test_fsck_finds_a_removal_that_no_upload_needs(lists):
    row = keys.family(keys.LAST_REMOVAL, "bucket", b"key")
    lists.run(lists.store.core.kv.transact(lambda txn: txn.put(row, encode(1))))
    assert lists.findings() == [
        "a conflict with an upload is recorded for 'key' in bucket bucket, which has no upload"
    ]
