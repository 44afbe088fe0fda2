"""Other requests that come between the slices of a Complete, of a download and of freeing."""

import asyncio
import hashlib
import threading
import zlib
from contextlib import closing

import pytest
from msgspec.structs import replace

from s3srv.index import keys
from s3srv.index.records import encode
from s3srv.store import checksums
from s3srv.store.encryption import EncryptionRequest
from s3srv.store.objects import Deletion
from s3srv.store.preconditions import ANY, Preconditions
from tests.store.harness import OWNER, refused
from tests.store.long_lists import Lists, Stepped, Unsynced, lines

pytestmark = pytest.mark.usefixtures("tiny_slices")

# A Complete of these takes four transactions.
PARTS = lines("part", 10)
LOG = lines("log", 20)
after_each_slice = pytest.mark.parametrize("slices", [1, 3])


def begin_complete(lists, slices, **fields):
    upload, parts = lists.upload("key", PARTS)
    complete = Stepped(lists, lists.completing("key", upload, parts, **fields))
    assert complete.step(slices)
    return upload, parts, complete


def assert_only_the_object_is_left(lists, bodies):
    lists.free()
    assert lists.read("key") == b"".join(bodies)
    assert len(lists.stored_files()) == len(lists.rows(keys.EXTENT)) == len(bodies)
    assert lists.findings() == []
    lists.remove("key")
    assert lists.leftovers() == []


@pytest.mark.parametrize("algorithm", ["CRC32", "SHA256"])
@pytest.mark.parametrize("encryption", [None, EncryptionRequest("AES256")], ids=["plain", "sealed"])
def test_a_complete_in_slices_has_the_etag_and_checksum_of_all_parts(lists, algorithm, encryption):
    kind = "FULL_OBJECT" if algorithm == "CRC32" else "COMPOSITE"
    upload, parts = lists.upload("key", PARTS, algorithm, kind, encryption=encryption)
    version = lists.run(lists.completing("key", upload, parts))
    md5s = b"".join(hashlib.md5(part).digest() for part in PARTS)
    assert version.etag == f"{hashlib.md5(md5s).hexdigest()}-10"
    shas = b"".join(hashlib.sha256(part).digest() for part in PARTS)
    expected = {
        "CRC32": checksums.to_text(zlib.crc32(b"".join(PARTS)).to_bytes(4)),
        "SHA256": f"{checksums.to_text(hashlib.sha256(shas).digest())}-10",
    }
    assert version.checksum.value == expected[algorithm]
    assert_only_the_object_is_left(lists, PARTS)


def test_nothing_shows_of_a_complete_before_its_last_transaction(lists):
    lists.put(lists.into, "key", b"old")
    upload, _, complete = begin_complete(lists, 3)
    assert lists.free() == 0
    assert lists.read("key") == b"old"
    assert len(lists.run(lists.uploads.parts(upload, 0, 100))[0]) == 10
    assert lists.findings() == []
    complete.finish()
    assert_only_the_object_is_left(lists, PARTS)


@pytest.mark.parametrize("number", [1, 6, 7, 10])
def test_a_part_that_changes_during_a_complete_fails_it_and_the_upload_stays(lists, number):
    upload, parts, complete = begin_complete(lists, 2)
    parts[number - 1] = lists.put_part("key", upload, number, b"changed")
    with refused("InvalidPart"):
        complete.finish()
    assert lists.read("key") is None
    assert not lists.rows(keys.EXTENT) and not lists.rows(keys.FREEING)
    lists.run(lists.completing("key", upload, parts))
    assert_only_the_object_is_left(lists, [*PARTS[: number - 1], b"changed", *PARTS[number:]])


@after_each_slice
def test_parts_that_are_sent_again_or_added_do_not_fail_a_complete(lists, slices):
    upload, _, complete = begin_complete(lists, slices)
    for number, data in (1, PARTS[0]), (10, PARTS[9]), (11, b"not chosen"):
        lists.put_part("key", upload, number, data)
    complete.finish()
    assert_only_the_object_is_left(lists, PARTS)


