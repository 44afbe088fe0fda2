"""PutObject, which appends if it is given a write offset, and RenameObject."""

import re

from s3srv.errors import S3Error, invalid_argument
from s3srv.http.conditions import write_preconditions
from s3srv.operations import copies, writes
from s3srv.operations.writes import NewObject
from s3srv.s3 import address
from s3srv.s3.attributes import SETTINGS, read_new_object, refuse_if_forbidden, written_headers
from s3srv.s3.checksum_headers import add_checksum
from s3srv.s3.payload import require_digest, require_length
from s3srv.s3.reply import Reply
from s3srv.s3.request import Request
from s3srv.s3.values import refuse_headers, whole_number
from s3srv.store.body import Body
from s3srv.store.copies import Rename

_OFFSET = "x-amz-write-offset-bytes"
_SOURCE = "x-amz-rename-source"
_TOKEN = re.compile(r"[!-~]{1,64}")


async def put_object(request: Request) -> Reply:
    target = request.place
    require_length(request.headers)
    new = read_new_object(request, request.headers)
    body = request.body()
    if new.retention:
        require_digest(body)
    elif request.mode.requires_digest_for_locks and (
        new.legal_hold or target.bucket.default_retention
    ):
        try:
            require_digest(body)
        except S3Error:
            refuse_if_forbidden(request, request.headers)
            raise
    if _OFFSET in request.headers:
        return await _append(request, body, new)
    version = await writes.put_object(request.actor, target, new, body)
    headers = written_headers(request, version)
    headers["ETag"] = f'"{version.etag}"'
    add_checksum(headers, version.checksum)
    return Reply(200, headers)


async def _append(request: Request, body: Body, new: NewObject) -> Reply:
    offset = whole_number(request.headers, _OFFSET) or 0
    appended = await writes.append_object(request.actor, request.place, offset, new, body)
    headers = written_headers(request, appended.version)
    headers["ETag"] = f'"{appended.version.etag}"'
    headers["x-amz-object-size"] = str(appended.version.size)
    add_checksum(headers, appended.checksum)
    return Reply(200, headers)


async def rename_object(request: Request) -> Reply:
    sent, bucket = request.headers, request.bucket
    # A rename changes nothing else, so such a header would be ignored.
    refuse_headers(sent, *SETTINGS.intersection(sent))
    token = sent.get("x-amz-client-token")
    if token is not None and not _TOKEN.fullmatch(token):
        message = "A client token must be 1 to 64 printable ASCII characters, without spaces."
        raise invalid_argument("x-amz-client-token", token, message)
    on_source, on_target = write_preconditions(sent, f"{_SOURCE}-"), write_preconditions(sent)
    readings = _readings_of_source(request)
    rename = Rename(await _choose(request, readings), request.key, on_source, on_target, token)
    version = await copies.rename_object(request.actor, bucket, rename, readings)
    return Reply(200, written_headers(request, version))


def _readings_of_source(request: Request) -> list[str]:
    """The keys that the source could mean, the likeliest first.

    Clients send KEY or BUCKET/KEY. SDKs leave the encoding to their callers, so a `+` may be a
    space or itself.
    """
    raw = request.headers.get(_SOURCE, "").removeprefix("/")
    if not raw:
        raise invalid_argument(_SOURCE, raw, f"{_SOURCE} must name the object key to rename.")
    keys = [address.decode(raw), address.decode_form(raw)]
    if raw.startswith(f"{request.bucket_name}/"):
        keys = [key.partition("/")[2] for key in keys] + keys
    return list(dict.fromkeys(keys))


async def _choose(request: Request, readings: list[str]) -> str:
    """If the source could mean several object keys, choose the one that exists."""
    if len(readings) == 1:
        return readings[0]
    found = await copies.existing_sources(request.actor, request.bucket, readings)
    if len(found) > 1:
        message = (
            f"The source could mean {found[0]!r} or {found[1]!r}, and both exist. Send the key "
            "alone, with / encoded as %2F, + as %2B and a space as %20."
        )
        raise invalid_argument(_SOURCE, request.headers[_SOURCE], message)
    return (found or readings)[0]
