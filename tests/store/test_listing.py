"""Listings, page by page, against the definition in AWS's API reference."""

import dataclasses
import itertools
from operator import attrgetter

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from s3srv.index import listing
from s3srv.index.listing import Page, Query
from s3srv.index.records import Attributes, Summary
from s3srv.mode import STRICT
from s3srv.store.body import body_of
from s3srv.store.search import Search
from s3srv.store.writes import Write
from tests.store.harness import OWNER, Harness, write
from tests.work import bytes_held_by, counting_lines

TEXT = st.text("a/.\0é\U0001f600", max_size=3)
KEYS = st.sets(TEXT.filter(bool), max_size=12)
DELIMITERS = st.sampled_from(["", "/", "\0", "a/", "é"])
SEEDED = settings(
    max_examples=80,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
# Decoded, it takes some 30 KB.
LARGE = Write(
    Attributes("ann", metadata={f"{n}": "ab" for n in range(300)}, storage_class="GLACIER")
)
names = (f"bucket-{number}" for number in itertools.count())


@pytest.fixture(scope="module")
def disk(tmp_path_factory, each_engine):
    harness = Harness(tmp_path_factory.mktemp("listing"))
    yield harness
    harness.close()


@pytest.fixture(params=["whole", "interrupted"])
def pages(request, monkeypatch):
    """An interrupted page is read as if each of its rows were very slow to decode."""
    if request.param == "interrupted":
        monkeypatch.setattr(listing, "_RUN", 1)
        monkeypatch.setattr(listing, "_LONGEST_CALL_SECONDS", -1)


def defined(entries, prefix, delimiter, after=""):
    """(key, id) for each entry and (prefix, None) for each common prefix, in order."""
    listed = []
    for key, identity in sorted(entries, key=lambda entry: entry[0].encode()):
        if not key.startswith(prefix):
            continue
        head, found, _ = key[len(prefix) :].partition(delimiter) if delimiter else ("", "", "")
        item = (prefix + head + delimiter, None) if found else (key, identity)
        if item not in listed and item[0].encode() > after.encode():
            listed.append(item)
    return listed


def paged(fetch, identify, limit, after=""):
    listed, marker = [], None
    while True:
        page = fetch(after, marker)
        items = [(key, identify(item)) for key, item in page.entries]
        items += [(prefix, None) for prefix in page.prefixes]
        listed += sorted(items, key=lambda item: item[0].encode())
        if not page.truncated:
            assert items or not listed, "the page before an empty one was not the last"
            return listed
        assert len(items) == limit
        after, marker = page.last, page.last_item and identify(page.last_item)


@pytest.mark.usefixtures("pages")
@SEEDED
@given(keys=KEYS, prefix=TEXT, delimiter=DELIMITERS, after=TEXT, limit=st.integers(1, 4))
def test_pages_of_objects_join_up_to_the_defined_listing(
    disk, keys, prefix, delimiter, after, limit
):
    bucket = disk.bucket(next(names))
    disk.together([disk.putting(bucket, key, b"x") for key in keys])

    def fetch(after, _):
        return disk.run(disk.store.listings.records(bucket, Query(prefix, delimiter, after, limit)))

    expected = defined([(key, 1) for key in keys], prefix, delimiter, after)
    assert paged(fetch, lambda item: item.size, limit, after) == expected


@pytest.mark.usefixtures("pages")
@SEEDED
@given(
    writes=st.lists(st.tuples(TEXT.filter(bool), st.booleans()), max_size=14),
    prefix=st.sampled_from(["", "a", "\0"]),
    delimiter=DELIMITERS,
    limit=st.integers(1, 4),
    moment=st.integers(0, 14),
)
def test_pages_of_versions_and_of_the_past_follow_the_history(
    disk, writes, prefix, delimiter, limit, moment
):
    bucket = disk.bucket(next(names), versioning="Enabled")
    made = [
        (key, disk.put(bucket, key, b"x") if put else disk.delete(bucket, key))
        for key, put in writes + writes[:4]
    ]
    listings = disk.store.listings

    def fetch(after, marker):
        return disk.run(listings.versions(bucket, Query(prefix, delimiter, after, limit), marker))

    expected = defined([(key, one.version_id) for key, one in reversed(made)], prefix, delimiter)
    assert paged(fetch, lambda item: item.version.version_id, limit) == expected

    def fetch_past(after, _):
        at = made[:moment][-1][1].stamp if made[:moment] else 0
        return disk.run(listings.records(bucket, Query(prefix, delimiter, after, limit), at))

    then = [(key, one.version_id) for key, one in dict(made[:moment]).items() if one.size]
    assert paged(fetch_past, lambda item: item.version_id, limit) == defined(
        then, prefix, delimiter
    )


@pytest.mark.usefixtures("pages")
@settings(SEEDED, max_examples=40)
@given(keys=KEYS, delimiter=DELIMITERS, limit=st.integers(1, 4))
def test_pages_of_uploads_give_each_keys_oldest_first(disk, keys, delimiter, limit):
    bucket = disk.bucket(next(names))
    twice = sorted(keys) * 2
    uploads = disk.together([disk.uploads.create(bucket, key, write(), OWNER) for key in twice])

    def fetch(after, marker):
        return disk.run(disk.uploads.page(bucket, Query("", delimiter, after, limit), marker))

    entries = [(key, upload.id) for key, upload in zip(twice, uploads, strict=True)]
    assert paged(fetch, lambda upload: upload.id, limit) == defined(entries, "", delimiter)


@pytest.mark.counts_local_work
def test_a_common_prefix_costs_one_row_however_many_keys_it_holds():
    keys = [b"%d/%04d" % (folder, number) for folder in range(3) for number in range(500)]
    seen = []

    def source(start, stop):
        for key in keys:
            if start <= key < stop:
                seen.append(key)
                yield key, 1

    page = Page()
    assert listing.fill(page, source, Query(delimiter="/"), b"") is None
    assert page.prefixes == ["0/", "1/", "2/"]
    assert len(seen) == 3


def test_a_page_is_full_even_behind_thousands_of_expired_objects(disk):
    bucket = disk.bucket(next(names))
    disk.together([disk.putting(bucket, f"a{n}", b"", expires_in=1) for n in range(2500)])
    disk.put(bucket, "b", b"")
    disk.time += 2
    page = disk.run(disk.store.listings.records(bucket, Query(limit=1)))
    assert ([key for key, _ in page.entries], page.truncated) == (["b"], False)


@pytest.mark.counts_local_work
def test_pages_of_versions_and_uploads_keep_no_metadata(disk):
    bucket = disk.bucket(next(names), versioning="Enabled")
    made = [disk.run(disk.objects.put(bucket, "k", body_of(b"x"), LARGE)) for _ in range(20)]
    made.append(disk.delete(bucket, "k"))
    held, page = bytes_held_by(lambda: disk.run(disk.store.listings.versions(bucket, Query())))
    shown = attrgetter("version_id", "delete_marker", *Summary.__struct_fields__)
    assert [shown(one.version) for _, one in page.entries] == list(map(shown, made[::-1]))
    assert held < 50_000

    made = [disk.run(disk.uploads.create(bucket, "k", LARGE, "bob", "CRC32")) for _ in range(20)]
    held, page = bytes_held_by(lambda: disk.run(disk.uploads.page(bucket, Query())))
    shown = attrgetter(
        *("id", "stamp", "initiator", "checksum_algorithm", "checksum_type"),
        *("attributes.owner", "attributes.storage_class"),
    )
    assert [shown(one) for _, one in page.entries] == list(map(shown, made))
    assert held < 50_000


def test_a_walk_takes_large_records_a_few_at_a_time_and_misses_none(disk):
    bucket = disk.bucket(next(names))
    keys = [f"{n:02}" if n % 3 else f"{n:02}/k" for n in range(60)]
    disk.together([disk.objects.put(bucket, key, body_of(b""), LARGE) for key in keys])
    search = Search(disk.store.listings, bucket)

    async def collect(found):
        return [each async for each in found]

    steps = disk.run(collect(search.steps("")))
    assert [key for step in steps for key, _ in step] == keys
    assert max(map(len, steps)) < 10
    items = disk.run(collect(search.items(Query(delimiter="/"))))
    assert [name for name, _ in items] == [key.removesuffix("k") for key in keys]


@pytest.mark.parametrize("delimiter", ["", "/"])
def test_rows_that_are_slow_to_decode_end_a_call_early(monkeypatch, delimiter):
    page, rows = Page(), ((b"%04d" % number, 1) for number in itertools.count())
    monkeypatch.setattr(listing, "thread_time", lambda: len(page.entries) * 50e-6)
    more = listing.fill(page, lambda *_: rows, Query(delimiter=delimiter), b"")
    assert len(page.entries) < 300
    assert more == page.last.encode()


def test_a_page_after_an_aborted_upload_costs_the_same_in_a_larger_bucket_under_strict(lists):
    """The lifecycle job aborts the uploads of each page, and then asks for the next."""

    def cost():
        with counting_lines() as lines:
            lists.run(lists.uploads.page(lists.into, Query(after="a", limit=1), aborted.id))
        return lines.count

    lists.options = dataclasses.replace(lists.options, mode=STRICT)
    lists.restart()
    aborted, *_ = (lists.upload(key, [])[0] for key in "abc")
    lists.abort("a", aborted)
    before = cost()
    lists.together(lists.uploads.create(lists.into, "d", write(), OWNER) for _ in range(500))
    assert cost() < 2 * before
