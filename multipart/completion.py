"""CompleteMultipartUpload: the chosen parts become an object's extents.

Many parts take several transactions. All but the last only build a manifest that nothing names.
The last one checks the conditions, adds the version and ends the upload, so it alone is seen.
"""

import asyncio
import hashlib
from collections.abc import Callable
from contextlib import suppress

from msgspec import Struct
from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Bucket, Checksum, ChecksumType, Origin, Upload, Version
from s3srv.mode import Mode
from s3srv.multipart import assembly, conditions, rules
from s3srv.multipart.assembly import Assembly
from s3srv.multipart.assembly import ChosenPart as ChosenPart
from s3srv.multipart.rows import find_upload, no_such_upload
from s3srv.store import freeing, idempotency, staging
from s3srv.store.change import SERVER, Change
from s3srv.store.encrypted_checksums import Seal, seal_if_unlocked
from s3srv.store.keyring import Keyring
from s3srv.store.objects import Objects
from s3srv.store.preconditions import Preconditions
from s3srv.store.writes import Stored, Write, add_version


class Completion(Struct, frozen=True):
    parts: list[ChosenPart]
    preconditions: Preconditions | None = None
    # What the client expects of the whole object. The checksum's own type is not looked at.
    checksum: Checksum | None = None
    checksum_type: ChecksumType | None = None
    size: int | None = None
    # Needed if the upload named a checksum algorithm, or `checksum` is given. It must be right
    # whenever it is given.
    customer_key: bytes | None = None
    origin: Origin = SERVER
    # Runs in the last transaction, before the conditions. Raises if the caller's rights have gone.
    confirm: Callable[[Change, Upload], None] | None = None


async def complete(
    objects: Objects, bucket: Bucket, key: str, upload_id: str, completion: Completion
) -> Version:
    core = objects.core
    fingerprint = await _fingerprint(key, completion.parts)
    step = (key, upload_id, completion, fingerprint, objects.keyring, core.mode)
    done = Assembly(core.blobs.new_id())
    outcome: Assembly | Version | S3Error = done
    core.pins.take(done.manifest, len(completion.parts))
    try:
        while isinstance(outcome, Assembly):
            done = outcome
            outcome = await objects.change(bucket, completion.origin, _advance, *step, done)
    except S3Error as error:
        if error.status >= 500:
            raise
        outcome = error
    finally:
        core.pins.drop(done.manifest, len(completion.parts))
    if isinstance(outcome, S3Error) or outcome.content != done.manifest:
        # The freeing job would do it too, but refused requests could pile up work faster.
        with suppress(S3Error):
            await freeing.discard_draft(core, done.manifest, done.count)
    if isinstance(outcome, S3Error):
        raise outcome
    return outcome


def receipt_token(upload_id: str) -> str:
    return f"complete {upload_id}"


async def _fingerprint(key: str, parts: list[ChosenPart]) -> bytes:
    """A hash of what a repeated Complete must share with the one that made the object."""
    # One part more than an upload can have is enough to match no receipt.
    listed = [(part.number, part.etag) for part in parts[: rules.MAX_PARTS + 1]]
    fingerprint = hashlib.sha256(repr((key, listed)).encode()).digest()
    if len(parts) > assembly.SLICE:
        await asyncio.sleep(0)
    return fingerprint


def _advance(
    change: Change,
    key: str,
    upload_id: str,
    completion: Completion,
    fingerprint: bytes,
    keyring: Keyring,
    mode: Mode,
    done: Assembly,
) -> Assembly | Version:
    token = receipt_token(upload_id)
    upload = find_upload(change.txn, change.bucket, key, upload_id)
    if upload is None:
        receipt = idempotency.find(change.txn, change.bucket, token)
        if receipt is None or receipt.fingerprint != fingerprint:
            raise no_such_upload(upload_id)
        seal = seal_if_unlocked(keyring, receipt.version.encryption, completion.customer_key)
        return _in_the_clear(receipt.version, seal)
    seal = seal_if_unlocked(keyring, upload.encryption, completion.customer_key)
    rules.check_named_type(upload, completion.checksum_type, mode)
    if completion.checksum and not rules.is_checked(upload, completion.checksum):
        completion = replace(completion, checksum=None)
    if seal is None and (upload.checksum_algorithm or completion.checksum):
        keyring.unlock(upload.encryption, completion.customer_key)  # raises, naming the key
    done = assembly.add_slice(change.txn, upload, completion.parts, done, seal, mode)
    if done.count < len(completion.parts):
        return done
    stored = assembly.finish(upload, completion.parts, done)
    _check_expectations(completion, stored, mode)
    if completion.confirm:
        completion.confirm(change, upload)
    sent = completion.preconditions
    conditions.decide(change.txn, change.bucket, key, upload, sent, change.now, mode)
    if seal:
        stored = replace(stored, checksum=seal.close(stored.checksum))
    elif mode.drops_checksum_without_sse_c_key:
        stored = replace(stored, checksum=None)
    staging.discard_upload(change, keys.upload(change.bucket.name, key, upload_id), upload_id)
    write = Write(upload.attributes, expires_in=upload.expires_in)
    version = add_version(change, key, stored, write, "ObjectCreated:CompleteMultipartUpload")
    idempotency.keep(change, token, fingerprint, version)
    return _in_the_clear(version, seal)


def _in_the_clear(version: Version, seal: Seal | None) -> Version:
    return replace(version, checksum=seal.open(version.checksum) if seal else None)


def _check_expectations(completion: Completion, stored: Stored, mode: Mode) -> None:
    actual = stored.checksum
    assert actual is not None
    if completion.size not in (None, stored.size):
        raise S3Error(
            "InvalidRequest",
            f"The provided 'x-amz-mp-object-size' header value {completion.size} "
            f"does not match what was computed: {stored.size}",
        )
    if completion.checksum:
        rules.check_whole(actual, completion.checksum, completion.checksum_type, mode)
