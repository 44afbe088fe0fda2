"""A version as JSON and as headers, showing only what the caller may know of it."""

from datetime import datetime
from typing import Literal

from s3srv.api import models
from s3srv.api.parameters import moment_of
from s3srv.api.request import Request, Target
from s3srv.auth.authoriser import is_allowed
from s3srv.auth.model import ANONYMOUS
from s3srv.auth.wire import from_wire
from s3srv.http.dates import http_date
from s3srv.http.metadata import DEFAULT_CONTENT_TYPE, SYSTEM_HEADERS
from s3srv.index.records import MICROS, Bucket, Version
from s3srv.store.encryption import CUSTOMER

METADATA = "x-s3srv-meta-"
VERSION_ID = "x-s3srv-version-id"


def needs_customer_key(version: Version) -> bool:
    return version.encryption is not None and version.encryption.algorithm == CUSTOMER


def may_see_metadata(request: Request, target: Target, version: Version) -> bool:
    """On the S3 port too, an SSE-C object's metadata is for those who have its key."""
    return not needs_customer_key(version) and request.may("s3:GetObject", target, version)


def is_public(request: Request, bucket: Bucket, key: str, version: Version) -> bool:
    return is_allowed(ANONYMOUS, "s3:GetObject", bucket, key, version, request.context())


def entry(request: Request, target: Target, version: Version) -> models.Entry:
    listed = models.Entry(
        key=target.key or "",
        size=version.size,
        etag=version.etag,
        last_modified=moment_of(version.stamp),
        version_id=None if target.at is None else version.version_id,
        expires_at=_expiry(version),
    )
    if may_see_metadata(request, target, version):
        listed.content_type = _content_type(version)
        listed.metadata = _text(version.metadata)
    if version.tags and request.may("s3:GetObjectTagging", target, version):
        listed.tags = version.tags
    return listed


def object_info(request: Request, target: Target, version: Version) -> models.ObjectInfo:
    bucket, key = target.bucket, target.key or ""
    readable = may_see_metadata(request, target, version)
    checksum, retention = version.checksum, version.retention
    lock = None
    if retention and request.may("s3:GetObjectRetention", target, version):
        lock = models.Lock(retention.mode, moment_of(round(retention.until * MICROS)))
    sees_hold = request.may("s3:GetObjectLegalHold", target, version)
    return models.ObjectInfo(
        bucket=bucket.name,
        key=key,
        size=version.size,
        etag=version.etag,
        last_modified=moment_of(version.stamp),
        version_id=version.version_id if bucket.versioning else None,
        expires_at=_expiry(version),
        content_type=_content_type(version) if readable else DEFAULT_CONTENT_TYPE,
        headers=_text(version.headers) if readable else {},
        metadata=_text(version.metadata) if readable else {},
        tags=version.tags if request.may("s3:GetObjectTagging", target, version) else None,
        checksums={checksum.algorithm: checksum.value} if checksum and readable else {},
        storage_class=version.storage_class,
        access="public" if is_public(request, bucket, key, version) else "private",
        encryption=_encryption(version),
        retention=lock,
        legal_hold=version.legal_hold if sees_hold else None,
    )


def validators(bucket: Bucket, version: Version) -> dict[str, str]:
    """The headers that tell this version from others."""
    headers = {"ETag": f'"{version.etag}"', "Last-Modified": http_date(version.modified)}
    if bucket.versioning:
        headers[VERSION_ID] = version.version_id
    return headers


def content_headers(version: Version) -> dict[str, str]:
    stored = version.headers
    headers = {"Content-Type": DEFAULT_CONTENT_TYPE}
    headers |= {sent: stored[name] for name, sent in SYSTEM_HEADERS.items() if name in stored}
    headers |= {METADATA + name: value for name, value in version.metadata.items()}
    if version.expires:
        headers["x-s3srv-expires-at"] = http_date(-(-version.expires // MICROS))
    return headers


def _text(fields: dict[str, str]) -> dict[str, str]:
    return {name: from_wire(value) for name, value in fields.items()}


def _content_type(version: Version) -> str:
    return from_wire(version.headers.get("content-type", DEFAULT_CONTENT_TYPE))


def _expiry(version: Version) -> datetime | None:
    return moment_of(version.expires) if version.expires else None


def _encryption(version: Version) -> Literal["SSE-S3", "SSE-KMS", "SSE-C"] | None:
    if version.encryption is None:
        return None
    if needs_customer_key(version):
        return "SSE-C"
    return "SSE-S3" if version.encryption.algorithm == "AES256" else "SSE-KMS"
