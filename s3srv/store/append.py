"""Append: one more extent at the end of an object, at a cost that does not depend on its size.

The ETag becomes the MD5 of the old ETag and the new bytes' ETag, then "-" and the number of
extents. Like a multipart ETag, it changes with the content but is not the content's MD5.
"""

from collections.abc import Callable
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from s3srv import encoded_words
from s3srv.auth.latin1 import from_wire
from s3srv.errors import S3Error
from s3srv.index.records import MICROS, Bucket, Checksum, Extent, Version
from s3srv.store import checksums, content, keyring, usage
from s3srv.store.body import Body, check_as_it_grows
from s3srv.store.change import Change
from s3srv.store.encrypted_checksums import Seal, is_deferred
from s3srv.store.ingest import Received
from s3srv.store.objects import Objects
from s3srv.store.preconditions import ANY, Preconditions
from s3srv.store.writes import Write, check_write, stored_of

MAX_EXTENTS = 100_000


class Appended(Struct, frozen=True):
    version: Version
    # Of the appended bytes alone.
    checksum: Checksum | None


async def append_object(
    objects: Objects,
    bucket: Bucket,
    key: str,
    offset: int,
    body: Body,
    write: Write,
    authorise: Callable[[Bucket, Version], None] = lambda *_: None,
) -> Appended:
    """Add `body` at `offset`, which must be the object's size. Offset 0 may create the object.

    An existing object keeps its attributes and its encryption; `write` gives only the SSE-C key,
    the preconditions, locks for the new version, and a new expiry. `authorise` is called on that
    object before any error reveals something of it, and again in the transaction.
    """
    check_write(key, write.expires_in)
    base = await objects.find(bucket, key)
    if base is None or base.delete_marker:
        return await _create(objects, bucket, key, offset, body, write)
    authorise(bucket, base)
    keyring.refuse_blocked(bucket, base.encryption)
    _check_offset(base, offset)
    _check_nothing_else_changes(base, write, partial(objects.keyring.kms_arn, bucket))
    if write.preconditions:
        write.preconditions.check(key, base)
    # Where versions are kept, the old one stays and counts too.
    kept = bucket.versioning == "Enabled"

    async def check_quota(size: int) -> None:
        growth = size + (base.size if kept else 0)
        await objects.core.kv.read(usage.check_growth, bucket, int(kept), growth)

    if bucket.versioning != "Suspended":  # there it may destroy a null version, and so shrink
        await check_as_it_grows(body, check_quota)
    customer_key = write.encryption.customer_key if write.encryption else None
    data_key = objects.keyring.unlock(base.encryption, customer_key)
    base_checksum = None
    if is_deferred(base.checksum):
        base_checksum = await _combined(objects, bucket, key, base, customer_key)
    algorithm = _running_crc(base) or checksums.DEFAULT_ALGORITHM
    with await objects.receiver.receive(body, algorithm, data_key) as received:
        if not received.size:
            raise S3Error("EntityTooSmall", "An append must add at least one byte.")
        spare_id = objects.core.blobs.new_id()
        step = (key, base, base_checksum, Seal(data_key), received, spare_id, write, authorise)
        version = await objects.change(bucket, write.origin, _extend, *step)
    sent = body.checksum_algorithm
    return Appended(version, received.checksum(sent) if sent else None)


async def _create(
    objects: Objects, bucket: Bucket, key: str, offset: int, body: Body, write: Write
) -> Appended:
    if write.preconditions:
        write.preconditions.check(key, None)
    if offset:
        raise S3Error("NoSuchKey", Key=key)
    only_if_absent = replace(write, preconditions=Preconditions(if_none_match=(ANY,)))
    try:
        version = await objects.put(bucket, key, body, only_if_absent)
    except S3Error as error:
        if error.code == "PreconditionFailed" and not write.preconditions:
            raise S3Error("InvalidWriteOffset") from None
        raise
    return Appended(version, version.checksum)


async def _combined(
    objects: Objects, bucket: Bucket, key: str, base: Version, customer_key: bytes | None
) -> Checksum | None:
    """The checksum of `base`, which Complete has deferred."""
    with await objects.open(bucket, key) as download:
        if download.version is None or stored_of(download.version) != stored_of(base):
            raise _replaced()
        download.unlock(customer_key)
        return await download.checksum()


