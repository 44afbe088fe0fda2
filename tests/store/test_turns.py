"""Work in one turn of the event loop, and memory in a download, do not grow with what is stored.

Each test compares two sizes that both take several slices. Work that is not sliced would grow with
them, by a factor of three or more.
"""

from contextlib import closing

import pytest

from bench.bounds.seeding import PART_ETAG, Seeder
from s3srv.engine.local import orphans
from s3srv.index.listing import Query
from s3srv.multipart import assembly
from s3srv.multipart.completion import ChosenPart
from s3srv.store import freeing
from s3srv.store.content import SHORT_LIST
from s3srv.store.objects import Deletion
from s3srv.tasks.abandoned_uploads import abort_abandoned_uploads
from tests.store.harness import OWNER
from tests.store.long_lists import Lists
from tests.work import bytes_held_by, longest_turn

SLICE = 50
SIZES = (150, 600)
# Lines that may run for each item in one turn, as in a loop over the parts that a request names.
# A row that is read or written takes a hundred or more.
_LINES_FOR_AN_ITEM = 8


@pytest.fixture(autouse=True)
def smaller_slices(monkeypatch):
    """A quarter of the real size or less, so that the tests are quick."""
    monkeypatch.setattr(freeing, "SLICE", SLICE)
    monkeypatch.setattr(assembly, "SLICE", SLICE)
    monkeypatch.setattr(orphans, "_AT_ONCE", SLICE)


def seeder(lists):
    return Seeder(lists.store, lists.into)


def appended(lists, size, name="log", each=10):
    lists.run(seeder(lists).appended(name, size, each))


def objects(lists, size, pattern="{}", **options):
    names = [pattern.format(number) for number in range(size)]
    lists.run(seeder(lists).objects(names, **options))
    return names


async def delete(lists):
    await lists.objects.delete(lists.into, Deletion("log"), OWNER)


async def and_free(lists, work, count):
    await work
    assert await lists.freeing() == count


def deleting(lists, size):
    appended(lists, size)
    return and_free(lists, delete(lists), size)


