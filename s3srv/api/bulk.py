"""Deleting and restoring many keys. Each key is authorised, and may be refused, by itself.

The work is committed in steps, and stops between two of them if the client has left.
"""

from collections.abc import AsyncIterator

from s3srv.api import models
from s3srv.api.parameters import past_of, stamp_of
from s3srv.api.put_object import authorise_reuse
from s3srv.api.reply import Reply, json_reply
from s3srv.api.request import Request, Target
from s3srv.errors import S3Error
from s3srv.index.records import Bucket
from s3srv.store import search
from s3srv.store.objects import Deletion
from s3srv.store.restore import Restoration, Step

# How far a client's clock may be ahead before a time counts as in the future.
_CLOCK_SKEW_SECONDS = 60


async def delete_objects(request: Request) -> Reply:
    asked = await request.read_json(models.DeleteMany)
    if (asked.keys is None) == (asked.prefix is None):
        raise S3Error("InvalidArgument", "Give either keys or prefix.")
    if asked.prefix is not None:
        return json_reply(await delete_prefix(request, asked.prefix, asked.all_versions))
    keys = list(dict.fromkeys(asked.keys or ()))
    outcome = models.Deleted()
    if asked.all_versions:
        for key in keys:
            _authorise_listing(request, "s3:ListBucketVersions", key)
        for key in keys:
            async for deletions in _versions(request, key, only=key):
                await _delete(request, deletions, outcome)
    else:
        await _delete(request, [Deletion(key) for key in keys], outcome)
    return json_reply(outcome)


async def delete_prefix(request: Request, prefix: str, all_versions: bool) -> models.Deleted:
    outcome = models.Deleted()
    if all_versions:
        _authorise_listing(request, "s3:ListBucketVersions", prefix)
        async for deletions in _versions(request, prefix):
            await _delete(request, deletions, outcome)
    else:
        _authorise_listing(request, "s3:ListBucket", prefix)
        async for entries in search.Search(request.store.listings, request.bucket).steps(prefix):
            await _delete(request, [Deletion(key) for key, _ in entries], outcome)
    return outcome


async def restore_objects(request: Request) -> Reply:
    asked, bucket = await request.read_json(models.Restore), request.bucket
    _authorise_listing(request, request.action, asked.prefix)
    past_of(bucket, asked.at)
    if asked.at.timestamp() > request.now + _CLOCK_SKEW_SECONDS:
        raise S3Error("InvalidArgument", f"{asked.at.isoformat()} is in the future.")

    def authorise(current: Bucket, step: Step) -> None:
        target = Target(current, step.key)
        if step.old is None:
            request.authorise("s3:DeleteObject", target)
        else:
            old = Target(current, step.key, step.old.version_id)
            request.authorise("s3:GetObject", old, step.old)
            authorise_reuse(request, target, step.old)

    restoration = Restoration(
        store=request.store,
        bucket=bucket,
        at=stamp_of(asked.at),
        authorise=authorise,
        owner=request.writer(bucket),
        origin=request.origin,
        dry_run=asked.dry_run,
    )
    outcome = models.Restored(asked.at, asked.dry_run)
    try:
        async for steps in restoration.run(asked.prefix):
            for step in steps:
                _count(outcome, step)
            request.exchange.check_connected()
    except S3Error as error:
        if not asked.dry_run and (done := outcome.restored + outcome.deleted):
            error.message += f" {done} keys were put back before this; run it again for the rest."
        raise
    return json_reply(outcome)


def _authorise_listing(request: Request, action: str, prefix: str) -> None:
    request.authorise(action, Target(request.bucket), conditions={"s3:prefix": prefix})


async def _versions(
    request: Request, prefix: str, only: str | None = None
) -> AsyncIterator[list[Deletion]]:
    """The deletions that destroy every version under the prefix, or of the key `only`."""
    async for entries in search.all_versions(request.store.listings, request.bucket, prefix):
        wanted = [entry for entry in entries if only in (None, entry[0])]
        yield [Deletion(key, listed.version.version_id) for key, listed in wanted]
        if len(wanted) < len(entries):
            return


async def _delete(request: Request, deletions: list[Deletion], outcome: models.Deleted) -> None:
    request.exchange.check_connected()
    bucket, allowed = request.bucket, []
    for deletion in deletions:
        try:
            request.authorise("s3:DeleteObject", Target(bucket, deletion.key, deletion.version_id))
        except S3Error as refusal:
            _fail(outcome, deletion.key, refusal)
        else:
            allowed.append(deletion)
    objects = request.store.objects
    results = await objects.delete_many(bucket, allowed, request.writer(bucket), request.origin)
    for deletion, result in zip(allowed, results, strict=True):
        if isinstance(result, S3Error):
            _fail(outcome, deletion.key, result)
        else:
            outcome.deleted += 1


def _count(outcome: models.Restored, step: Step) -> None:
    if step.refusal:
        _fail(outcome, step.key, step.refusal)
        return
    if not step.needed:
        outcome.unchanged += 1
        return
    if step.old:
        outcome.restored += 1
        change = models.RestoreStep(step.key, "restore", step.old.version_id)
    else:
        outcome.deleted += 1
        change = models.RestoreStep(step.key, "delete", None)
    if len(outcome.changes) < models.MAX_KEYS:
        outcome.changes.append(change)


def _fail(outcome: models.Deleted | models.Restored, key: str, error: S3Error) -> None:
    outcome.failed += 1
    if len(outcome.errors) < models.MAX_KEYS:
        outcome.errors.append(models.KeyProblem(key, error.code, error.message))
