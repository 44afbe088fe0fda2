"""GET /v1/{bucket}: a page of objects and folders, filtered and totalled if asked."""

from contextlib import aclosing

from msgspec import Raw, Struct, json

from s3srv.api import describe, models
from s3srv.api.archive import archive_reply
from s3srv.api.parameters import ListQuery, from_token, stamp_of, to_token
from s3srv.api.reply import Reply, json_reply
from s3srv.api.request import Request
from s3srv.budget import ALLOWANCE, Hold, payer_of
from s3srv.errors import S3Error
from s3srv.index.listing import Query
from s3srv.operations import listings
from s3srv.operations.actor import Actor, Target
from s3srv.pacing import Pacer
from s3srv.store.search import Search

_PAGING = ("delimiter", "cursor", "limit", "totals")


class _Page(Struct):
    """A `models.Listing` whose items are encoded already, so that their memory is known."""

    objects: list[Raw] = []
    folders: list[Raw] = []
    next_cursor: str | None = None


async def list_objects(request: Request) -> Reply:
    actor, asked, bucket = request.actor, request.parameters(ListQuery), request.bucket
    paging = listings.PageRequest(
        asked.prefix,
        asked.delimiter or None,
        from_token(asked.cursor, "cursor"),
        None if asked.archive else min(asked.limit, models.MAX_KEYS),
    )
    at = None if asked.at is None else stamp_of(asked.at)
    metadata = [(name.lower(), value) for name, value in _family(request, "meta.")]
    wanted = listings.Filter(metadata, _family(request, "tag."))
    search = listings.search_objects(actor, bucket, paging, at, wanted)
    if asked.archive:
        for name in _PAGING:
            if request.head.query.get(name):
                message = f"An archive holds everything under the prefix, so it takes no {name}."
                raise S3Error("InvalidArgument", message)
        return archive_reply(request, search, asked.prefix, asked.archive)
    async with request.exchange.while_connected():
        return json_reply(await _page(request, search, paging.query, totals=asked.totals))


async def _page(request: Request, search: Search, query: Query, *, totals: bool) -> _Page:
    """A page can be long in the making, so it counts against the budget as it grows."""
    actor, exchange = request.actor, request.exchange
    page, last, size, pacer = _Page(), "", 0, Pacer()
    with Hold(payer_of(request.caller)) as hold:
        async with aclosing(search.items(query)) as items:
            async for name, version in items:
                if len(page.objects) + len(page.folders) == query.limit:
                    page.next_cursor = to_token(last)
                    break
                if version is None:
                    encoded = json.encode(await _folder(actor, search, name, totals=totals))
                    page.folders.append(Raw(encoded))
                else:
                    target = Target(search.bucket, name, at=search.at)
                    encoded = json.encode(describe.entry(actor, target, version))
                    page.objects.append(Raw(encoded))
                last, size = name, size + len(encoded)
                if size > ALLOWANCE:
                    exchange.check_connected()  # once evicted, it must not evict others
                    if not hold.grow_to(size - ALLOWANCE, exchange.abort):
                        raise S3Error("SlowDown", "Too many large listings are being made at once.")
                await pacer.step()
    return page


async def _folder(actor: Actor, search: Search, prefix: str, *, totals: bool) -> models.Folder:
    if totals and (found := await listings.folder_totals(actor, search, prefix)):
        return models.Folder(prefix, found.objects, found.bytes)
    return models.Folder(prefix)


def _family(request: Request, family: str) -> list[tuple[str, str]]:
    query = request.head.query
    return [(name.removeprefix(family), query[name]) for name in query if name.startswith(family)]
