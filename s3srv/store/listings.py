"""Listing a bucket: its objects, its versions, or its objects as they were at some moment."""

import heapq
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import chain, islice

from msgspec import Struct

from s3srv.index import keys, listing
from s3srv.index.listing import Page, Query
from s3srv.index.listing_records import decode_listed_version
from s3srv.index.records import (
    NULL_VERSION,
    Bucket,
    Summary,
    Version,
    decode_version,
)
from s3srv.index.view import Scan, View, walk
from s3srv.pacing import next_turn
from s3srv.store import versions
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.core import Core

# Like listing.Source, given the view and the bucket first.
type BucketSource[T] = Callable[[View, Bucket, bytes, bytes], Iterator[tuple[bytes, T | None]]]
# Four of these are a full page and the row that shows whether it is truncated.
_BATCH = 251
_FIRST_ROWS = 16
# Together they bound a describer's memory at about 10 MiB.
_REMEMBERED_ROWS = 10_000
_REMEMBERED_ROW_BYTES = 512


class Listed(Struct, frozen=True):
    version: Version
    is_latest: bool


class Describer[T]:
    """Turns rows into the entries of a page, by a pure function of what `decode` gives.

    Clients that poll a folder list the same rows again and again, so recent results are kept.
    They are looked up by the row's bytes, and so cannot be stale.
    """

    def __init__[Decoded: Summary](
        self, decode: Callable[[bytes], Decoded], describe: Callable[[Decoded], T]
    ) -> None:
        def afresh(value: bytes) -> tuple[int, T]:
            summary = decode(value)
            return summary.expires, describe(summary)

        self._afresh = afresh
        self._remembered = lru_cache(_REMEMBERED_ROWS)(afresh)

    def read(self, values: list[bytes], now: int) -> list[T | None]:
        """None stands for an object that has expired."""
        small = max(map(len, values)) <= _REMEMBERED_ROW_BYTES
        found = map(self._remembered if small else self._afresh, values)
        return [None if expires and expires <= now else entry for expires, entry in found]


class Listings:
    def __init__(self, core: Core) -> None:
        self._core = core

    async def objects[T](self, bucket: Bucket, query: Query, describer: Describer[T]) -> Page[T]:
        source = partial(_current, describer.read, query, self._core.now())
        return await self.page(bucket, query, source, listing.first_key(query))

    async def records(self, bucket: Bucket, query: Query, at: int | None = None) -> Page[Version]:
        """Like `objects`, with whole records; as of the moment `at` (µs), if it is given."""
        now = self._core.now()
        start = listing.first_key(query)
        if at is not None:
            source = partial(_as_of, query, at, now)
            return await self.page(bucket, query, source, start, seeks=True)
        return await self.page(bucket, query, partial(_current, _whole_records, query, now), start)

    async def versions(
        self, bucket: Bucket, query: Query, after_version: str | None = None, *, whole: bool = False
    ) -> Page[Listed]:
        """Versions and delete markers, each key's newest first.

        Only the fields that a listing shows are decoded, unless `whole`. With `after_version`, the
        page starts after that version of the key `query.after`.
        """
        if after_version not in (None, NULL_VERSION):
            versions.stamp_of(after_version, "version-id-marker")
        decode = decode_version if whole else decode_listed_version
        now = self._core.now()

        def resume(key: str, last: Listed) -> BucketSource[Listed]:
            return partial(_versions, decode, key, last.version.version_id, now)

        source = partial(_versions, decode, query.after, after_version, now)
        start = listing.first_key(query, within_after=after_version is not None)
        return await self.page(bucket, query, source, start, resume=resume)

    async def page[T](
        self,
        bucket: Bucket,
        query: Query,
        source: BucketSource[T],
        start: bytes,
        *,
        seeks: bool = False,
        resume: Callable[[str, T], BucketSource[T]] | None = None,
    ) -> Page[T]:
        """Where a key can have several entries, `resume` gives the source of those after one."""

        def fill(view: View, so_far: Page[T], start: bytes) -> tuple[Page[T], bytes | None]:
            page = Page([*so_far.entries], [*so_far.prefixes])  # a query may be run again
            rows = partial(source, view, same_bucket(view, bucket))
            return page, listing.fill(page, rows, query, start, seeks=seeks)

        page: Page[T] = Page()
        while True:
            page, more = await self._core.kv.read(fill, page, start)
            if not more:
                return page
            start = more
            if page.entries and start == page.entries[-1][0].encode():
                if resume:
                    source = resume(*page.entries[-1])
                else:
                    start += b"\0"
            await next_turn()


def _whole_records(values: list[bytes], now: int) -> list[Version | None]:
    found = map(decode_version, values)
    return [None if 0 < version.expires <= now else version for version in found]


