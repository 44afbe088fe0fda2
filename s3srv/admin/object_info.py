"""Describes an object version in JSON and in headers, leaving out what the caller may not see."""

from datetime import datetime
from typing import Literal

from s3srv.admin import models
from s3srv.admin.parameters import moment_of
from s3srv.auth.latin1 import CONTROL_CHARACTER, from_wire
from s3srv.http.dates import http_date
from s3srv.http.metadata import DEFAULT_CONTENT_TYPE, SYSTEM_HEADERS, as_header
from s3srv.index.records import MICROS, Bucket, Version
from s3srv.operations import reads
from s3srv.operations.actor import Actor, Target

METADATA = "x-s3srv-meta-"
VERSION_ID = "x-s3srv-version-id"


def entry(actor: Actor, target: Target, stored: Version) -> models.Entry:
    shown = reads.describe_listed(actor, target, stored)
    version = shown.version
    return models.Entry(
        key=target.key,
        size=version.size,
        etag=version.etag,
        last_modified=moment_of(version.stamp),
        version_id=None if target.at is None else version.version_id,
        expires_at=_expiry(version),
        content_type=_content_type(version) if shown.shows_metadata else None,
        metadata=_text(version.metadata),
        tags=version.tags,
        annotation_count=reads.shown_annotations(actor, target, stored),
    )


def describe(actor: Actor, target: Target, stored: Version) -> models.ObjectInfo:
    shown, bucket = reads.describe(actor, target, stored), target.bucket
    version = shown.version
    checksum, retention = version.checksum, version.retention
    lock = None
    if retention:
        lock = models.Lock(retention.mode, moment_of(round(retention.until * MICROS)))
    return models.ObjectInfo(
        bucket=bucket.name,
        key=target.key,
        size=version.size,
        etag=version.etag,
        last_modified=moment_of(version.stamp),
        version_id=version.version_id if bucket.versioning else None,
        expires_at=_expiry(version),
        content_type=_content_type(version),
        headers=_text(version.headers),
        metadata=_text(version.metadata),
        tags=version.tags if shown.shows_tags else None,
        checksums={checksum.algorithm: checksum.value} if checksum else {},
        storage_class=version.storage_class,
        access="public" if shown.public else "private",
        encryption=_encryption(version),
        retention=lock,
        legal_hold=version.legal_hold,
    )


def validators(bucket: Bucket, version: Version) -> dict[str, str]:
    """The headers that identify this version."""
    headers = {"ETag": f'"{version.etag}"', "Last-Modified": http_date(version.modified)}
    if bucket.versioning:
        headers[VERSION_ID] = version.version_id
    return headers


def content_headers(version: Version) -> dict[str, str]:
    stored = version.headers
    headers = {"Content-Type": DEFAULT_CONTENT_TYPE}
    headers |= {sent: stored[name] for name, sent in SYSTEM_HEADERS.items() if name in stored}
    headers |= {METADATA + name: _header(value) for name, value in version.metadata.items()}
    if version.expires:
        headers["x-s3srv-expires-at"] = http_date(-(-version.expires // MICROS))
    return headers


def _header(stored: str) -> str:
    """User metadata is sent byte for byte, unless it holds a control character."""
    return as_header(stored) if CONTROL_CHARACTER.search(stored) else stored


def _text(fields: dict[str, str]) -> dict[str, str]:
    return {name: from_wire(value) for name, value in fields.items()}


def _content_type(version: Version) -> str:
    return from_wire(version.headers.get("content-type", DEFAULT_CONTENT_TYPE))


def _expiry(version: Version) -> datetime | None:
    return moment_of(version.expires) if version.expires else None


def _encryption(version: Version) -> Literal["SSE-S3", "SSE-KMS", "SSE-C"] | None:
    if version.encryption is None:
        return None
    if reads.needs_customer_key(version):
        return "SSE-C"
    return "SSE-S3" if version.encryption.algorithm == "AES256" else "SSE-KMS"
