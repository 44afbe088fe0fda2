"""Decodes rows for a listing, without their headers, metadata, tags and grants.

Those can take a hundred times the time and the memory of the rest, and a page has 1,000 rows.
"""

from msgspec import Raw, Struct, msgpack

from s3srv.index.records import (
    Attributes,
    ChecksumType,
    RestoredCopy,
    Summary,
    Upload,
    Version,
    decode_upload,
    decode_version,
)

# Up to this length, decoding a whole row is quicker.
_SMALL_ROW = 512
_SKIPPED = Raw()


class _Version(Summary, frozen=True):
    null: bool = True
    content: Raw = _SKIPPED
    headers: Raw = _SKIPPED
    metadata: Raw = _SKIPPED
    tags: Raw = _SKIPPED
    extents: Raw = _SKIPPED
    delete_marker: bool = False
    grants: Raw = _SKIPPED
    encryption: Raw = _SKIPPED
    retention: Raw = _SKIPPED
    legal_hold: Raw = _SKIPPED
    has_long_id: bool = False
    annotations: Raw = _SKIPPED
    restored: RestoredCopy | None = None


class _Attributes(Struct, array_like=True):
    owner: str
    headers: Raw = _SKIPPED
    metadata: Raw = _SKIPPED
    tags: Raw = _SKIPPED
    grants: Raw = _SKIPPED
    storage_class: str = "STANDARD"


class _Upload(Struct, array_like=True):
    id: str
    stamp: int
    initiator: str
    attributes: _Attributes
    checksum_algorithm: str | None = None
    checksum_type: ChecksumType | None = None


_decode_version = msgpack.Decoder(_Version).decode
_decode_upload = msgpack.Decoder(_Upload).decode


def decode_listed_version(row: bytes) -> Version:
    """Only the summary, the version id, `delete_marker` and `restored` can be relied on."""
    if len(row) <= _SMALL_ROW:
        return decode_version(row)
    found = _decode_version(row)
    summary = {name: getattr(found, name) for name in Summary.__struct_fields__}
    return Version(
        **summary,
        null=found.null,
        delete_marker=found.delete_marker,
        has_long_id=found.has_long_id,
        restored=found.restored,
    )


def decode_listed_upload(row: bytes) -> Upload:
    """Only the fields that ListMultipartUploads shows can be relied on."""
    if len(row) <= _SMALL_ROW:
        return decode_upload(row)
    found = _decode_upload(row)
    attributes = Attributes(found.attributes.owner, storage_class=found.attributes.storage_class)
    checksum = found.checksum_algorithm, found.checksum_type
    return Upload(found.id, found.stamp, found.initiator, attributes, *checksum)
