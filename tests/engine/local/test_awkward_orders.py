"""Orders of events that are rare: a clock that jumps, a second cancellation, an aged backup."""

import asyncio
import os
import threading
from contextlib import closing

import pytest

from s3srv.engine.local.directory import Layout
from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance.backup import Options, back_up
from s3srv.engine.local.recovery import JournalDamaged
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.configs import DefaultRetention
from s3srv.progress import Progress
from s3srv.server.local_store import LocalStoreOptions, open_local_store
from s3srv.store.append import append_object
from s3srv.store.body import Body, body_of
from s3srv.store.preconditions import ANY, Preconditions
from s3srv.threads import finish_in_thread
from tests.store.harness import Harness, refused, write

DAY = 86400
MIB = 1024 * 1024


def jump_ahead_and_back(disk, bucket):
    disk.time += 1000 * DAY
    disk.put(bucket, "during the jump", b"")
    disk.time -= 1000 * DAY


def locking_bucket(disk):
    return disk.bucket(lock_enabled=True, default_retention=DefaultRetention("COMPLIANCE", days=30))


def test_a_lock_holds_once_a_clock_that_ran_ahead_is_put_right(disk):
    bucket = locking_bucket(disk)
    version = disk.put(bucket, "key", b"kept")
    jump_ahead_and_back(disk, bucket)
    with refused("AccessDenied"):
        disk.delete(bucket, "key", version.version_id)


def test_new_locks_and_expiries_count_from_the_corrected_clock(disk):
    locking, plain = locking_bucket(disk), disk.bucket("plain")
    jump_ahead_and_back(disk, plain)
    assert disk.put(locking, "key", b"").retention.until == disk.time + 30 * DAY
    disk.put(plain, "key", b"brief", expires_in=60)
    disk.time += 61
    assert disk.get(plain, "key") is None


def test_conditions_see_what_readers_see_once_the_clock_is_put_right(disk):
    bucket = disk.bucket()
    disk.put(bucket, "lease", b"mine", expires_in=60)
    jump_ahead_and_back(disk, bucket)
    assert disk.get(bucket, "lease") == b"mine"
    with refused("PreconditionFailed"):
        disk.put(bucket, "lease", b"yours", preconditions=Preconditions(if_none_match=(ANY,)))


class SlowBlobs(Files):
    """Holds back each write of a mebibyte, and notes whether its file was closed meanwhile."""

    def __init__(self):
        self.writing = threading.Event()
        self.released = threading.Event()
        self.busy = None
        self.closed_while_busy = False

    def write(self, fd, data, offset):
        if len(data) >= MIB:
            self.busy = fd
            self.writing.set()
            assert self.released.wait(30)
            self.busy = None
            if self.closed_while_busy:
                return  # by now the number may be another file's
        super().write(fd, data, offset)

    def close(self, fd):
        self.closed_while_busy |= fd == self.busy
        super().close(fd)


def test_a_hang_up_after_a_refusal_closes_no_file_under_its_writer(open_store):
    files = SlowBlobs()
    disk = open_store(files=files)
    bucket = disk.bucket()
    chunks = [bytes(2 * MIB)]

    async def read():
        if chunks:
            return chunks.pop()
        raise S3Error("SignatureDoesNotMatch")

    async def scenario():
        put = asyncio.ensure_future(disk.objects.put(bucket, "key", Body(read, 4 * MIB), write()))
        assert await asyncio.to_thread(files.writing.wait, 30)
        put.cancel()
        await asyncio.sleep(0.05)
        files.released.set()
        with pytest.raises(asyncio.CancelledError):
            await put
        await disk.store.engine.deleter.idle()

    disk.run(scenario())
    assert not files.closed_while_busy
    assert disk.stored_files() == []


def test_a_thread_is_awaited_however_often_its_caller_is_cancelled():
    released = threading.Event()

    async def scenario():
        task = asyncio.ensure_future(finish_in_thread(released.wait, 30))
        for _ in range(3):
            await asyncio.sleep(0.01)
            task.cancel()
        await asyncio.sleep(0.01)
        left_early = task.done()
        released.set()
        with pytest.raises(asyncio.CancelledError):
            await task
        return left_early

    assert not asyncio.run(scenario())


def test_a_checkpoint_holds_many_large_rows(disk):
    """A bucket's row can reach a mebibyte, with a thousand lifecycle rules."""
    value = os.urandom(MIB)
    rows = [keys.named(keys.RECEIPT, f"large{n}") for n in range(66)]
    for row in rows:
        disk.run(disk.store.engine.kv.transact(lambda txn, row: txn.put(row, value), row))
    disk.run(disk.store.engine.housekeeping.checkpoint())
    disk.restart(without_index=True)
    assert disk.run(disk.store.engine.kv.read(lambda view: {view.get(row) for row in rows})) == {
        value
    }


@pytest.fixture
def backup(disk, tmp_path):
    """Taken at once, so that its last frame holds the body of `last` and nothing follows that."""
    bucket = disk.bucket()
    disk.put(bucket, "first", b"x")
    disk.together(
        [disk.putting(bucket, "last", b"the last body"), disk.putting(bucket, "beside", b"sound")]
    )
    back_up(disk.path, tmp_path / "backup", Options(), Progress(), Files())
    return Layout(tmp_path / "backup")


def test_rot_in_a_backups_last_frame_costs_one_object(backup):
    segment = backup.segment(1)
    segment.write_bytes(segment.read_bytes().replace(b"the last body", b"the lost body"))
    with closing(Harness(backup.path)) as served:
        bucket = served.bucket()
        assert served.get(bucket, "beside") == b"sound"
        with refused("DataCorrupted"):
            served.get(bucket, "last")


def test_a_backup_that_has_lost_its_end_is_not_served_as_whole(backup):
    segment = backup.segment(1)
    length = segment.read_bytes().index(b"the last body")
    os.truncate(segment, length)
    with pytest.raises(JournalDamaged):
        asyncio.run(open_local_store(LocalStoreOptions(backup.path)))
    assert segment.stat().st_size == length


def test_appended_bytes_are_freed_with_the_last_version_that_holds_them(disk):
    bucket = disk.bucket(versioning="Enabled")
    disk.put(bucket, "key", b"a")
    content, versions = b"a", []
    for added in (b"b", os.urandom(MIB), os.urandom(MIB)):
        arguments = (bucket, "key", len(content), body_of(added), write())
        versions.append(disk.run(append_object(disk.objects, *arguments)).version.version_id)
        content += added

    def files_after_deleting(version_id):
        disk.delete(bucket, "key", version_id)
        disk.run(disk.store.engine.deleter.idle())
        return len(disk.stored_files())

    assert files_after_deleting(versions[1]) == 2
    assert disk.get(bucket, "key") == content
    assert files_after_deleting(versions[2]) == 0
    assert disk.get(bucket, "key") == b"ab"
