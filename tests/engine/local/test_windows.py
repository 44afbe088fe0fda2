"""Linger windows: no reply before its sync, and one sync for many writes."""

import asyncio
import os
import threading
from pathlib import Path

import pytest

from s3srv.engine.local.files import Files
from s3srv.errors import S3Error
from s3srv.multipart.completion import ChosenPart, Completion
from s3srv.store.body import body_of
from s3srv.store.objects import Deletion
from s3srv.store.preconditions import ANY, Preconditions
from tests.store.harness import OWNER, write

IF_ABSENT = Preconditions(if_none_match=(ANY,))


class WatchedFiles(Files):
    """Records what is synced, and can hold the journal's syncs back."""

    def __init__(self):
        self.paths = {}
        self.synced = []
        self.released = threading.Event()
        self.released.set()
        self.holding = threading.Event()

    def open(self, path, flags=os.O_RDONLY):
        fd = super().open(path, flags)
        self.paths[fd] = Path(path)
        return fd

    def sync(self, fd):
        if self.paths[fd].parent.name == "journal" and not self.released.is_set():
            self.holding.set()
            assert self.released.wait(30)
        super().sync(fd)
        self.synced.append(self.paths[fd])

    def sync_directory(self, path):
        super().sync_directory(path)
        self.synced.append(path)


@pytest.fixture
def files():
    return WatchedFiles()


@pytest.fixture
def disk(open_store, files):
    yield open_store(files=files)
    files.released.set()


async def while_held(files, *awaitables):
    """Start the awaitables, and return their tasks once a sync is being held back."""
    files.released.clear()
    tasks = [asyncio.ensure_future(one) for one in awaitables]
    assert await asyncio.to_thread(files.holding.wait, 30)
    await asyncio.sleep(0.05)
    return tasks


def test_a_write_is_neither_answered_nor_seen_before_its_sync(disk, files):
    bucket = disk.bucket()

    async def scenario():
        (put,) = await while_held(files, disk.putting(bucket, "key", b"new"))
        assert not put.done()
        assert await disk.getting(bucket, "key") is None
        files.released.set()
        await put
        assert await disk.getting(bucket, "key") == b"new"

    disk.run(scenario())


def test_a_refusal_that_rests_on_a_pending_write_waits_for_its_sync(disk, files):
    bucket = disk.bucket()

    async def scenario():
        (winner,) = await while_held(files, disk.putting(bucket, "key", b"first"))
        loser = asyncio.ensure_future(disk.putting(bucket, "key", b"2", preconditions=IF_ABSENT))
        await asyncio.sleep(0.05)
        assert not loser.done()
        files.released.set()
        await winner
        with pytest.raises(S3Error, match="PreconditionFailed"):
            await loser

    disk.run(scenario())


def test_a_caller_that_gives_up_does_not_cancel_its_commit(disk, files):
    bucket = disk.bucket()
    data = os.urandom(400_000)

    async def scenario():
        (put,) = await while_held(files, disk.putting(bucket, "key", data))
        put.cancel()
        await asyncio.sleep(0.01)
        files.released.set()
        await disk.putting(bucket, "later", b"")

    disk.run(scenario())
    disk.restart()
    assert disk.get(bucket, "key") == data


def test_a_blob_and_its_name_are_synced_before_the_journal_names_it(disk, files):
    bucket = disk.bucket()
    files.synced.clear()
    disk.put(bucket, "key", bytes(400_000))
    (blob,) = disk.stored_files()
    order = [path for path in files.synced if path.parent.name != "journal"]
    assert order == [blob, blob.parent, blob.parent.parent]
    assert files.synced[files.synced.index(order[-1]) + 1].parent.name == "journal"


@pytest.mark.parametrize(("linger_ms", "windows"), [(5, 1), (0, 64)])
def test_concurrent_writes_share_a_sync_unless_linger_is_off(open_store, files, linger_ms, windows):
    disk = open_store(files=files, linger_ms=linger_ms)
    bucket = disk.bucket()
    before = disk.store.engine.stats.windows
    files.synced.clear()
    disk.together([disk.putting(bucket, f"key{n}", b"x") for n in range(64)])
    assert disk.store.engine.stats.windows - before == windows
    # One more if the journal was idle for long enough to be sealed.
    assert len(files.synced) in (windows, windows + 1)


@pytest.mark.parametrize("size", [10, 400_000])
def test_one_of_many_racing_creators_wins_and_the_losers_leave_nothing(disk, size):
    bucket = disk.bucket()
    bodies = [bytes([n]) * size for n in range(32)]
    results = disk.together(
        [disk.putting(bucket, "key", body, preconditions=IF_ABSENT) for body in bodies]
    )
    codes = [getattr(result, "code", "OK") for result in results]
    assert sorted(codes) == ["OK"] + ["PreconditionFailed"] * 31
    assert disk.get(bucket, "key") == bodies[codes.index("OK")]
    disk.run(disk.store.engine.deleter.idle())
    assert len(disk.stored_files()) == (size > 10)


def test_one_racer_wins_an_etag_among_puts_completes_and_deletes(disk):
    bucket = disk.bucket()
    same = Preconditions(if_match=(disk.put(bucket, "key", b"old").etag,))
    racers = []
    for n in range(8):
        upload = disk.run(disk.uploads.create(bucket, "key", write(), OWNER))
        part = disk.run(disk.uploads.put_part(bucket, "key", upload, 1, body_of(b"part")))
        completion = Completion([ChosenPart(1, part.etag)], same)
        racers += [
            disk.uploads.complete(bucket, "key", upload.id, completion),
            disk.putting(bucket, "key", b"%d" % n, preconditions=same),
            disk.objects.delete(bucket, Deletion("key", preconditions=same), OWNER),
        ]
    assert sum(not isinstance(result, S3Error) for result in disk.together(racers)) == 1