def _replaced() -> S3Error:
    return S3Error("ConditionalRequestConflict", "The object was replaced during the append.")


def _check_offset(version: Version, offset: int) -> None:
    if offset != version.size:
        message = f"The write offset is {offset}, but the object's size is {version.size}."
        raise S3Error("InvalidWriteOffset", message)
    if version.extents >= MAX_EXTENTS:
        raise S3Error("TooManyParts", f"An object can have at most {MAX_EXTENTS} parts.")


def _as_text(metadata: dict[str, str]) -> dict[str, str]:
    """The same text may be stored in UTF-8, in Latin-1 or as encoded words."""
    return {name: encoded_words.decode(from_wire(value)) for name, value in metadata.items()}


def _check_nothing_else_changes(base: Version, write: Write, arn_of: Callable[[str], str]) -> None:
    """Clients send a content type unasked, so system metadata is not looked at."""
    asked, encryption, stored = write.attributes, write.encryption, base.encryption
    kms_keys = {arn_of(it.kms_key_id) for it in (encryption, stored) if it and it.kms_key_id}
    for what, changed in (
        ("user metadata", _as_text(asked.metadata) not in ({}, _as_text(base.metadata))),
        ("tags", asked.tags not in ({}, base.tags)),
        ("ACL", asked.grants not in (None, base.grants)),
        ("storage class", asked.storage_class not in ("STANDARD", base.storage_class)),
        ("encryption", encryption and encryption.algorithm != (stored and stored.algorithm)),
        ("KMS key", len(kms_keys) > 1),
    ):
        if changed:
            raise S3Error("InvalidRequest", f"An append cannot change the object's {what}.")


def _running_crc(version: Version) -> str | None:
    """The object's checksum algorithm, if it can be carried on without reading the object."""
    checksum = version.checksum
    if checksum is None or checksum.type != "FULL_OBJECT":
        return None
    return checksum.algorithm if checksums.ALGORITHMS[checksum.algorithm].combine else None


def _extend(
    change: Change,
    key: str,
    base: Version,
    base_checksum: Checksum | None,
    seal: Seal,
    received: Received,
    spare_id: bytes,
    write: Write,
    authorise: Callable[[Bucket, Version], None],
) -> Version:
    if write.confirm:
        write.confirm(change)
    current = change.current(key)
    if current:
        authorise(change.bucket, current)
    if write.preconditions:
        write.preconditions.check(key, current)
    if current is None:
        raise S3Error("NoSuchKey", Key=key)
    _check_offset(current, base.size)
    algorithm = _running_crc(current)
    if current.encryption != base.encryption or algorithm != _running_crc(base):
        raise _replaced()
    if is_deferred(current.checksum) and current.content != base.content:
        raise _replaced()
    checksum = None
    if algorithm and (before := seal.open(current.checksum) or base_checksum):
        so_far = checksums.from_text(algorithm, before.value)
        runs = [(so_far, current.size), (received.digests[algorithm], received.size)]
        checksum = seal.close(checksums.combined(algorithm, runs))
    received.keep(change.txn)
    own_checksum = seal.close(received.checksum(algorithm)) if algorithm else None
    number = content.extents(change.txn, current, max(current.extents - 1, 0), 1)[0].number + 1
    extent = Extent(received.piece, current.size, received.size, number, own_checksum)
    manifest, count = content.extend(change.txn, current, extent, spare_id)
    chained = checksums.digest_of("MD5", f"{current.etag}{received.etag}".encode())
    longer = replace(
        current,
        stamp=change.now,
        size=current.size + received.size,
        etag=f"{chained.hex()}-{count}",
        checksum=checksum,
        expires=change.now + write.expires_in * MICROS if write.expires_in else current.expires,
        content=manifest,
        extents=count,
        retention=write.attributes.retention,
        legal_hold=write.attributes.legal_hold,
        restored=None,
    )
    return change.add(key, longer, "ObjectCreated:Put")
