"""Listing and searching a bucket's objects and versions."""

from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from functools import partial

from msgspec import Struct

from s3srv.auth.context import Stated
from s3srv.auth.latin1 import from_wire
from s3srv.errors import S3Error
from s3srv.index.listing import Page, Query
from s3srv.index.records import Bucket, Version
from s3srv.operations import reads
from s3srv.operations.actor import Actor, Target
from s3srv.pacing import Pacer
from s3srv.store import search
from s3srv.store.listings import Describer, Listed
from s3srv.store.search import Search, Totals

LIST = "s3:ListBucket"
LIST_VERSIONS = "s3:ListBucketVersions"
MAX_PAGE = 1000


class PageRequest(Struct, frozen=True):
    """None means that a parameter was left out. Policy conditions tell that from an empty one."""

    prefix: str | None = None
    delimiter: str | None = None
    after: str = ""
    limit: int | None = None

    @property
    def query(self) -> Query:
        limit = MAX_PAGE if self.limit is None else min(self.limit, MAX_PAGE)
        return Query(self.prefix or "", self.delimiter or "", self.after, limit)

    @property
    def stated(self) -> Stated:
        given = {
            "s3:prefix": self.prefix,
            "s3:delimiter": self.delimiter,
            "s3:max-keys": self.limit,
        }
        return {key: str(value) for key, value in given.items() if value is not None}


class Filter(Struct, frozen=True):
    """Objects that have all of this user metadata and all of these tags."""

    metadata: list[tuple[str, str]]
    tags: list[tuple[str, str]]


@dataclass(frozen=True, slots=True, kw_only=True)
class AllowedSearch(Search):
    """A search that `bucket`'s policy allows. It may find objects that are newer than that policy.

    So before showing what it found, check that it is still `renewed`, or use `allowed_steps`.
    """

    actor: Actor
    asked: PageRequest
    wanted: Filter

    async def renewed(self) -> AllowedSearch:
        """This very search if the bucket is unchanged, or else one that is authorised again."""
        current = await self.actor.renewed(self.bucket)
        if current == self.bucket:
            return self
        return search_objects(self.actor, current, self.asked, self.at, self.wanted)

    async def allowed_steps(self, size: int) -> AsyncIterator[list[tuple[str, Version]]]:
        """Like `steps`, for a walk that a slow client can stretch. Each step is authorised."""
        async for entries in self.steps(self.asked.prefix or "", size):
            current = await self.renewed()
            if current is not self and current.keep:
                pacer = Pacer()
                for index in reversed(range(len(entries))):
                    if not current.keep(*entries[index]):
                        del entries[index]
                    await pacer.step()
            yield entries


async def list_objects[T](
    actor: Actor, bucket: Bucket, asked: PageRequest, describer: Describer[T]
) -> Page[T]:
    read = partial(actor.store.listings.objects, bucket, asked.query, describer)
    return await read_page(actor, LIST, bucket, asked.stated, read)


async def list_versions(
    actor: Actor, bucket: Bucket, asked: PageRequest, after_version: str | None
) -> Page[Listed]:
    read = partial(actor.store.listings.versions, bucket, asked.query, after_version)
    return await read_page(actor, LIST_VERSIONS, bucket, asked.stated, read)


async def list_history(
    actor: Actor, target: Target, after_version: str | None, limit: int
) -> list[Listed]:
    """One key's versions and delete markers, newest first."""
    bucket, key = target.bucket, target.key
    read = partial(search.history, actor.store.listings, bucket, key, after_version, limit)
    return await read_page(actor, LIST_VERSIONS, bucket, {"s3:prefix": key}, read)


def search_objects(
    actor: Actor, bucket: Bucket, asked: PageRequest, at: int | None, wanted: Filter
) -> AllowedSearch:
    """Authorise `asked`, and return a Search of the bucket as of the time `at` (µs).

    The search yields whole records. Pass them through `reads.describe_listed` to show them.
    """
    actor.require(LIST if at is None else LIST_VERSIONS, Target(bucket), None, asked.stated)
    if at is not None:
        require_past(bucket)
    listings, keep = actor.store.listings, _matcher(actor, bucket, at, wanted)
    return AllowedSearch(listings, bucket, at, keep, actor=actor, asked=asked, wanted=wanted)


async def folder_totals(actor: Actor, found: Search, prefix: str) -> Totals | None:
    """None if a policy lets the caller see the folder's name, but not list its content."""
    action = LIST if found.at is None else LIST_VERSIONS
    if not actor.may(action, Target(found.bucket), None, {"s3:prefix": prefix}):
        return None
    return await found.totals(prefix)


def require_listing(actor: Actor, action: str, bucket: Bucket, prefix: str) -> None:
    actor.require(action, Target(bucket), None, {"s3:prefix": prefix})


def require_past(bucket: Bucket) -> None:
    if not bucket.versioning:
        raise S3Error(
            "InvalidRequest",
            f"The bucket {bucket.name} has no earlier versions, because versioning has never been "
            "enabled on it.",
        )


async def read_page[T](
    actor: Actor, action: str, bucket: Bucket, stated: Stated, read: Callable[[], Awaitable[T]]
) -> T:
    """A page may name objects that are newer than `bucket`, so a changed policy is asked too."""
    actor.require(action, Target(bucket), None, stated)
    page = await read()
    if (current := await actor.renewed(bucket)) is not bucket:
        actor.require(action, Target(current), None, stated)
    return page


def _matcher(
    actor: Actor, bucket: Bucket, at: int | None, wanted: Filter
) -> Callable[[str, Version], bool] | None:
    """An object matches only if the caller may read what it is matched on."""
    if not wanted.metadata and not wanted.tags:
        return None

    def matches(key: str, version: Version) -> bool:
        for name, value in wanted.metadata:
            if name not in version.metadata or from_wire(version.metadata[name]) != value:
                return False
        if any(version.tags.get(name) != value for name, value in wanted.tags):
            return False
        target = Target(bucket, key, at=at)
        if wanted.metadata and not reads.shows_metadata(actor, target, version):
            return False
        return not wanted.tags or reads.shows_tags(actor, target, version)

    return matches