@after_each_slice
def test_an_abort_during_a_complete_wins(lists, slices):
    upload, _, complete = begin_complete(lists, slices)
    lists.abort("key", upload)
    lists.free()
    with refused("NoSuchUpload"):
        complete.finish()
    assert lists.read("key") is None
    assert lists.leftovers() == []


def test_deleting_the_bucket_during_a_complete_wins_although_it_is_made_again(lists):
    _, _, complete = begin_complete(lists, 2)
    lists.run(lists.store.buckets.delete(lists.into))
    lists.into = lists.bucket()
    with refused("NoSuchBucket"):
        complete.finish()
    assert lists.leftovers() == []


@after_each_slice
def test_a_complete_that_its_repeat_overtakes_gives_the_same_version(lists, slices):
    upload, parts, complete = begin_complete(lists, slices)
    version = lists.run(lists.completing("key", upload, parts))
    assert complete.finish() == version
    assert_only_the_object_is_left(lists, PARTS)


@after_each_slice
def test_of_two_completes_with_different_parts_one_wins(lists, slices):
    upload, parts, complete = begin_complete(lists, slices)
    lists.run(lists.completing("key", upload, parts[1::2]))
    with refused("NoSuchUpload"):
        complete.finish()
    assert_only_the_object_is_left(lists, PARTS[1::2])


def test_a_condition_is_decided_in_the_last_transaction_of_a_complete(lists):
    only_if_absent = Preconditions(if_none_match=(ANY,))
    upload, parts, complete = begin_complete(lists, 3, preconditions=only_if_absent)
    lists.put(lists.into, "key", b"first")
    with refused("PreconditionFailed"):
        complete.finish()
    assert lists.read("key") == b"first"
    lists.run(lists.completing("key", upload, parts))
    assert_only_the_object_is_left(lists, PARTS)


@pytest.mark.parametrize("number", [1, 3, 9])
def test_a_part_that_is_too_small_is_found_in_any_slice(lists, number):
    upload, parts = lists.upload("key", PARTS)
    parts[number - 1] = lists.put_part("key", upload, number, b"")
    with refused("EntityTooSmall"):
        lists.run(lists.completing("key", upload, parts))
    lists.abort("key", upload)
    assert lists.leftovers() == []


def test_a_cancelled_complete_leaves_the_upload_and_nothing_else(lists):
    upload, parts, complete = begin_complete(lists, 2)
    complete.cancel()
    assert lists.free() == 6
    lists.run(lists.completing("key", upload, parts))
    assert_only_the_object_is_left(lists, PARTS)


@pytest.mark.parametrize("made_of", ["appends", "parts", "a fork"])
def test_a_slow_download_keeps_a_deleted_object_until_it_ends(lists, made_of):
    if made_of == "parts":
        lists.run(lists.completing("key", *lists.upload("key", LOG)))
    else:
        lists.append("key", LOG[:12])
        if made_of == "a fork":
            lists.copy("key", "other")
            lists.append("other", [b"elsewhere"])
        lists.append("key", LOG[12:])
    with lists.download("key") as download:
        lists.run(download.select(0, download.version.size))
        first = bytes(lists.run(download.read()))
        lists.remove("key", "other")
        lists.free()
        lists.reclaim()
        assert lists.findings() == []
        assert first + lists.rest_of(download) == b"".join(LOG)
        assert lists.leftovers() == []


def test_a_download_that_is_given_up_lets_its_object_go(lists):
    lists.append("key", LOG)
    with lists.download("key"), lists.download("key") as first:
        lists.remove("key")
        first.close()
        assert lists.free() == 0
    assert lists.leftovers() == []


def test_a_download_keeps_no_extent_that_was_appended_after_it_began(lists):
    lists.append("key", LOG[:5])
    with lists.download("key") as download:
        lists.append("key", LOG[5:])
        lists.remove("key")
        assert lists.free() == 15
        lists.run(download.select(0, download.version.size))
        assert lists.rest_of(download) == b"".join(LOG[:5])


