"""DeleteObject and DeleteObjects."""

import asyncio

from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.http.conditions import parse_etags, required_date
from s3srv.http.dates import parse_http_date, parse_iso_date_ms
from s3srv.index.records import Version
from s3srv.s3 import xml
from s3srv.s3.attributes import authorise_preconditions, read_preconditions
from s3srv.s3.lock_headers import bypasses_governance
from s3srv.s3.payload import require_digest
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request, Target
from s3srv.s3.values import refuse_headers, whole_number
from s3srv.store.objects import Deletion
from s3srv.store.preconditions import Preconditions

MAX_KEYS = 1000
_KEYS_IN_A_TURN = 100
# Room for that many of the longest keys with every byte escaped.
_MAX_DOCUMENT_BYTES = 8 * 1024 * 1024

Outcome = Version | S3Error | None


async def delete_object(request: Request) -> Reply:
    sent, version_id = request.headers, request.version_id
    refuse_headers(sent, "x-amz-mfa")
    preconditions = replace(
        await read_preconditions(request, sent) or Preconditions(),
        if_modified_at=required_date(sent, "x-amz-if-match-last-modified-time"),
        if_size=whole_number(sent, "x-amz-if-match-size"),
    )
    deletion = Deletion(request.key, version_id, preconditions, bypasses_governance(request))
    objects = request.store.objects
    version = await objects.delete(request.bucket, deletion, request.writer, request.origin)
    headers = {} if version_id is None else {"x-amz-version-id": version_id}
    if version and version.delete_marker:
        headers = {"x-amz-version-id": version.version_id, "x-amz-delete-marker": "true"}
    return Reply(204, headers)


async def delete_objects(request: Request) -> Reply:
    """Each key is authorised, and succeeds or fails, by itself."""
    refuse_headers(request.headers, "x-amz-mfa")
    body = request.body()
    require_digest(body)
    document = xml.parse(await request.read_body(_MAX_DOCUMENT_BYTES, body), "Delete")
    quiet = document.only("Object", "Quiet").boolean("Quiet")
    listed = document.all("Object")
    if not 1 <= len(listed) <= MAX_KEYS:
        raise xml.malformed(f"Delete must list from 1 to {MAX_KEYS} objects")
    deletions, refusals = [], []
    for index, element in enumerate(listed, 1):
        deletions.append(_read_deletion(request, element))
        refusals.append(await _refusal(request, deletions[-1]))
        if index % _KEYS_IN_A_TURN == 0:
            await asyncio.sleep(0)
    allowed = [one for one, refusal in zip(deletions, refusals, strict=True) if refusal is None]
    objects = request.store.objects
    done = iter(await objects.delete_many(request.bucket, allowed, request.writer, request.origin))
    outcomes = zip(deletions, [refusal or next(done) for refusal in refusals], strict=True)
    reported = (pair for pair in outcomes if not quiet or isinstance(pair[1], S3Error))
    return xml_reply("DeleteResult", *(_outcome_xml(*pair) for pair in reported))


def _read_deletion(request: Request, element: xml.Element) -> Deletion:
    element.only("Key", "VersionId", "ETag", "LastModifiedTime", "Size")
    key, version_id = element.require("Key"), element.get("VersionId") or None
    if not key:
        raise S3Error("UserKeyMustBeSpecified", "Every object to delete needs a key.")
    preconditions = Preconditions(
        if_match=parse_etags(element.get("ETag")),
        if_modified_at=_modified(element.get("LastModifiedTime")),
        if_size=element.integer("Size"),
    )
    bypass = bypasses_governance(request, Target(request.bucket, key, version_id))
    return Deletion(key, version_id, preconditions, bypass)


def _modified(text: str | None) -> int | None:
    if text is None:
        return None
    if (seconds := parse_http_date(text)) is not None:
        return seconds
    if (milliseconds := parse_iso_date_ms(text)) is None:
        raise xml.malformed("LastModifiedTime must be a date")
    return milliseconds // 1000


async def _refusal(request: Request, deletion: Deletion) -> S3Error | None:
    target = Target(request.bucket, deletion.key, deletion.version_id)
    # Each key's own ETag is its condition; the request's headers guard nothing.
    preconditions = deletion.preconditions or Preconditions()
    extra = {"s3:if-match": preconditions.if_match or ()}
    try:
        request.authorise(request.action, target=target, extra=extra)
        await authorise_preconditions(request, target, preconditions)
    except S3Error as error:
        return error
    return None


def _outcome_xml(deletion: Deletion, outcome: Outcome) -> str:
    named = xml.leaf("Key", deletion.key) + xml.leaf("VersionId", deletion.version_id)
    if isinstance(outcome, S3Error):
        reason = xml.leaf("Code", outcome.code) + xml.leaf("Message", outcome.message)
        return xml.node("Error", named, reason)
    if outcome and outcome.delete_marker:
        marker = xml.leaf("DeleteMarkerVersionId", outcome.version_id)
        return xml.node("Deleted", named, xml.leaf("DeleteMarker", True), marker)
    return xml.node("Deleted", named)
