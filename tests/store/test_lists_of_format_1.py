"""Long lists as format 1 stored them: uploads have no tally, and a diverged copy is no fork."""

import pytest
from msgspec import msgpack

from s3srv.index import keys
from s3srv.index.records import decode_upload
from s3srv.tasks.abandoned_uploads import abort_abandoned_uploads
from tests.store.harness import refused
from tests.store.long_lists import Stepped, lines

pytestmark = pytest.mark.usefixtures("tiny_slices")

LOG = lines("log", 12)
PARTS = lines("part", 10)
_FIELDS_OF_AN_UPLOAD = 8


def drop_tally(lists, key, upload):
    row = keys.upload(lists.into.name, key, upload.id)
    value = msgpack.encode(msgpack.decode(lists.rows(keys.UPLOAD)[row])[:_FIELDS_OF_AN_UPLOAD])
    assert decode_upload(value).tally is None
    lists.run(lists.store.core.kv.transact(lambda txn: txn.put(row, value)))
    assert lists.findings() == []


def old_upload(lists, key="key"):
    upload, parts = lists.upload(key, PARTS)
    drop_tally(lists, key, upload)
    return upload, parts


def old_diverged_copy(lists):
    """The copy has a manifest of its own, whose first eight extents name the log's pieces."""
    lists.append("log", LOG[:8])
    lists.copy("log", "copy")
    parent = lists.append("log", LOG[8:]).content
    own = lists.append("copy", [b"<own>"]).content

    def unfork(txn):
        for index in range(8):
            extent = [*msgpack.decode(txn.get(keys.extent(parent, index)))[:5], 0]  # no ends
            txn.retain(extent[0])
            for manifest in parent, own:
                txn.put(keys.extent(manifest, index), msgpack.encode(extent))
        txn.put(keys.MANIFEST + parent, msgpack.encode([1, 12]))
        txn.put(keys.MANIFEST + own, msgpack.encode([1, 9]))

    lists.run(lists.store.core.kv.transact(unfork))
    assert lists.findings() == []


def staged_bytes(lists):
    return lists.usage(lists.into).staged_bytes


@pytest.mark.parametrize(("gone", "kept"), [("log", "copy"), ("copy", "log")])
def test_lists_that_share_pieces_are_read_appended_to_forked_and_freed(lists, gone, kept):
    old_diverged_copy(lists)
    data = b"".join({"log": LOG, "copy": [*LOG[:8], b"<own>"]}[kept])
    lists.remove(gone)
    assert lists.free() == {"log": 12, "copy": 9}[gone]
    lists.copy(kept, "third")
    for key in kept, "third":
        lists.append(key, [key.encode()])
        assert lists.read(key) == data + key.encode()
    assert lists.findings() == []
    lists.remove(kept, "third")
    assert lists.leftovers() == []


def test_an_upload_without_a_tally_completes(lists):
    upload, parts = old_upload(lists)
    lists.run(lists.completing("key", upload, parts[:8]))
    assert (staged_bytes(lists), lists.free()) == (0, 10)
    assert lists.read("key") == b"".join(PARTS[:8])
    lists.remove("key")
    assert lists.leftovers() == []


def test_the_next_part_gives_an_upload_its_tally(lists):
    upload, _ = old_upload(lists)
    lists.put_part("key", upload, 1, b"1")
    (value,) = lists.rows(keys.UPLOAD).values()
    tally, size = decode_upload(value).tally, 1 + sum(map(len, PARTS[1:]))
    assert (tally.parts, tally.size, staged_bytes(lists)) == (10, size, size)


def test_a_part_that_changes_during_the_complete_of_such_an_upload_fails_it(lists):
    upload, parts = old_upload(lists)
    complete = Stepped(lists, lists.completing("key", upload, parts))
    complete.step()
    lists.put_part("key", upload, 1, b"changed")
    with refused("InvalidPart"):
        complete.finish()


def test_uploads_without_a_tally_end_by_an_abort_or_with_their_bucket(lists):
    uploads = {key: old_upload(lists, key)[0] for key in "abc"}
    lists.abort("a", uploads["a"])
    assert staged_bytes(lists) == 2 * sum(map(len, PARTS))
    lists.run(lists.store.buckets.delete(lists.into))
    assert lists.leftovers() == []


def test_an_upload_without_a_tally_is_abandoned_by_the_age_of_its_newest_part(lists):
    upload, _ = lists.upload("key", [])
    lists.time += 100
    lists.put_part("key", upload, 1, b"late")
    drop_tally(lists, "key", upload)
    assert lists.run(abort_abandoned_uploads(lists.store, 50)) is None
    lists.time += 100
    assert lists.run(abort_abandoned_uploads(lists.store, 50)) == "aborted 1 abandoned uploads"
    assert lists.leftovers() == []