@pytest.mark.parametrize("appends", [1, 2, 20])
def test_all_ranges_of_a_download_come_from_the_version_that_it_began_with(lists, appends):
    data = b"".join(LOG[:appends])
    ranges = [(len(data) - 3, 3), (0, len(data)), (2, 4)]
    lists.append("key", LOG[:appends])
    with lists.download("key") as download:
        lists.run(download.select_ranges(ranges))
        lists.remove("key")
        for start, length in ranges:
            lists.free()
            lists.reclaim()
            download.next_range()
            assert lists.rest_of(download) == data[start : start + length]
    assert lists.leftovers() == []


@pytest.mark.parametrize("slices", range(5))
def test_an_append_to_a_copy_is_safe_from_the_freeing_of_the_longer_original(lists, slices):
    lists.append("key", LOG[:4])
    lists.copy("key", "copy")
    lists.append("key", LOG[4:])
    lists.remove("key")
    freeing = Stepped(lists, lists.freeing())
    freeing.step(slices)
    lists.append("copy", [b"new", b"newer"])
    assert freeing.finish() == 16
    assert lists.read("copy") == b"".join([*LOG[:4], b"new", b"newer"])
    assert lists.findings() == []


def test_a_chain_of_forks_reads_at_every_offset_and_is_freed_from_either_end(lists):
    for number, line in enumerate(LOG):
        lists.append("key", [line])
        lists.copy("key", f"side{number}")
        lists.append(f"side{number}", [b"aside"])
    data = b"".join(LOG)
    assert len(lists.rows(keys.MANIFEST)) == len(LOG)
    lists.remove(*(f"side{number}" for number in range(0, 20, 2)))
    lists.free()
    for start in range(0, len(data) - 20, 3):
        assert lists.get(lists.into, "key", span=(start, 20)) == data[start : start + 20]
    lists.remove("key", *(f"side{number}" for number in range(1, 20, 2)))
    assert lists.findings() == []
    assert lists.leftovers() == []


class SlowDisk(Unsynced):
    """Once `gate` is set, each sync waits for it."""

    gate = None

    def sync(self, fd):
        if self.gate:
            self.gate.acquire()


def test_freeing_spares_an_extent_that_was_appended_and_deleted_after_its_plan(tmp_path):
    disk = SlowDisk()
    with closing(Lists(tmp_path, files=disk)) as lists:
        lists.append("a", LOG[:10])
        lists.copy("a", "fork")
        size = lists.append("a", LOG[10:11]).size
        lists.append("fork", [b"forked"])
        lists.copy("a", "copy")
        lists.remove("fork")  # its cut is followed by one of the manifest of `a`
        disk.gate = gate = threading.Semaphore(0)
        deletion = lists.objects.delete(lists.into, Deletion("a"), OWNER)
        pending = []
        for work in lists.appending("a", size, LOG[11]), deletion, lists.freeing():
            pending.append(lists.loop.create_task(work))
            for _ in range(50):
                lists.run(asyncio.sleep(0))
        gate.release()
        lists.run(pending[0])
        with lists.download("a") as opened:
            lists.run(opened.select(0, opened.version.size))
            disk.gate = None
            gate.release(10)
            lists.run(asyncio.wait(pending))
            lists.append("copy", [b"x" * len(LOG[11])])
            assert lists.rest_of(opened) == b"".join(LOG[:12])
        lists.remove("copy")
        assert lists.leftovers() == []


@pytest.mark.parametrize("count", [2, 10])
def test_a_list_that_ends_before_its_object_is_not_served_as_whole(lists, count):
    version = lists.append("key", lines("line", count))
    longer = encode(replace(version, size=version.size + 1))
    row = keys.scoped(keys.CURRENT, lists.into.name, "key")
    lists.run(lists.store.core.kv.transact(lambda txn: txn.put(row, longer)))
    with pytest.raises(LookupError, match="end before the object"):
        lists.read("key")
