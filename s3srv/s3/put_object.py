"""PutObject, which appends if it is given a write offset, and RenameObject."""

import re

from s3srv.errors import invalid_argument
from s3srv.http.conditions import write_preconditions
from s3srv.http.kept_settings import kept_conditions
from s3srv.index.records import Bucket, Version
from s3srv.s3 import address
from s3srv.s3.attributes import SETTINGS, guessed_version, read_write, written_headers
from s3srv.s3.checksum_headers import add_checksum
from s3srv.s3.payload import require_digest, require_length
from s3srv.s3.reply import Reply
from s3srv.s3.request import Request, Target
from s3srv.s3.values import refuse_headers, whole_number
from s3srv.store import copies
from s3srv.store.append import append_object
from s3srv.store.body import Body
from s3srv.store.writes import Write

_OFFSET = "x-amz-write-offset-bytes"
_SOURCE = "x-amz-rename-source"
_TOKEN = re.compile(r"[!-~]{1,64}")


async def put_object(request: Request) -> Reply:
    require_length(request.headers)
    write = await read_write(request, request.headers)
    body = request.body()
    if write.attributes.retention:
        require_digest(body)
    if _OFFSET in request.headers:
        return await _append(request, body, write)
    version = await request.store.objects.put(request.bucket, request.key, body, write)
    headers = written_headers(request, version)
    headers["ETag"] = f'"{version.etag}"'
    add_checksum(headers, version.checksum)
    return Reply(200, headers)


async def _append(request: Request, body: Body, write: Write) -> Reply:
    offset = whole_number(request.headers, _OFFSET) or 0
    objects = request.store.objects

    def authorise(version: Version) -> None:
        # The reply tells the object's size, and its ETag tests guesses at the content.
        request.authorise("s3:GetObject", version)
        _authorise_keeping(request, version)

    bucket, key = request.bucket, request.key
    appended = await append_object(objects, bucket, key, offset, body, write, authorise)
    headers = written_headers(request, appended.version)
    headers["ETag"] = f'"{appended.version.etag}"'
    headers["x-amz-object-size"] = str(appended.version.size)
    add_checksum(headers, appended.checksum)
    return Reply(200, headers)


async def rename_object(request: Request) -> Reply:
    """It takes the rights of a copy and a delete."""
    sent = request.headers
    # A rename changes nothing else, and such a header must not satisfy a policy's condition.
    refuse_headers(sent, *SETTINGS.intersection(sent))
    source = Target(request.bucket, await _rename_source(request))
    on_source, on_target = write_preconditions(sent, f"{_SOURCE}-"), write_preconditions(sent)
    etags = on_source.if_match if on_source else None
    request.authorise("s3:DeleteObject", target=source, extra={"s3:if-match": etags or ()})
    token = sent.get("x-amz-client-token")
    if token is not None and not _TOKEN.fullmatch(token):
        message = "A client token is 1 to 64 printable ASCII characters, without spaces."
        raise invalid_argument("x-amz-client-token", token, message)
    rename = copies.Rename(source.key, request.key, on_source, on_target, token)
    guessed = await guessed_version(request, request.target, on_target)

    def authorise(bucket: Bucket, version: Version | None) -> None:
        moved = request.existing(version, "s3:GetObject", Target(bucket, source.key))
        _authorise_keeping(request, moved)
        if guessed:
            request.authorise("s3:GetObject", guessed)

    version = await copies.rename_object(
        request.store.objects, request.bucket, rename, authorise, request.writer, request.origin
    )
    return Reply(200, written_headers(request, version))


def _authorise_keeping(request: Request, version: Version) -> None:
    """Authorise a write to the request's key that keeps the settings of `version`."""
    extra = kept_conditions(version, request.bucket.owner) | {"s3:x-amz-copy-source": ()}
    request.authorise(request.action, tags=version.tags, extra=extra)


async def _rename_source(request: Request) -> str:
    """Clients send KEY or BUCKET/KEY. Text that could be either means the object that exists."""
    raw = request.headers.get(_SOURCE, "").removeprefix("/")
    if not raw:
        raise invalid_argument(_SOURCE, raw, f"{_SOURCE} must name the key to rename.")
    key = address.decode(raw)
    if not raw.startswith(f"{request.bucket_name}/"):
        return key
    rest = key.partition("/")[2]
    if not await _exists(request, key):
        return rest
    if await _exists(request, rest):
        request.authorise("s3:DeleteObject", target=Target(request.bucket, key))
        message = f"Both {key} and {rest} exist. Send {rest} alone, or encode the first / as %2F."
        raise invalid_argument(_SOURCE, raw, message)
    return key


async def _exists(request: Request, key: str) -> bool:
    version = await request.store.objects.find(request.bucket, key)
    return version is not None and not version.delete_marker
