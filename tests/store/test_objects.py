"""What the store promises of quotas, appends, shared bytes, expiry, locks and space."""

import base64
import os
import zlib

import pytest
from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index.configs import DefaultRetention
from s3srv.index.records import Quota, Retention
from s3srv.store.append import append_object
from s3srv.store.body import body_of
from s3srv.store.change import SERVER
from s3srv.store.copies import SourceChanged, copy_object
from s3srv.store.encryption import CUSTOMER, EncryptionRequest
from tests.store.harness import OWNER, refused, write
from tests.work import counting_lines


def appending(disk, bucket, offset, data):
    body = body_of(data)
    body.checksum_algorithm = "CRC32"
    return append_object(disk.objects, bucket, "log", offset, body, write())


@pytest.mark.parametrize("quota", [Quota(objects=7), Quota(bytes=799)])
def test_a_quota_is_exact_under_concurrent_writes(disk, quota):
    bucket = disk.bucket(quota=quota)
    results = disk.together([disk.putting(bucket, f"k{n}", bytes(100)) for n in range(50)])
    assert [one.code for one in results if isinstance(one, S3Error)] == ["QuotaExceeded"] * 43
    assert disk.usage(bucket).bytes == 700


def test_a_full_bucket_takes_an_overwrite_of_the_same_size(disk):
    bucket = disk.bucket(quota=Quota(400_000, 1))
    disk.put(bucket, "key", bytes(400_000))
    disk.put(bucket, "key", b"x" * 400_000)
    assert disk.get(bucket, "key") == b"x" * 400_000


def test_staged_parts_count_against_the_quota_until_they_are_aborted(disk):
    bucket = disk.bucket(quota=Quota(bytes=100))
    upload = disk.run(disk.uploads.create(bucket, "key", write(), OWNER))
    disk.run(disk.uploads.put_part(bucket, "key", upload, 1, body_of(bytes(60))))
    with refused("QuotaExceeded"):
        disk.put(bucket, "other", bytes(41))
    disk.run(disk.uploads.abort(bucket, "key", upload.id))
    disk.put(bucket, "other", bytes(100))


def test_appends_keep_the_whole_objects_crc_and_every_range(disk):
    bucket = disk.bucket()
    whole = b""
    for number in range(600):
        data = os.urandom(number % 7 + 1)
        version = disk.run(appending(disk, bucket, len(whole), data)).version
        whole += data
    assert base64.b64decode(version.checksum.value) == zlib.crc32(whole).to_bytes(4)
    assert version.etag.endswith("-600")
    for start, length in [(0, len(whole)), (1, 1), (1000, 1300), (len(whole) - 1, 1)]:
        assert disk.get(bucket, "log", span=(start, length)) == whole[start : start + length]


def test_an_append_writes_as_much_to_a_long_object_as_to_a_short_one(disk):
    bucket = disk.bucket()
    stats, written = disk.store.engine.stats, []
    for offset in range(300):
        before = stats.journal_bytes
        disk.run(appending(disk, bucket, offset, b"x"))
        written.append(stats.journal_bytes - before)
    assert written[-1] < 1.1 * written[5]


def test_one_of_racing_appends_at_an_offset_wins(disk):
    bucket = disk.bucket()
    for offset in (0, 1):
        results = disk.together([appending(disk, bucket, offset, b"x") for _ in range(8)])
        codes = [one.code for one in results if isinstance(one, S3Error)]
        assert codes == ["InvalidWriteOffset"] * 7
    assert disk.get(bucket, "log") == b"xx"


def test_a_copy_shares_its_sources_file_and_outlives_it(disk):
    bucket = disk.bucket()
    data = os.urandom(400_000)
    disk.put(bucket, "source", data)
    with disk.run(disk.objects.open(bucket, "source")) as source:
        disk.run(copy_object(disk.objects, source, bucket, "copy", write()))
    assert len(disk.stored_files()) == 1
    disk.delete(bucket, "source")
    disk.reclaim()
    assert disk.get(bucket, "copy") == data


def test_a_copy_of_a_source_that_has_been_replaced_must_start_again(disk):
    bucket = disk.bucket()
    disk.put(bucket, "source", b"old")
    with disk.run(disk.objects.open(bucket, "source")) as source:
        disk.put(bucket, "source", b"new")
        with pytest.raises(SourceChanged):
            disk.run(copy_object(disk.objects, source, bucket, "source", write()))
    assert disk.get(bucket, "source") == b"new"


