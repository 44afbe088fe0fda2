"""DeleteObject and DeleteObjects."""

from s3srv.errors import S3Error
from s3srv.http.conditions import parse_etags
from s3srv.http.dates import parse_http_date, parse_iso_date_ms
from s3srv.http.documents import list_in_turns
from s3srv.mode import Mode
from s3srv.operations import deletes
from s3srv.operations.deletes import Outcome
from s3srv.s3 import xml
from s3srv.s3.lock_headers import BYPASS, asks_to_bypass
from s3srv.s3.payload import require_digest
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.values import refuse_headers
from s3srv.s3.write_conditions import check_listed_delete, conditions_of_delete
from s3srv.store.body import Body
from s3srv.store.objects import Deletion
from s3srv.store.preconditions import Preconditions

MAX_KEYS = 1000
# Room for that many of the longest keys with every byte escaped.
_MAX_DOCUMENT_BYTES = 8 * 1024 * 1024
# Twice what valid keys can add up to. The reply repeats them, at up to five times their length.
_MAX_NAMED_LENGTH = 2 * MAX_KEYS * 1024
_MAX_ETAG_LENGTH = 256
_WRONG_COUNT = f"Delete must list from 1 to {MAX_KEYS} objects"


async def delete_object(request: Request) -> Reply:
    sent, bucket, version_id = request.headers, request.bucket, request.version_id
    refuse_headers(sent, "x-amz-mfa")
    preconditions = conditions_of_delete(sent, version_id, request.mode)
    deletion = Deletion(request.key, version_id, preconditions, _asks_to_bypass(request))
    version = await deletes.delete_object(request.actor, bucket, deletion)
    headers = {} if version_id is None else {"x-amz-version-id": version_id}
    if version and version.delete_marker:
        headers = {"x-amz-version-id": version.version_id, "x-amz-delete-marker": "true"}
    return Reply(204, headers)


async def delete_objects(request: Request) -> Reply:
    """Each object key is authorised separately, and succeeds or fails separately."""
    deletes.admit_many(request.actor, request.bucket)
    refuse_headers(request.headers, "x-amz-mfa")
    bypass = _asks_to_bypass(request)
    body = request.body()
    require_digest(body)
    quiet, deletions = await _read_document(request, body, bypass)
    outcomes = await deletes.delete_objects(request.actor, request.bucket, deletions)
    reported = (pair for pair in outcomes if not quiet or isinstance(pair[1], S3Error))
    return xml_reply("DeleteResult", *await list_in_turns(_outcome_xml(*pair) for pair in reported))


def _asks_to_bypass(request: Request) -> bool:
    sent = request.headers
    if (
        BYPASS in sent
        and request.mode.refuses_bypass_without_lock
        and not request.bucket.lock_enabled
    ):
        if request.key:  # DeleteObjects has been admitted already
            deletes.admit_one(request.actor, request.target)
        message = f"{BYPASS} is only for buckets with object lock enabled."
        raise S3Error("InvalidArgument", message, ArgumentName=BYPASS)
    return asks_to_bypass(sent)


async def _read_document(request: Request, body: Body, bypass: bool) -> tuple[bool, list[Deletion]]:
    """Whether the reply is to be quiet, and what to delete."""
    document = await xml.parse_in_turns(
        await request.read_body(_MAX_DOCUMENT_BYTES, body), "Delete"
    )
    # Counted first, so that a hostile list is not walked at all.
    if len(document.children) > MAX_KEYS + 1:
        raise xml.malformed(_WRONG_COUNT)
    quiet = document.only("Object", "Quiet").boolean("Quiet")
    listed = document.all("Object")
    if not 1 <= len(listed) <= MAX_KEYS:
        raise xml.malformed(_WRONG_COUNT)
    deletions = await list_in_turns(
        _read_deletion(element, bypass, request.mode) for element in listed
    )
    if sum(len(one.key) + len(one.version_id or "") for one in deletions) > _MAX_NAMED_LENGTH:
        raise xml.malformed(f"its keys and version ids exceed {_MAX_NAMED_LENGTH:,} characters")
    return bool(quiet), deletions


def _read_deletion(element: xml.Element, bypass: bool, mode: Mode) -> Deletion:
    element.only("Key", "VersionId", "ETag", "LastModifiedTime", "Size")
    key, version_id = element.require("Key"), element.get("VersionId") or None
    if not key:
        raise S3Error("UserKeyMustBeSpecified", "Every object to delete needs a key.")
    etags = element.get("ETag")
    if etags and len(etags) > _MAX_ETAG_LENGTH:
        raise xml.malformed(f"an ETag is longer than {_MAX_ETAG_LENGTH} characters")
    preconditions = Preconditions(
        if_match=parse_etags(etags),
        if_modified_at=_modified(element.get("LastModifiedTime")),
        if_size=element.integer("Size"),
    )
    check_listed_delete(preconditions, version_id, mode)
    return Deletion(key, version_id, preconditions, bypass)


def _modified(text: str | None) -> int | None:
    if text is None:
        return None
    if (seconds := parse_http_date(text)) is not None:
        return seconds
    if (milliseconds := parse_iso_date_ms(text)) is None:
        raise xml.malformed("LastModifiedTime must be a date")
    return milliseconds // 1000


def _outcome_xml(deletion: Deletion, outcome: Outcome) -> str:
    named = xml.leaf("Key", deletion.key) + xml.leaf("VersionId", deletion.version_id)
    if isinstance(outcome, S3Error):
        reason = xml.leaf("Code", outcome.code) + xml.leaf("Message", outcome.message)
        return xml.node("Error", named, reason)
    if outcome and outcome.delete_marker:
        marker = xml.leaf("DeleteMarkerVersionId", outcome.version_id)
        return xml.node("Deleted", named, xml.leaf("DeleteMarker", True), marker)
    return xml.node("Deleted", named)
