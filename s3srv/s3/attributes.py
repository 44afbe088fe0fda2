"""What the headers of a write say about the new object, and what the reply says back.

PutObject, CopyObject, CreateMultipartUpload and form uploads share this.
"""

from collections.abc import Mapping

from s3srv.auth.acl import check_acl_allowed, object_owner
from s3srv.auth.authoriser import authorise_settings
from s3srv.auth.wire import EXPIRES_IN
from s3srv.errors import S3Error
from s3srv.http.conditions import READ_CONDITIONS, write_preconditions
from s3srv.http.dates import http_date
from s3srv.http.metadata import read_metadata
from s3srv.http.tags import parse_tag_header
from s3srv.index.records import MICROS, Attributes, Version
from s3srv.s3.acl_headers import ACL_HEADERS, read_grants
from s3srv.s3.lock_headers import LOCK_HEADERS, read_locks
from s3srv.s3.request import Request, Target
from s3srv.s3.sse_headers import SSE_HEADERS, add_encryption, read_encryption
from s3srv.s3.values import whole_number
from s3srv.store.lifecycle import expiration_header
from s3srv.store.preconditions import Preconditions
from s3srv.store.writes import Write

REDIRECT = "x-amz-website-redirect-location"
STORAGE_CLASS = "x-amz-storage-class"
_TAGGING = "x-amz-tagging"

# Those of general purpose buckets. Each is a label here: all objects are stored alike.
STORAGE_CLASSES = (
    *("STANDARD", "REDUCED_REDUNDANCY", "STANDARD_IA", "ONEZONE_IA", "INTELLIGENT_TIERING"),
    *("GLACIER", "DEEP_ARCHIVE", "GLACIER_IR"),
)
_MAX_REDIRECT_BYTES = 2048
# What a write can set, besides metadata.
SETTINGS = frozenset(
    {*ACL_HEADERS, *LOCK_HEADERS, *SSE_HEADERS, REDIRECT, STORAGE_CLASS, EXPIRES_IN, _TAGGING}
)
_OPTIONS = SETTINGS | READ_CONDITIONS


async def read_write(request: Request, headers: Mapping[str, str]) -> Write:
    """Everything about a new object in the request's bucket, but its bytes."""
    bucket = request.bucket
    system, user = read_metadata(headers)
    owner = object_owner(bucket, request.caller, headers.get("x-amz-acl"))
    if _OPTIONS.isdisjoint(headers):
        return Write(Attributes(owner, system, user), origin=request.origin)
    if REDIRECT in headers:
        system[REDIRECT] = _redirect(headers[REDIRECT])
    grants = None
    if not ACL_HEADERS.isdisjoint(headers):
        grants = await read_grants(request.store.users, headers, owner, bucket.owner)
        check_acl_allowed(bucket, grants, owner)
    tags = parse_tag_header(headers[_TAGGING]) if _TAGGING in headers else {}
    # Many clients send "private" unasked, and it grants nothing.
    shared = any(name in headers and headers[name] != "private" for name in ACL_HEADERS)
    context = request.context(tags)
    authorise_settings(request.caller, bucket, request.key, context, acl=shared, tags=bool(tags))
    retention, hold = read_locks(request, headers)
    return Write(
        Attributes(owner, system, user, tags, grants, _storage_class(headers), retention, hold),
        read_encryption(request, headers),
        await read_preconditions(request, headers),
        whole_number(headers, EXPIRES_IN),
        request.origin,
    )


async def read_preconditions(request: Request, headers: Mapping[str, str]) -> Preconditions | None:
    preconditions = write_preconditions(headers)
    if preconditions:
        await authorise_preconditions(request, request.target, preconditions)
    return preconditions


async def authorise_preconditions(
    request: Request, target: Target, preconditions: Preconditions
) -> None:
    if version := await guessed_version(request, target, preconditions):
        request.authorise("s3:GetObject", version, target=target)


async def guessed_version(
    request: Request, target: Target, preconditions: Preconditions | None
) -> Version | None:
    """The object, if there is one, at whose ETag the conditions guess."""
    if preconditions is None or not preconditions.guesses_etag:
        return None
    version = await request.store.objects.find(target.bucket, target.key, target.version_id)
    return None if version is None or version.delete_marker else version


def _redirect(location: str) -> str:
    if not location.startswith(("/", "http://", "https://")):
        raise S3Error("InvalidRedirectLocation")
    if len(location) > _MAX_REDIRECT_BYTES:
        message = f"The redirect location cannot be longer than {_MAX_REDIRECT_BYTES} bytes."
        raise S3Error("InvalidRedirectLocation", message)
    return location


def _storage_class(headers: Mapping[str, str]) -> str:
    name = headers.get(STORAGE_CLASS, "STANDARD")
    if name not in STORAGE_CLASSES:
        raise S3Error("InvalidStorageClass", StorageClassRequested=name)
    return name


def written_headers(request: Request, version: Version) -> dict[str, str]:
    """The headers that report a new version, apart from its ETag and checksum."""
    headers = {} if version.null else {"x-amz-version-id": version.version_id}
    if version.encryption:
        add_encryption(headers, version.encryption, request.headers)
    add_expiry(headers, request, version)
    return headers


def add_expiry(headers: dict[str, str], request: Request, version: Version) -> None:
    """When the current version will go: by a lifecycle rule, or by its own timer."""
    bucket = request.bucket
    if bucket.lifecycle and (expiration := expiration_header(bucket, request.key, version)):
        headers["x-amz-expiration"] = expiration
    if version.expires:
        headers["x-s3srv-expires-at"] = http_date(-(-version.expires // MICROS))
