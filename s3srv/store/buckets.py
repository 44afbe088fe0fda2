"""Buckets: their names, their records and their keys."""

import re
from collections.abc import AsyncIterator, Callable

from msgspec.structs import replace

from s3srv.auth.bucket_keys import bucket_secret
from s3srv.auth.model import ROOT_ID
from s3srv.engine.rows import Txn
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Bucket, Usage, decode_upload, encode
from s3srv.index.view import View, first_under, scan_under
from s3srv.pacing import Pacer, next_turn
from s3srv.store import accounts, staging, usage
from s3srv.store.bucket_rows import find_bucket, no_such_bucket, same_bucket
from s3srv.store.bucket_secrets import BucketSecrets, key_generation
from s3srv.store.change import SERVER, Change, commit
from s3srv.store.core import Core
from s3srv.store.named_configs import remove_configs
from s3srv.store.timers import run_timers

_NAME = re.compile(r"[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]")
_ADDRESS = re.compile(r"\d+\.\d+\.\d+\.\d+")
_UPLOADS_AT_ONCE = 20


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        cause = (
            "must be 3 to 63 lower-case letters, digits, dots and hyphens, "
            "and start and end with a letter or a digit"
        )
    elif ".." in name or ".-" in name or "-." in name:
        cause = "cannot have a dot next to another dot or a hyphen"
    elif _ADDRESS.fullmatch(name):
        cause = "cannot look like an IP address"
    else:
        return
    message = f"The specified bucket is not valid: a name {cause}."
    raise S3Error("InvalidBucketName", message, BucketName=name)


class Buckets:
    def __init__(self, core: Core, root_secret: str) -> None:
        self._core = core
        self._root_secret = root_secret
        self.secrets = BucketSecrets(core.kv, root_secret)

    async def find(self, name: str) -> Bucket | None:
        return await self._core.kv.read(find_bucket, name)

    async def get(self, name: str) -> Bucket:
        bucket = await self._core.kv.read(find_bucket, name)
        if bucket is None:
            raise no_such_bucket(name)
        return bucket

    async def walk(
        self, owner: str | None = None, prefix: str = "", after: str = ""
    ) -> AsyncIterator[Bucket]:
        """In name order; everyone's, unless `owner` is given. Other requests run meanwhile."""
        pacer = Pacer()
        while buckets := await self._core.kv.read(accounts.bucket_slice, owner, prefix, after):
            for bucket in buckets:
                yield bucket
                await pacer.step()
            after = buckets[-1].name
            await next_turn()

    async def create(
        self, bucket: Bucket, authorise: Callable[[View], None] = lambda _: None
    ) -> tuple[Bucket, bool]:
        """Store `bucket`, with the time as `created`. Returns the bucket and whether it is new.

        If its owner already has a bucket of that name, that one is returned unchanged. Otherwise
        `authorise` runs in the transaction.
        """
        check_name(bucket.name)
        versioning = "Enabled" if bucket.lock_enabled else bucket.versioning
        new = replace(bucket, created=self._core.stamp(), versioning=versioning)
        outcome = await self._core.kv.transact(_create, new, authorise)
        await self.secrets.refresh([bucket.name])
        return outcome

    async def edit(self, bucket: Bucket, edit: Callable[[Bucket], Bucket]) -> Bucket:
        """Change a configuration. `edit` gets the bucket as it is in the transaction."""

        def step(txn: Txn) -> Bucket:
            before = same_bucket(txn, bucket)
            after = edit(before)
            _check_edit(before, after)
            _put(txn, after)
            return after

        return await self._core.kv.transact(step)

    async def delete(self, bucket: Bucket) -> None:
        """Delete a bucket that has no versions. Its unfinished uploads go with it."""
        await run_timers(self._core)
        while aborted := await commit(self._core, bucket, SERVER, _delete_or_abort_uploads):
            for upload_id in aborted:
                self._core.blobs.close_group(upload_id)
        await self.secrets.refresh([bucket.name])

    async def usage(self, bucket: Bucket) -> Usage:
        return await self._core.kv.read(usage.of, bucket.name)

    async def secret(self, bucket: Bucket) -> str:
        """The secret of the key whose access key is the bucket's name."""
        generation = await self._core.kv.read(_generation_of, bucket)
        return bucket_secret(self._root_secret, bucket.name, generation)

    async def rotate_key(self, bucket: Bucket) -> str:
        def step(txn: Txn) -> int:
            return retire_key(txn, same_bucket(txn, bucket).name)

        generation = await self._core.kv.transact(step)
        await self.secrets.refresh([bucket.name])
        return bucket_secret(self._root_secret, bucket.name, generation)