def deleting_many_lists(lists, size):
    names = [str(number) for number in range(size // 2)]
    for name in names:
        appended(lists, 9, name)
    deletions = lists.objects.delete_many(lists.into, list(map(Deletion, names)), OWNER)
    return and_free(lists, deletions, 9 * len(names))


def appending_to_a_diverged_copy(lists, size):
    appended(lists, size)
    lists.copy("log", "copy")
    lists.append("log", [b"x"])
    return lists.appending("copy", size * 10, b"y")


def chain_of_forks(lists, forks):
    for _ in range(forks):
        lists.append("log", [b"x"])
        lists.copy("log", "side")
        lists.append("side", [b"y"])
    lists.remove("side")
    lists.free()


def deleting_a_chain_of_forks(lists, size):
    chain_of_forks(lists, size // 3)
    return and_free(lists, delete(lists), size // 3 - SHORT_LIST)


def reading_a_chain_of_forks(lists, size):
    chain_of_forks(lists, size // 3)
    return lists.getting(lists.into, "log")


def reading(lists, size):
    appended(lists, size)
    return lists.getting(lists.into, "log")


def completing(lists, size):
    upload = lists.run(seeder(lists).upload("parts", size))
    parts = [ChosenPart(number, PART_ETAG) for number in range(1, size + 1)]
    return and_free(lists, lists.completing("parts", upload, parts), size)


def completing_with_one_part(lists, size):
    upload = lists.run(seeder(lists).upload("parts", size))
    return and_free(lists, lists.completing("parts", upload, [ChosenPart(1, PART_ETAG)]), size)


def aborting(lists, size):
    upload = lists.run(seeder(lists).upload("parts", size))
    return and_free(lists, lists.uploads.abort(lists.into, "parts", upload.id), size)


def deleting_a_bucket_with_an_upload(lists, size):
    lists.run(seeder(lists).upload("parts", size))
    return and_free(lists, lists.store.buckets.delete(lists.into), size)


def aborting_an_abandoned_upload(lists, size):
    lists.run(seeder(lists).upload("parts", size))
    lists.time += 100
    return and_free(lists, abort_abandoned_uploads(lists.store, 50), size)


async def doing_something(job):
    assert await job


def expiring(lists, size):
    objects(lists, size, expires_in=1)
    lists.time += 2
    return doing_something(lists.store.run_timers())


def checkpointing(lists, size):
    objects(lists, size * 10)
    return lists.store.engine.housekeeping.checkpoint()


def compacting(lists, size):
    for first in range(0, size, SLICE):
        objects(lists, SLICE, f"{first}/{{}}")
    lists.put(lists.into, "filler", bytes(250_000))
    lists.remove("filler")
    housekeeping = lists.store.engine.housekeeping
    for _ in range(2):
        lists.run(housekeeping.checkpoint())
    return doing_something(housekeeping.compact())


def sweeping_orphans(lists, size):
    lists.run(seeder(lists).upload("parts", size))
    return lists.store.engine.housekeeping.sweep_orphans(0)


def scrubbing(lists, size):
    objects(lists, size * 2)
    return lists.scrubbing()


def listing_folders(lists, size):
    objects(lists, size, "{}/object")
    return lists.store.listings.records(lists.into, Query(delimiter="/"))


@pytest.mark.parametrize(
    "prepare",
    [
        deleting,
        deleting_many_lists,
        appending_to_a_diverged_copy,
        deleting_a_chain_of_forks,
        reading_a_chain_of_forks,
        reading,
        completing,
        completing_with_one_part,
        aborting,
        deleting_a_bucket_with_an_upload,
        aborting_an_abandoned_upload,
        expiring,
        checkpointing,
        compacting,
        sweeping_orphans,
        scrubbing,
        listing_folders,
    ],
)
@pytest.mark.counts_local_work
def test_the_longest_turn_does_not_grow(tmp_path, prepare):
    def longest(size):
        with closing(Lists(tmp_path / str(size))) as lists:
            return lists.run(longest_turn(prepare(lists, size)))

    small, large = map(longest, SIZES)
    assert large <= 1.5 * small + _LINES_FOR_AN_ITEM * SIZES[1]


@pytest.mark.counts_local_work
def test_finding_an_extent_skips_most_of_a_chain_of_forks(lists):
    def work(more_forks):
        chain_of_forks(lists, more_forks)
        return lists.run(longest_turn(lists.getting(lists.into, "log", span=(3, 1))))

    assert work(20) * 2 > work(180)


@pytest.fixture
def readers(lists, monkeypatch):
    """The ids of the pieces that have been opened."""
    blobs, opened = lists.store.core.blobs, []
    open_piece = blobs.open

    def counted(piece, place):
        opened.append(piece)
        return open_piece(piece, place)

    monkeypatch.setattr(blobs, "open", counted)
    return opened


@pytest.mark.parametrize("ranges", [1, 10])
def test_a_stalled_download_holds_few_readers_and_little_memory(lists, readers, ranges):
    appended(lists, 3000)

    def stall():
        download, step = lists.download("log"), 30_000 // ranges
        lists.run(download.select_ranges([(at, step) for at in range(0, 30_000, step)]))
        download.next_range()
        return download, [lists.run(download.read()) for _ in range(2)]

    held, (download, chunks) = bytes_held_by(stall)
    download.close()
    # Every piece that was opened has been read, and so closed.
    assert len(readers) == sum(map(len, chunks)) // 10 <= 64
    assert held < 30_000


def test_a_small_range_of_a_long_list_opens_only_its_own_pieces(lists, readers):
    appended(lists, 3000)
    assert lists.get(lists.into, "log", span=(15_005, 10)) == bytes(10)
    assert len(readers) == 2
