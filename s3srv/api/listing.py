"""GET /v1/{bucket}: a page of objects and folders, filtered and totalled if asked."""

import asyncio
from collections.abc import Callable

from s3srv.api import describe, models
from s3srv.api.archive import archive_reply
from s3srv.api.parameters import ListQuery, from_token, past_of, to_token
from s3srv.api.reply import Reply, json_reply
from s3srv.api.request import Request, Target
from s3srv.auth.wire import from_wire
from s3srv.errors import S3Error
from s3srv.index.listing import Query
from s3srv.index.records import Version
from s3srv.store.search import STEP, Search

_PAGING = ("delimiter", "cursor", "limit", "totals")


async def list_objects(request: Request) -> Reply:
    asked, bucket = request.parameters(ListQuery), request.bucket
    limit = min(asked.limit, models.MAX_KEYS)
    action = request.action if asked.at is None else "s3:ListBucketVersions"
    conditions = {
        "s3:prefix": asked.prefix,
        "s3:delimiter": asked.delimiter or (),
        "s3:max-keys": () if asked.archive else str(limit),
    }
    request.authorise(action, Target(bucket), conditions=conditions)
    at = past_of(bucket, asked.at)
    search = Search(request.store.listings, bucket, at, _filter(request, at))
    if asked.archive:
        for name in _PAGING:
            if request.head.query.get(name):
                message = f"An archive holds everything under the prefix, so it takes no {name}."
                raise S3Error("InvalidArgument", message)
        return archive_reply(request, search, asked.prefix, asked.archive)
    query = Query(asked.prefix, asked.delimiter, from_token(asked.cursor, "cursor"), limit)
    async with request.exchange.while_connected():
        page = await search.page(query)
        folders = [models.Folder(prefix) for prefix in page.prefixes]
        for folder in folders if asked.totals else ():
            # A policy may let someone see a folder's name, but not into it.
            if request.may(action, Target(bucket), conditions={"s3:prefix": folder.prefix}):
                totals = await search.totals(folder.prefix)
                folder.objects, folder.bytes = totals.objects, totals.bytes
        objects = []
        for number, (key, version) in enumerate(page.entries, 1):
            objects.append(describe.entry(request, Target(bucket, key, at=at), version))
            if number % STEP == 0:
                await asyncio.sleep(0)
    cursor = to_token(page.last) if page.truncated else None
    return json_reply(models.Listing(objects, folders, cursor))


def _filter(request: Request, at: int | None) -> Callable[[str, Version], bool] | None:
    """An object matches only if the caller may read what it is matched on."""
    metadata = [(name.lower(), value) for name, value in _family(request, "meta.")]
    tags = _family(request, "tag.")
    if not metadata and not tags:
        return None

    def matches(key: str, version: Version) -> bool:
        for name, value in metadata:
            if name not in version.metadata or from_wire(version.metadata[name]) != value:
                return False
        if any(version.tags.get(name) != value for name, value in tags):
            return False
        target = Target(request.bucket, key, at=at)
        if metadata and not describe.may_see_metadata(request, target, version):
            return False
        return not tags or request.may("s3:GetObjectTagging", target, version)

    return matches


def _family(request: Request, family: str) -> list[tuple[str, str]]:
    query = request.head.query
    return [(name.removeprefix(family), query[name]) for name in query if name.startswith(family)]