def retire_key(txn: Txn, name: str) -> int:
    generation = key_generation(txn, name) + 1
    txn.put(keys.named(keys.KEY_GENERATION, name), encode(generation))
    return generation


def pass_to_root(txn: Txn, owner: str) -> list[str]:
    """Give root some of a removed user's buckets, with new bucket keys: the user knows the old."""
    owned = accounts.bucket_slice(txn, owner, "", "")
    kinds = keys.USAGE, keys.KEY_GENERATION
    txn.prefetch(keys.named(kind, bucket.name) for bucket in owned for kind in kinds)
    for bucket in owned:
        used = usage.of(txn, bucket.name)
        usage.adjust_account(txn, owner, (-used.objects, -used.bytes, -used.staged_bytes))
        txn.delete(accounts.owned_key(bucket))
        passed = replace(bucket, owner=ROOT_ID, first_owner=owner)
        _put(txn, passed)
        accounts.add_bucket(txn, passed)
        retire_key(txn, bucket.name)
    return [bucket.name for bucket in owned]


def _generation_of(view: View, bucket: Bucket) -> int:
    return key_generation(view, same_bucket(view, bucket).name)


def _put(txn: Txn, bucket: Bucket) -> None:
    txn.put(keys.named(keys.BUCKET, bucket.name), encode(bucket))


def _create(txn: Txn, bucket: Bucket, authorise: Callable[[View], None]) -> tuple[Bucket, bool]:
    existing = find_bucket(txn, bucket.name)
    if existing is None:
        authorise(txn)
        _put(txn, bucket)
        accounts.add_bucket(txn, bucket)
        return bucket, True
    if existing.owner != bucket.owner:
        raise S3Error("BucketAlreadyExists", BucketName=bucket.name)
    return existing, False


def _check_edit(before: Bucket, after: Bucket) -> None:
    if before.versioning and not after.versioning:
        raise S3Error("InvalidBucketState", "Versioning can be suspended, but not removed.")
    if before.lock_enabled and not (after.lock_enabled and after.versioning == "Enabled"):
        raise S3Error(
            "InvalidBucketState",
            "An Object Lock configuration is present on this bucket, "
            "so the versioning state cannot be changed.",
        )
    if after.lock_enabled and after.versioning != "Enabled":
        raise S3Error(
            "InvalidBucketState",
            "Versioning must be 'Enabled' on the bucket to apply a Object Lock configuration",
        )


def _delete_or_abort_uploads(change: Change) -> list[str]:
    """Abort some uploads and return their ids or, if there are none, delete the bucket."""
    txn, name = change.txn, change.bucket.name
    if any(first_under(txn, keys.scope(kind, name)) for kind in (keys.CURRENT, keys.OLDER)):
        raise S3Error("BucketNotEmpty", BucketName=name)
    rows = scan_under(txn, keys.scope(keys.UPLOAD, name), _UPLOADS_AT_ONCE)
    uploads, aborted = {row: decode_upload(value) for row, value in rows}, []
    staging.prefetch_for_discarding(txn, uploads)
    for row, upload in uploads.items():
        staging.discard_upload(change, row, upload.id)
        aborted.append(upload.id)
        if upload.tally is None:  # counting its parts was enough for one transaction
            break
    if not aborted:
        txn.delete(keys.named(keys.BUCKET, name))
        txn.delete(keys.named(keys.USAGE, name))
        txn.delete(accounts.owned_key(change.bucket))
        remove_configs(txn, name)
        retire_key(txn, name)
    return aborted
