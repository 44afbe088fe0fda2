"""What the headers of a write say about the new object, and what the reply says back.

PutObject, CopyObject, CreateMultipartUpload and form uploads share this.
"""

from collections.abc import Mapping

from s3srv.auth.context import ACL_HEADERS
from s3srv.auth.latin1 import EXPIRES_IN
from s3srv.errors import S3Error
from s3srv.http.conditions import READ_CONDITIONS
from s3srv.http.dates import http_date
from s3srv.http.metadata import read_metadata
from s3srv.http.tags import parse_tag_header
from s3srv.index.records import MICROS, Version
from s3srv.operations.write_rights import REDIRECT, STORAGE_CLASS
from s3srv.operations.writes import NewObject, admit_write
from s3srv.s3.lock_headers import LOCK_HEADERS, read_locks
from s3srv.s3.request import Request
from s3srv.s3.reserved_names import refuse_climbing_key
from s3srv.s3.sse_headers import (
    SSE,
    SSE_HEADERS,
    add_encryption,
    check_kms_signature,
    read_encryption,
)
from s3srv.s3.values import whole_number
from s3srv.s3.write_conditions import conditions_of_write
from s3srv.store.lifecycle_rules import expiration_header

_TAGGING = "x-amz-tagging"

# The storage classes of general purpose buckets. They are labels: all objects are stored alike.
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
_AUTHORISED_AS_SENT = (*ACL_HEADERS, STORAGE_CLASS, SSE, f"{SSE}-customer-algorithm")


def read_new_object(request: Request, headers: Mapping[str, str]) -> NewObject:
    """Everything about a new object in the request's bucket, but its bytes."""
    if request.mode.refuses_climbing_keys:
        refuse_climbing_key(request.key)
    try:
        new = _read_new_object(request, headers)
        check_kms_signature(request, new.encryption or request.bucket.encryption)
    except S3Error:
        refuse_if_forbidden(request, headers)
        raise
    return new


def refuse_if_forbidden(request: Request, headers: Mapping[str, str]) -> None:
    """A write that is both forbidden and malformed gets 403."""
    spelled = {name: headers[name] for name in _AUTHORISED_AS_SENT if name in headers}
    admit_write(request.actor, request.place, spelled)


def _read_new_object(request: Request, headers: Mapping[str, str]) -> NewObject:
    system, user = read_metadata(headers, mode=request.mode)
    if _OPTIONS.isdisjoint(headers):
        return NewObject(system, user)
    if REDIRECT in headers:
        system[REDIRECT] = _redirect(headers[REDIRECT])
    retention, hold = read_locks(headers, request.now)
    return NewObject(
        headers=system,
        metadata=user,
        tags=parse_tag_header(headers[_TAGGING]) if _TAGGING in headers else {},
        acl=acl_headers(headers),
        storage_class=_storage_class(headers),
        retention=retention,
        legal_hold=hold,
        encryption=read_encryption(request, headers),
        preconditions=conditions_of_write(headers, request.mode),
        expires_in=whole_number(headers, EXPIRES_IN),
    )


def acl_headers(headers: Mapping[str, str]) -> dict[str, str]:
    return {name: headers[name] for name in ACL_HEADERS if name in headers}


def _redirect(location: str) -> str:
    if not location.startswith(("/", "http://", "https://")):
        raise S3Error("InvalidRedirectLocation")
    if len(location) > _MAX_REDIRECT_BYTES:
        message = f"The redirect location cannot be longer than {_MAX_REDIRECT_BYTES} bytes."
        raise S3Error("InvalidRedirectLocation", message)
    return location


def _storage_class(headers: Mapping[str, str]) -> str | None:
    name = headers.get(STORAGE_CLASS)
    if name is not None and name not in STORAGE_CLASSES:
        raise S3Error("InvalidStorageClass", StorageClassRequested=name)
    return name


def written_headers(request: Request, version: Version) -> dict[str, str]:
    """The headers that report a new version, apart from its ETag and checksum."""
    headers = {} if version.null else {"x-amz-version-id": version.version_id}
    if version.encryption:
        add_encryption(headers, request, version.encryption)
    add_expiry(headers, request, version)
    return headers


def add_expiry(headers: dict[str, str], request: Request, version: Version) -> None:
    """Add the headers that say when the version expires, by a lifecycle rule or its own timer."""
    bucket = request.bucket
    if bucket.lifecycle and (expiration := expiration_header(bucket, request.key, version)):
        headers["x-amz-expiration"] = expiration
    if version.expires and not request.mode.omits_own_headers:
        headers["x-s3srv-expires-at"] = http_date(-(-version.expires // MICROS))
