"""Reading an object: its bytes, whole or in ranges, its description, and its versions."""

import secrets
from collections.abc import Mapping

from s3srv.admin import models, object_info
from s3srv.admin.parameters import DownloadQuery, HistoryQuery, from_token, moment_of, to_token
from s3srv.admin.reply import Pieces, Reply, attachment, json_reply
from s3srv.admin.request import Request
from s3srv.errors import S3Error
from s3srv.http.conditions import is_not_modified, range_applies
from s3srv.http.ranges import Span, parse_ranges
from s3srv.index.records import Version
from s3srv.operations import listings, reads
from s3srv.store.download import Download

READ_HEADERS = {
    "range": "The byte ranges to download, at most 64.",
    "if-range": "Ignore Range and send the whole object, unless it has this ETag or date.",
    "if-match": "Return 412 unless the object has one of these ETags.",
    "if-none-match": "Return 304 if the object has one of these ETags.",
    "if-modified-since": "Return 304 unless the object has changed since this time.",
    "if-unmodified-since": "Return 412 if the object has changed since this time.",
}

_MAX_RANGES = 64
# Values of Sec-Fetch-Dest with which a browser would run the reply as code.
_CODE = frozenset({"script", "worker", "sharedworker", "serviceworker", "xslt"})


async def get_object(request: Request) -> Reply:
    _refuse_running(request.head.headers)
    target, sent = request.target, request.head.headers
    save = request.parameters(DownloadQuery).download
    opened = await request.open(target)
    download, version = opened.download, opened.version
    refuse_customer_key(version)
    headers = object_info.validators(target.bucket, version)
    headers["Cache-Control"] = version.headers.get("cache-control", "private, no-cache")
    if is_not_modified(sent, version):
        return Reply(304, headers)
    headers |= object_info.content_headers(version) | {"Accept-Ranges": "bytes"}
    if save:
        headers["Content-Disposition"] = attachment(request.key.rpartition("/")[2] or "object")
    spans = _spans(sent, version)
    if len(spans) > 1:
        return await _several_ranges(request, opened, spans, headers)
    span = spans[0] if spans else Span(0, version.size)
    headers["Content-Length"] = str(span.length)
    if spans:
        headers["Content-Range"] = span.content_range(version.size)
    reply = Reply(206 if spans else 200, headers)
    if request.exchange.method != "HEAD":
        download.unlock(None)
        await download.select(span.start, span.length)
        reply.pieces = content(download)
    return reply


async def describe_object(request: Request) -> Reply:
    opened = await reads.open_object(request.actor, request.target)
    opened.download.close()
    return json_reply(object_info.describe(request.actor, opened.target, opened.version))


async def list_versions(request: Request) -> Reply:
    query = request.parameters(HistoryQuery)
    after = from_token(query.cursor, "cursor") or None
    limit = min(query.limit, models.MAX_KEYS)
    found = await listings.list_history(request.actor, request.target, after, limit + 1)
    versions = [
        models.VersionEntry(
            version_id=listed.version.version_id,
            last_modified=moment_of(listed.version.stamp),
            size=listed.version.size,
            etag=listed.version.etag,
            is_latest=listed.is_latest,
            delete_marker=listed.version.delete_marker,
        )
        for listed in found[:limit]
    ]
    cursor = to_token(versions[-1].version_id) if len(found) > limit else None
    return json_reply(models.VersionList(versions, cursor))


def refuse_customer_key(version: Version) -> None:
    if reads.needs_customer_key(version):
        raise S3Error(
            "InvalidRequest",
            "The object is encrypted with a customer-provided key (SSE-C). "
            "Read it on the S3 port, with a client that sends that encryption key.",
        )


async def content(download: Download) -> Pieces:
    while piece := await download.read():
        yield piece


def _refuse_running(headers: Mapping[str, str]) -> None:
    """Stop pages of this origin from loading an object as a script. CSP's sandbox does not."""
    as_code = headers.get("sec-fetch-dest") in _CODE or "service-worker" in headers
    if as_code and headers.get("sec-fetch-site", "same-origin") == "same-origin":
        raise S3Error(
            "InvalidRequest", "A page on the admin port cannot run an object as a script."
        )


def _spans(sent: Mapping[str, str], version: Version) -> list[Span]:
    """An empty list means the whole object, which is also sent if the ranges would cost more."""
    if "range" not in sent or not range_applies(sent, version):
        return []
    spans = parse_ranges(sent["range"], version.size) or []
    costly = len(spans) > _MAX_RANGES or sum(span.length for span in spans) > 2 * version.size
    return [] if costly else spans


async def _several_ranges(
    request: Request, opened: reads.Opened, spans: list[Span], headers: dict[str, str]
) -> Reply:
    download, version = opened.download, opened.version
    boundary, kind = secrets.token_hex(16), headers["Content-Type"]
    heads = [
        f"\r\n--{boundary}\r\nContent-Type: {kind}\r\n"
        f"Content-Range: {span.content_range(version.size)}\r\n\r\n".encode("latin-1")
        for span in spans
    ]
    tail = f"\r\n--{boundary}--\r\n".encode()
    length = sum(map(len, heads)) + sum(span.length for span in spans) + len(tail)
    headers["Content-Type"] = f"multipart/byteranges; boundary={boundary}"
    headers["Content-Length"] = str(length)
    headers.pop("Content-Encoding", None)  # it would claim that the framing is encoded too
    if request.exchange.method == "HEAD":
        return Reply(206, headers)
    download.unlock(None)
    await download.select_ranges([(span.start, span.length) for span in spans])

    async def pieces() -> Pieces:
        for head in heads:
            download.next_range()
            piece: bytes | memoryview = head + await download.read()
            while piece:
                yield piece
                piece = await download.read()
        yield tail

    return Reply(206, headers, pieces=pieces())
