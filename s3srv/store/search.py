"""Walks through any number of keys, in short steps between which other requests run.

A walk is not a snapshot: like a series of listings, it may see changes made while it runs.
"""

from collections.abc import AsyncGenerator, AsyncIterator, Callable
from dataclasses import dataclass, replace

from s3srv.index.listing import Page, Query
from s3srv.index.records import Bucket, Version
from s3srv.pacing import Pacer, next_turn
from s3srv.store.listings import Listed, Listings

# A step, with its caller's work on it, takes a few milliseconds.
STEP = 200
# A walk keeps a step's records while it waits, so large ones come in shorter steps.
_STEP_BYTES = 192 * 1024
# Before anything is known of their size.
_FIRST_STEP = 50


@dataclass(slots=True)
class Totals:
    objects: int = 0
    bytes: int = 0


@dataclass(frozen=True, slots=True)
class Search:
    """A bucket's objects, as of the moment `at` (µs) if it is given, that `keep` accepts."""

    listings: Listings
    bucket: Bucket
    at: int | None = None
    keep: Callable[[str, Version], bool] | None = None

    async def steps(
        self, prefix: str, size: int = STEP
    ) -> AsyncIterator[list[tuple[str, Version]]]:
        """Every object under the prefix, in key order."""
        async for page in self._pages(Query(prefix, limit=size)):
            yield page.entries

    async def items(self, query: Query) -> AsyncGenerator[tuple[str, Version | None]]:
        """Objects, and folders with None, in order. `query.limit` is how many are likely wanted.

        A folder counts only if it holds an object that is kept.
        """
        step = STEP if self.keep else min(STEP, query.limit + 1)
        async for page in self._pages(replace(query, limit=step)):
            items = dict.fromkeys(page.prefixes) | dict(page.entries)
            for name, version in sorted(items.items()):
                if version is not None or not self.keep or await self._holds_any(name):
                    yield name, version

    async def totals(self, prefix: str) -> Totals:
        totals = Totals()
        async for entries in self.steps(prefix):
            totals.objects += len(entries)
            totals.bytes += sum(version.size for _, version in entries)
        return totals

    async def _holds_any(self, prefix: str) -> bool:
        async for entries in self.steps(prefix):
            if entries:
                return True
        return False

    async def _pages(self, query: Query) -> AsyncIterator[Page[Version]]:
        most = query.limit
        query = replace(query, limit=min(most, _FIRST_STEP))
        while True:
            await next_turn()
            page = await self.listings.records(self.bucket, query, self.at)
            _shorten(page)
            limit = min(2 * (len(page.entries) + len(page.prefixes)), most)
            query = replace(query, after=page.last, limit=limit)
            if keep := self.keep:
                page.entries = await _kept(page.entries, keep)
            yield page
            if not page.truncated:
                return


def _shorten(page: Page[Version]) -> None:
    """End the page with the record that takes it past _STEP_BYTES."""
    size = 0
    for count, (key, version) in enumerate(page.entries[:-1], 1):
        size += len(key) + 200 * len(version.grants or ())
        for texts in version.headers, version.metadata, version.tags:
            for name, text in texts.items():
                size += 150 + len(name) + len(text)
        if size > _STEP_BYTES:
            del page.entries[count:]
            page.prefixes = [prefix for prefix in page.prefixes if prefix < key]
            page.truncated = True
            return


async def _kept(
    entries: list[tuple[str, Version]], keep: Callable[[str, Version], bool]
) -> list[tuple[str, Version]]:
    """`keep` may ask a bucket's policy, so its cost is not known."""
    kept, pacer = [], Pacer()
    for entry in entries:
        if keep(*entry):
            kept.append(entry)
        await pacer.step()
    return kept


async def history(
    listings: Listings, bucket: Bucket, key: str, after_version: str | None, limit: int
) -> list[Listed]:
    """One key's versions and delete markers, newest first."""
    query = Query(key, after=key if after_version else "", limit=limit)
    page = await listings.versions(bucket, query, after_version)
    return [listed for name, listed in page.entries if name == key]


async def all_versions(
    listings: Listings, bucket: Bucket, prefix: str
) -> AsyncIterator[list[tuple[str, Listed]]]:
    """Every version and delete marker under the prefix. The caller may delete what it is given."""
    query, after_version = Query(prefix, limit=STEP), None
    while True:
        await next_turn()
        page = await listings.versions(bucket, query, after_version)
        yield page.entries
        if not page.truncated:
            return
        key, listed = page.entries[-1]
        query, after_version = replace(query, after=key), listed.version.version_id