def _likely_rows(query: Query) -> int:
    """A page, in whole batches. But with a delimiter, only a folder's first row is of use."""
    if query.delimiter:
        return _FIRST_ROWS
    return query.limit + 1 if query.limit < _BATCH else (query.limit // _BATCH + 1) * _BATCH


def _current[T](
    read: Callable[[list[bytes], int], list[T | None]],
    query: Query,
    now: int,
    view: View,
    bucket: Bucket,
    start: bytes,
    stop: bytes,
) -> Iterator[tuple[bytes, T | None]]:
    """Rows pass each step in batches, which takes a quarter less time than one by one."""
    scope = keys.scope(keys.CURRENT, bucket.name)
    skip, rows = len(scope), walk(view, scope + start, scope + stop, _likely_rows(query))

    def batches() -> Iterator[Iterator[tuple[bytes, T | None]]]:
        # The first key under a common prefix may be the only one that is wanted.
        size = 1 if query.delimiter else min(query.limit + 1, _BATCH)
        while batch := list(islice(rows, size)):
            items = read([value for _, value in batch], now)
            yield zip([row[skip:] for row, _ in batch], items, strict=True)
            size = min(2 * size, _BATCH)

    return chain.from_iterable(batches())


def _older(
    view: View, bucket: Bucket, start: bytes, stop: bytes, likely: int = _FIRST_ROWS
) -> Iterator[tuple[bytes, bytes]]:
    """OLDER rows, by their object's key. `start` is already escaped."""
    scope = keys.scope(keys.OLDER, bucket.name)
    for row, value in walk(view, scope + start, scope + keys.escape(stop), likely):
        yield keys.key_in_family(row[len(scope) :]), value


def _versions(
    decode: Callable[[bytes], Version],
    after_key: str,
    after_version: str | None,
    now: int,
    view: View,
    bucket: Bucket,
    start: bytes,
    stop: bytes,
) -> Iterator[tuple[bytes, Listed | None]]:
    first_current, first_older, previous = start, keys.escape(start), None
    if after_version and start == after_key.encode():
        latest = versions.stored_latest(view, bucket, after_key)
        stamp = _marker_stamp(view, bucket, after_key, after_version)
        if latest and stamp and latest.stamp >= stamp:
            first_current, previous = start + b"\0", start
            row = keys.older(bucket.name, after_key, stamp - 1)
            first_older = row[len(keys.scope(keys.OLDER, bucket.name)) :]
    scope = keys.scope(keys.CURRENT, bucket.name)
    rows = walk(view, scope + first_current, scope + stop)
    current = ((row[len(scope) :], value) for row, value in rows)
    older = _older(view, bucket, first_older, stop)
    # The merge is stable, so a key's CURRENT row comes before its OLDER ones.
    for key, value in heapq.merge(current, older, key=lambda row: row[0]):
        version = versions.visible(bucket, decode(value), now)
        yield key, Listed(version, key != previous) if version else None
        previous = key


def _marker_stamp(view: View, bucket: Bucket, key: str, version_id: str) -> int | None:
    """None if the marker is a null version that has gone: then the key is listed from its top."""
    if version_id != NULL_VERSION:
        return versions.stamp_of(version_id)
    version = versions.stored_version(view, bucket, key, version_id)
    return version.stamp if version else None


def _as_of(
    query: Query, moment: int, now: int, view: View, bucket: Bucket, start: bytes, stop: bytes
) -> Iterator[tuple[bytes, Version | None]]:
    likely = _FIRST_ROWS
    if not query.delimiter:
        likely = min(query.limit + 1, listing.SEEK_LIMIT)
        _prefetch_as_of(view, bucket, start, stop, moment, likely)
    current = _current_keys(view, bucket, start, stop, likely)
    previous = None
    for key in heapq.merge(current, _keys_with_older(view, bucket, start, stop)):
        if key != previous:
            previous = key
            version = versions.find_as_of(view, bucket, key.decode(), moment, now)
            yield key, None if version is None or version.delete_marker else version


def _prefetch_as_of(
    view: View, bucket: Bucket, start: bytes, stop: bytes, moment: int, count: int
) -> None:
    """The first `count` rows of each kind show most of the object keys that come next."""

    def likely() -> Iterator[bytes]:
        yield from islice(_current_keys(view, bucket, start, stop, count), count)
        for key, _ in islice(_older(view, bucket, keys.escape(start), stop, count), count):
            yield key

    def seeks() -> Iterator[Scan]:
        yield _first_older(bucket, start, stop)
        for key in likely():
            yield _first_older(bucket, key + b"\0", stop)

    versions.prefetch(view, bucket, lambda: ((key.decode(), None) for key in likely()), moment)
    view.prefetch((), seeks())


def _current_keys(
    view: View, bucket: Bucket, start: bytes, stop: bytes, likely: int
) -> Iterator[bytes]:
    scope = keys.scope(keys.CURRENT, bucket.name)
    return (row[len(scope) :] for row, _ in walk(view, scope + start, scope + stop, likely))


def _first_older(bucket: Bucket, start: bytes, stop: bytes) -> Scan:
    scope = keys.scope(keys.OLDER, bucket.name)
    return scope + keys.escape(start), scope + keys.escape(stop), 1


def _keys_with_older(view: View, bucket: Bucket, start: bytes, stop: bytes) -> Iterator[bytes]:
    """One seek for each key, however many versions it has."""
    skip = len(keys.scope(keys.OLDER, bucket.name))
    while row := next(view.scan(*_first_older(bucket, start, stop)), None):
        key = keys.key_in_family(row[0][skip:])
        yield key
        start = key + b"\0"
