"""Copy and rename. Neither moves bytes, unless a copy changes their encryption or parts."""

import asyncio
import hashlib
import secrets
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from msgspec import Struct
from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Checksum, Origin, Version
from s3srv.store import checksums, content, idempotency, versions
from s3srv.store.annotation_rules import refuse_customer_key
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.change import SERVER, Change
from s3srv.store.download import Download
from s3srv.store.encrypted_checksums import Seal
from s3srv.store.ingest import MAX_PIECE
from s3srv.store.objects import Objects
from s3srv.store.preconditions import Preconditions
from s3srv.store.writes import Stored, Write, add_version, check_write, stored_of

_EVENT = "ObjectCreated:Copy"
_ATTEMPTS = 100


class SourceChanged(Exception):
    """The source was replaced or removed before the copy committed. Look it up and try again."""


class Rename(Struct, frozen=True):
    source: str
    target: str
    source_preconditions: Preconditions | None = None
    target_preconditions: Preconditions | None = None
    # A repeat of a rename with the same token succeeds without doing it again.
    client_token: str | None = None


async def copy_object(
    objects: Objects,
    source: Download,
    bucket: Bucket,
    key: str,
    write: Write,
    *,
    source_customer_key: bytes | None = None,
    checksum_algorithm: str | None = None,
    as_one_part: bool = False,
) -> Version:
    """Copy an open, authorised version. The copy keeps its ETag and parts if it shares its bytes.

    The version that it returns has its checksum in the clear. Raises SourceChanged: see `retrying`.
    """
    check_write(key, write.expires_in)
    version = source.version
    assert version is not None and not version.delete_marker
    old_key = source.unlock(source_customer_key)
    source.require_readable()
    encryption = objects.keyring.choose(bucket, write.encryption)
    if write.annotations:
        refuse_customer_key(encryption)
        write = _carrying_annotations(source, write, checksum_algorithm)
    stored = stored_of(version)
    if old_key and encryption:
        new_key = await objects.keyring.lock(encryption, old_key.key)
        stored = replace(stored, encryption=new_key.record)
        shares_bytes = new_key.hides_md5 == old_key.hides_md5
        if new_key.hides_md5 and objects.core.mode.renews_opaque_etags:
            _, dash, parts = stored.etag.partition("-")
            stored = replace(stored, etag=f"{secrets.token_hex(16)}{dash}{parts}")
    else:
        shares_bytes = not old_key and not encryption
    if not shares_bytes or (as_one_part and version.extents):
        check_copy_size(version.size)
        if not version.annotations and (source.bucket.name, source.key) == (bucket.name, key):
            write = _unless_annotated(source, write)
        body = await source.as_body(0, version.size)
        inherited = version.checksum.algorithm if version.checksum else None
        body.checksum_algorithm = checksum_algorithm or inherited
        return await objects.put(bucket, key, body, write, _EVENT)
    if checksum_algorithm and not _is_full(version.checksum, checksum_algorithm):
        checksum: Checksum | None = await _checksum(source, version, checksum_algorithm)
    else:
        checksum = await source.checksum()
    stored = replace(stored, checksum=Seal(old_key).close(checksum))
    copy = await objects.change(bucket, write.origin, _share, source, key, stored, write)
    return replace(copy, checksum=checksum)


def check_copy_size(size: int) -> None:
    """For a copy that writes its bytes again, as one piece."""
    if size > MAX_PIECE:
        raise S3Error(
            "InvalidRequest",
            "The specified copy source is larger than the maximum allowable size for a copy "
            f"source: {MAX_PIECE}. Copy it in ranges, with UploadPartCopy.",
        )


async def retrying[T](attempt: Callable[[], Awaitable[T]]) -> T:
    """Run `attempt`, which opens a source and copies it, again while the source changes."""
    for _ in range(_ATTEMPTS):
        with suppress(SourceChanged):
            return await attempt()
    raise S3Error("ConditionalRequestConflict", "The source keeps changing. Try again.")


