"""GET /v1/{bucket}: a page of objects and folders, filtered and totalled if asked."""

from contextlib import aclosing

from msgspec import json

from s3srv.admin import models, object_info
from s3srv.admin.archive import archive_reply
from s3srv.admin.parameters import ListQuery, from_token, stamp_of, to_token
from s3srv.admin.reply import Reply, encoded_json_reply
from s3srv.admin.request import Request
from s3srv.errors import S3Error
from s3srv.index.listing import Query
from s3srv.memory_budget import ALLOWANCE, Hold, payer_of
from s3srv.operations import listings
from s3srv.operations.actor import Actor, Target
from s3srv.pacing import Pacer
from s3srv.store.search import Search

_PAGING = ("delimiter", "cursor", "limit", "totals")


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
                message = f"Remove `{name}`: an archive always holds everything under the prefix."
                raise S3Error("InvalidArgument", message)
        return archive_reply(request, search, asked.prefix, asked.archive)
    async with request.exchange.while_connected():
        while True:
            page = await _page(request, search, paging.query, totals=asked.totals)
            used, search = search, await search.renewed()
            if search is used:
                return encoded_json_reply(page)
            page.release()  # it may show what a new policy hides, so it is made again


async def _page(request: Request, search: Search, query: Query, *, totals: bool) -> memoryview:
    """A `models.Listing`, encoded item by item so that it counts against the budget as it grows."""
    actor, exchange = request.actor, request.exchange
    objects, folders = bytearray(b'{"objects":['), bytearray(b'],"folders":[')
    room, last, cursor, pacer = query.limit, "", None, Pacer()
    with Hold(payer_of(request.caller)) as hold:
        async with aclosing(search.items(query)) as items:
            async for name, version in items:
                if not room:
                    cursor = to_token(last)
                    break
                if version is None:
                    _append(folders, await _folder(actor, search, name, totals=totals))
                else:
                    target = Target(search.bucket, name, at=search.at)
                    _append(objects, object_info.entry(actor, target, version))
                room, last, size = room - 1, name, len(objects) + len(folders)
                if size > ALLOWANCE:
                    exchange.check_connected()  # once evicted, it must not evict others
                    if not hold.grow_to(size - ALLOWANCE, exchange.abort):
                        raise S3Error(
                            "SlowDown", "The server is busy with large listings. Try again."
                        )
                await pacer.step()
    objects += folders
    objects += b'],"next_cursor":%b}\n' % json.encode(cursor)
    return memoryview(objects)


def _append(array: bytearray, item: models.Entry | models.Folder) -> None:
    if not array.endswith(b"["):
        array += b","
    array += json.encode(item)


async def _folder(actor: Actor, search: Search, prefix: str, *, totals: bool) -> models.Folder:
    if totals and (found := await listings.folder_totals(actor, search, prefix)):
        return models.Folder(prefix, found.objects, found.bytes)
    return models.Folder(prefix)


def _family(request: Request, family: str) -> list[tuple[str, str]]:
    query = request.head.query
    return [(name.removeprefix(family), query[name]) for name in query if name.startswith(family)]
