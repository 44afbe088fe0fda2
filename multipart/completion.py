"""CompleteMultipartUpload's transaction: the chosen parts become an object's extents."""

import hashlib
from itertools import pairwise

from msgspec import Struct

from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Checksum, ChecksumType, Extent, Origin, Part, Upload, Version
from s3srv.multipart import rules
from s3srv.multipart.rows import find_upload, no_such_upload
from s3srv.store import checksums, content, receipts, staging
from s3srv.store.change import SERVER, Change
from s3srv.store.encryption import CUSTOMER
from s3srv.store.keyring import Keyring
from s3srv.store.preconditions import Preconditions
from s3srv.store.writes import Stored, Write, add_version


class ChosenPart(Struct, frozen=True):
    number: int
    etag: str  # without quotes
    checksum: Checksum | None = None


class Completion(Struct, frozen=True):
    parts: list[ChosenPart]
    preconditions: Preconditions | None = None
    # What the client expects of the whole object. The checksum's own type is not looked at.
    checksum: Checksum | None = None
    checksum_type: ChecksumType | None = None
    size: int | None = None
    # Needed if the upload named a checksum algorithm. It must be right whenever it is given.
    customer_key: bytes | None = None
    origin: Origin = SERVER


def complete(
    change: Change, key: str, upload_id: str, completion: Completion, keyring: Keyring
) -> Version:
    listed = [(part.number, part.etag) for part in completion.parts]
    fingerprint = hashlib.sha256(repr((key, listed)).encode()).digest()
    token = f"complete {upload_id}"
    upload = find_upload(change.txn, change.bucket, key, upload_id)
    if upload is None:
        receipt = receipts.find(change.txn, change.bucket, token)
        if receipt is None or receipt.fingerprint != fingerprint:
            raise no_such_upload(upload_id)
        return receipt.version
    encrypted_by_customer = upload.encryption and upload.encryption.algorithm == CUSTOMER
    if completion.customer_key or (encrypted_by_customer and upload.checksum_algorithm):
        keyring.unlock(upload.encryption, completion.customer_key)
    staged = staging.take_parts(change, keys.upload(change.bucket.name, key, upload_id), upload_id)
    parts = _choose(upload, completion.parts, staged)
    for unused in staged.values():
        staging.release_part(change, unused)
    stored = _assemble(change, upload, parts)
    _check_expectations(upload, completion, stored)
    write = Write(upload.attributes, None, completion.preconditions, upload.expires_in)
    version = add_version(change, key, stored, write, "ObjectCreated:CompleteMultipartUpload")
    receipts.keep(change, token, fingerprint, version)
    return version


def _choose(upload: Upload, chosen: list[ChosenPart], staged: dict[int, Part]) -> list[Part]:
    """Take the chosen parts out of `staged`."""
    if not chosen:
        raise S3Error("MalformedXML", "You must specify at least one part")
    if any(one.number >= following.number for one, following in pairwise(chosen)):
        raise S3Error("InvalidPartOrder", UploadId=upload.id)
    parts = []
    for one in chosen:
        part = staged.pop(one.number, None)
        if part is None or part.etag != one.etag or one.checksum not in (None, part.checksum):
            raise S3Error("InvalidPart", UploadId=upload.id, PartNumber=one.number, ETag=one.etag)
        parts.append(part)
    if upload.checksum_type == "COMPOSITE" and parts[-1].number != len(parts):
        message = "With a composite checksum, part numbers must count up from 1 without a gap."
        raise S3Error("InvalidPartOrder", message, UploadId=upload.id)
    for part in parts[:-1]:
        if part.size < rules.MIN_PART_SIZE:
            raise S3Error(
                "EntityTooSmall",
                ProposedSize=part.size,
                MinSizeAllowed=rules.MIN_PART_SIZE,
                PartNumber=part.number,
                ETag=part.etag,
            )
    return parts


def _assemble(change: Change, upload: Upload, parts: list[Part]) -> Stored:
    algorithm = upload.checksum_algorithm or checksums.DEFAULT_ALGORITHM
    extents = []
    size = 0
    for part in parts:
        checksum = Checksum(algorithm, checksums.to_text(part.digest))
        extents.append(Extent(part.piece, size, part.size, part.number, checksum))
        size += part.size
    manifest = bytes.fromhex(upload.id)
    content.create(change.txn, manifest, extents)
    if upload.checksum_type == "COMPOSITE":
        checksum = checksums.composite(algorithm, [part.digest for part in parts])
    else:
        checksum = checksums.combined(algorithm, [(part.digest, part.size) for part in parts])
    md5 = checksums.digest_of("MD5", bytes.fromhex("".join(part.etag for part in parts)))
    etag = f"{md5.hex()}-{len(parts)}"
    return Stored(size, etag, checksum, manifest, len(parts), upload.encryption)


def _check_expectations(upload: Upload, completion: Completion, stored: Stored) -> None:
    actual = stored.checksum
    assert actual is not None
    if completion.size not in (None, stored.size):
        raise S3Error(
            "InvalidRequest",
            f"The provided 'x-amz-mp-object-size' header value {completion.size} "
            f"does not match what was computed: {stored.size}",
        )
    if completion.checksum_type not in (None, actual.type):
        raise S3Error(
            "BadDigest",
            f"The upload was created using the {actual.type} checksum mode. "
            "The complete request must use the same checksum mode.",
        )
    if expected := completion.checksum:
        if expected.algorithm != actual.algorithm:
            raise rules.algorithm_mismatch(upload, expected.algorithm)
        if expected.value not in (actual.value, actual.value.partition("-")[0]):
            raise checksums.mismatch(actual.algorithm)
