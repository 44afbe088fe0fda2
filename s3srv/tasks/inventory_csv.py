"""The columns of an inventory report, and an object's line in them, as AWS writes it."""

import base64
import csv
import io
from collections.abc import Callable
from typing import get_args
from urllib.parse import quote_plus

import msgspec
from msgspec import Struct

from s3srv.auth.acl import effective_grants
from s3srv.http.dates import iso_date, iso_date_ms
from s3srv.index.named_configs import Inventory, InventoryField
from s3srv.index.records import Bucket, Version
from s3srv.store.encryption import CUSTOMER
from s3srv.store.lifecycle_rules import ExpiryDates, Standing

_ENCRYPTIONS = {
    "AES256": "SSE-S3",
    "aws:kms": "SSE-KMS",
    "aws:kms:dsse": "DSSE-KMS",
    CUSTOMER: "SSE-C",
}
# A delete marker's other fields are empty.
_OF_MARKERS = ("LastModifiedDate", "ObjectOwner")


class Entry(Struct, frozen=True, gc=False):
    key: str
    version: Version
    standing: Standing


class Columns:
    def __init__(self, bucket: Bucket, config: Inventory) -> None:
        self._bucket = bucket
        self._all_versions = config.all_versions
        self._expiries = ExpiryDates(bucket)
        self._fields = [field for field in get_args(InventoryField) if field in config.fields]
        cells = self._cells()
        self._of_objects = [cells[field] for field in self._fields]
        self._of_markers = [cells[it] if it in _OF_MARKERS else _nothing for it in self._fields]
        self._text = io.StringIO()
        self._writer = csv.writer(self._text, quoting=csv.QUOTE_ALL, lineterminator="\n")

    @property
    def schema(self) -> str:
        """The manifest's fileSchema. The files have no header line."""
        versions = ["VersionId", "IsLatest", "IsDeleteMarker"] if self._all_versions else []
        return ", ".join(["Bucket", "Key", *versions, *self._fields])

    def line(self, entry: Entry) -> bytes:
        version = entry.version
        row: list[object] = [self._bucket.name, quote_plus(entry.key, safe="/")]
        if self._all_versions:
            version_id = "" if version.null else version.version_id
            row += version_id, _word(not entry.standing.newer), _word(version.delete_marker)
        cells = self._of_markers if version.delete_marker else self._of_objects
        self._text.seek(0)
        self._text.truncate()
        self._writer.writerow(row + [cell(entry) for cell in cells])
        return self._text.getvalue().encode()

    def _cells(self) -> dict[InventoryField, Callable[[Entry], object]]:
        """None is written as an empty field."""
        return {
            "Size": lambda it: it.version.size,
            "LastModifiedDate": lambda it: iso_date(it.version.modified),
            "ETag": lambda it: it.version.etag,
            "StorageClass": lambda it: it.version.storage_class,
            "IsMultipartUploaded": lambda it: _word("-" in it.version.etag),
            "EncryptionStatus": _encryption,
            "ObjectLockRetainUntilDate": _retain_until,
            "ObjectLockMode": lambda it: it.version.retention and it.version.retention.mode,
            "ObjectLockLegalHoldStatus": self._legal_hold,
            "IntelligentTieringAccessTier": _access_tier,
            "BucketKeyStatus": _bucket_key,
            "ChecksumAlgorithm": lambda it: it.version.checksum and it.version.checksum.algorithm,
            "ObjectAccessControlList": _acl,
            "ObjectOwner": self._owner,
            "LifecycleExpirationDate": self._expiry,
            # No object here is replicated or under an event hold, and reads are not tracked.
            "ReplicationStatus": _nothing,
            "ObjectLockEventHoldStatus": _nothing,
            "ObjectLockEventHoldDuration": _nothing,
            "IntelligentTieringReferenceDate": _nothing,
        }

    def _legal_hold(self, entry: Entry) -> str | None:
        if entry.version.legal_hold:
            return "ON"
        return "OFF" if self._bucket.lock_enabled else None

    def _owner(self, entry: Entry) -> str:
        enforced = self._bucket.ownership == "BucketOwnerEnforced"
        return self._bucket.owner if enforced else entry.version.owner

    def _expiry(self, entry: Entry) -> str | None:
        due = self._expiries.of(entry.key, entry.version, entry.standing)
        return None if due is None else iso_date(due)


def _nothing(_: Entry) -> None:
    return None


def _word(flag: bool) -> str:
    return "true" if flag else "false"


def _encryption(entry: Entry) -> str:
    encryption = entry.version.encryption
    return _ENCRYPTIONS[encryption.algorithm] if encryption else "NOT-SSE"


def _bucket_key(entry: Entry) -> str:
    encryption = entry.version.encryption
    return "ENABLED" if encryption and encryption.bucket_key else "DISABLED"


def _retain_until(entry: Entry) -> str | None:
    retention = entry.version.retention
    return iso_date_ms(round(retention.until * 1000)) if retention else None


def _access_tier(entry: Entry) -> str | None:
    """Nothing here moves an object to a colder tier."""
    return "FREQUENT" if entry.version.storage_class == "INTELLIGENT_TIERING" else None


def _acl(entry: Entry) -> str:
    grants = [
        {
            "uri" if grant.kind == "Group" else "canonicalId": grant.grantee,
            "type": grant.kind,
            "permission": grant.permission,
        }
        for grant in effective_grants(entry.version.grants, entry.version.owner)
    ]
    document = {"version": "2022-11-10", "status": "AVAILABLE", "grants": grants}
    return base64.b64encode(msgspec.json.encode(document)).decode()
