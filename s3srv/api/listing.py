"""GET /v1/{bucket}: a page of objects and folders, filtered and totalled if asked."""

from s3srv.api import describe, models
from s3srv.api.archive import archive_reply
from s3srv.api.parameters import ListQuery, from_token, stamp_of, to_token
from s3srv.api.reply import Reply, json_reply
from s3srv.api.request import Request
from s3srv.errors import S3Error
from s3srv.operations import listings
from s3srv.operations.actor import Target
from s3srv.pacing import Pacer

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
                message = f"An archive holds everything under the prefix, so it takes no {name}."
                raise S3Error("InvalidArgument", message)
        return archive_reply(request, search, asked.prefix, asked.archive)
    async with request.exchange.while_connected():
        page, pacer = await search.page(paging.query), Pacer()
        folders = [models.Folder(prefix) for prefix in page.prefixes]
        for folder in folders if asked.totals else ():
            if totals := await listings.folder_totals(actor, search, folder.prefix):
                folder.objects, folder.bytes = totals.objects, totals.bytes
            await pacer.step()
        objects = []
        for key, version in page.entries:
            objects.append(describe.entry(actor, Target(bucket, key, at=at), version))
            await pacer.step()
    cursor = to_token(page.last) if page.truncated else None
    return json_reply(models.Listing(objects, folders, cursor))


def _family(request: Request, family: str) -> list[tuple[str, str]]:
    query = request.head.query
    return [(name.removeprefix(family), query[name]) for name in query if name.startswith(family)]