def test_a_write_does_not_reach_a_new_bucket_of_the_same_name(disk):
    old = disk.bucket()
    disk.run(disk.store.buckets.delete(old))
    new = disk.bucket()
    with refused("NoSuchBucket"):
        disk.put(old, "key", b"x")
    assert disk.get(new, "key") is None


@pytest.mark.parametrize("size", [1, 65_535, 65_536, 65_537, 2_500_000])
def test_any_range_of_an_encrypted_object_reads_back(disk, size):
    bucket = disk.bucket()
    data, key = os.urandom(size), os.urandom(32)
    disk.put(bucket, "key", data, encryption=EncryptionRequest(CUSTOMER, key))
    for start in {0, size // 3, size - 1}:
        for length in {1, (size - start + 1) // 2, size - start}:
            read = disk.get(bucket, "key", span=(start, length), customer_key=key)
            assert read == data[start : start + length]


def test_an_expired_object_is_gone_at_once_and_its_file_follows(disk):
    bucket = disk.bucket()
    disk.put(bucket, "key", bytes(400_000), expires_in=60)
    disk.time += 59
    assert disk.get(bucket, "key") is not None
    disk.time += 2
    assert disk.get(bucket, "key") is None
    assert disk.run(disk.store.run_timers()) == 1
    disk.run(disk.store.engine.deleter.idle())
    assert (disk.stored_files(), disk.usage(bucket).objects) == ([], 0)


def test_default_retention_refuses_an_expiry(disk):
    bucket = disk.bucket(lock_enabled=True, default_retention=DefaultRetention("GOVERNANCE", 1))
    with refused("InvalidRequest"):
        disk.put(bucket, "key", b"x", expires_in=5)


def test_a_lock_set_later_cancels_an_expiry_and_holds_until_its_date(disk):
    bucket = disk.bucket(lock_enabled=True)
    version = disk.put(bucket, "key", b"x", expires_in=5)
    retention = Retention("COMPLIANCE", disk.time + 100)
    disk.run(disk.objects.edit(bucket, "key", None, lambda _, it: replace(it, retention=retention)))
    disk.time += 50
    disk.run(disk.store.run_timers())
    assert disk.get(bucket, "key") == b"x"
    with refused("AccessDenied"):
        disk.delete(bucket, "key", version.version_id)
    disk.time += 51
    disk.delete(bucket, "key", version.version_id)


def test_versions_keep_their_order_when_the_clock_is_set_back(disk):
    bucket = disk.bucket(versioning="Enabled")
    disk.put(bucket, "key", b"first")
    disk.time -= 3600
    disk.restart()
    disk.put(bucket, "key", b"second")
    third = disk.put(bucket, "key", b"third")
    disk.delete(bucket, "key", third.version_id)
    assert disk.get(bucket, "key") == b"second"


def test_overwritten_small_objects_give_their_space_back(open_store):
    disk = open_store(segment_size=200_000)
    bucket = disk.bucket()
    for _ in range(6):
        bodies = {f"key{n}": os.urandom(4096) for n in range(200)}
        disk.together([disk.putting(bucket, key, body) for key, body in bodies.items()])
    disk.reclaim()
    disk.restart()
    journal = sum(path.stat().st_size for path in (disk.path / "journal").iterdir())
    assert journal < 1.5 * 200 * 4096
    assert all(disk.get(bucket, key) == body for key, body in bodies.items())


@pytest.mark.parametrize("history", ["objects", "markers", "both"])
def test_destroying_a_history_does_not_pass_over_its_removed_rows_each_time(disk, history):
    bucket = disk.bucket(versioning="Enabled")
    oldest = disk.put(bucket, "key", b"oldest")
    turns = {"objects": [True] * 100, "markers": [False] * 100, "both": [True, False] * 50}[history]
    made = [disk.put(bucket, "key", b"") if put else disk.delete(bucket, "key") for put in turns]

    def lines_to_remove(change):
        counts = []
        for version in reversed(made):
            with counting_lines() as lines:
                change.remove("key", version, "ObjectRemoved:Delete")
            counts.append(lines.count)
        return counts

    counts = disk.run(disk.objects.change(bucket, SERVER, lines_to_remove))
    assert sum(counts[-12:-2]) < 1.2 * sum(counts[2:12])
    assert disk.run(disk.objects.find(bucket, "key", None)) == oldest