async def rename_object(
    objects: Objects,
    bucket: Bucket,
    rename: Rename,
    authorise: Callable[[Bucket, Version | None, Version | None], None],
    owner: str,
    origin: Origin = SERVER,
    readings: Sequence[str] = (),
) -> Version:
    """Move the current object. `authorise` gets it, and what it replaces, in the transaction.

    In a versioned bucket, the source gets a delete marker for `owner` and keeps its versions.
    `readings` are all the keys that the request's source could mean. A repeat may have chosen
    another of them, since the first has gone.
    """
    check_write(rename.target)
    token = rename.client_token and f"rename {owner} {rename.client_token}"

    def step(change: Change) -> Version:
        if token and (receipt := idempotency.find(change.txn, change.bucket, token)):
            alike = (replace(rename, source=key) for key in (rename.source, *readings))
            if receipt.fingerprint not in map(_fingerprint, alike):
                raise S3Error("IdempotencyParameterMismatch")
            return receipt.version
        source = change.current(rename.source)
        authorise(change.bucket, source, change.current(rename.target))
        moved = _move(change, rename, source, owner)
        if token:
            idempotency.keep(change, token, _fingerprint(rename), moved)
        return moved

    return await objects.change(bucket, origin, step)


def _fingerprint(rename: Rename) -> bytes:
    return hashlib.sha256(repr(rename).encode()).digest()


def _move(change: Change, rename: Rename, source: Version | None, owner: str) -> Version:
    if source is None:
        raise S3Error("NoSuchKey", Key=rename.source)
    if rename.source_preconditions:
        rename.source_preconditions.check(rename.source, source)
    if rename.target_preconditions:
        rename.target_preconditions.check(rename.target, change.current(rename.target))
    if rename.source == rename.target:
        return source
    content.retain(change.txn, source)
    change.delete(rename.source, owner)
    moved = replace(source, stamp=change.now, retention=None, legal_hold=None)
    return change.add(rename.target, moved, _EVENT)


def _share(change: Change, source: Download, key: str, stored: Stored, write: Write) -> Version:
    version, still = source.version, _still_stored(change, source)
    assert version is not None
    if still is None or still.content != version.content:
        raise SourceChanged
    excludes_annotations = version.annotations and not write.annotations
    if still.annotations != version.annotations and not excludes_annotations:
        raise SourceChanged
    content.retain(change.txn, version)
    return add_version(change, key, stored, write, _EVENT)


def _still_stored(change: Change, source: Download) -> Version | None:
    assert source.version is not None
    bucket = same_bucket(change.txn, source.bucket)
    return versions.stored_at(change.txn, bucket, source.key, source.version.stamp)


def _carrying_annotations(source: Download, write: Write, algorithm: str | None) -> Write:
    """The copy shares the source's annotations, so they must still be there at its commit."""
    seen = carried = write.annotations
    assert seen is not None

    def confirm(change: Change) -> None:
        # `_share` has raised by now. A copy that rewrote its bytes is too costly to retry here.
        still = _still_stored(change, source)
        if still is None or still.annotations != seen:
            raise _changed_meanwhile()

    if algorithm:
        carried = replace(seen, algorithm=algorithm, algorithm_until=seen.stamp)
    return replace(write.also_confirming(confirm), annotations=carried)


def _unless_annotated(source: Download, write: Write) -> Write:
    """A copy onto itself would drop the annotations that its source has gained meanwhile."""

    def confirm(change: Change) -> None:
        if (still := _still_stored(change, source)) and still.annotations:
            raise _changed_meanwhile()

    return write.also_confirming(confirm)


def _changed_meanwhile() -> S3Error:
    message = "The source or its annotations changed during the copy. Try again."
    return S3Error("ServiceUnavailable", message)


def _is_full(checksum: Checksum | None, algorithm: str) -> bool:
    return checksum is not None and (checksum.algorithm, checksum.type) == (
        algorithm,
        "FULL_OBJECT",
    )


async def _checksum(source: Download, version: Version, algorithm: str) -> Checksum:
    hasher = checksums.ALGORITHMS[algorithm].new()
    await source.select(0, version.size)
    while chunk := await source.read():
        await asyncio.to_thread(hasher.update, chunk)
    return Checksum(algorithm, checksums.to_text(hasher.digest()))
