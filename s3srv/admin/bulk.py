"""Deleting and restoring many objects. One object's failure does not stop the others.

The work is committed in batches. It stops after the current batch if the client disconnects.
"""

from collections.abc import AsyncIterator

from s3srv.admin import models
from s3srv.admin.parameters import stamp_of
from s3srv.admin.reply import Reply, json_reply
from s3srv.admin.request import Request
from s3srv.errors import S3Error
from s3srv.operations import deletes, point_in_time
from s3srv.store.objects import Deletion
from s3srv.store.point_in_time import Step

# How far a client's clock may be ahead before a time counts as in the future.
_CLOCK_SKEW_SECONDS = 60


async def delete_objects(request: Request) -> Reply:
    actor, bucket = request.actor, request.bucket
    deletes.admit_many(actor, bucket)
    asked = await request.read_json(models.DeleteMany)
    if (asked.keys is None) == (asked.prefix is None):
        raise S3Error("InvalidArgument", "Give exactly one of `keys` and `prefix`.")
    if asked.prefix is not None:
        return json_reply(await delete_prefix(request, asked.prefix, asked.all_versions))
    keys = list(dict.fromkeys(asked.keys or ()))
    if asked.all_versions:
        return json_reply(await _tally(request, deletes.delete_histories(actor, bucket, keys)))
    outcome = models.Deleted()
    _count_deleted(outcome, await deletes.delete_objects(actor, bucket, list(map(Deletion, keys))))
    return json_reply(outcome)


async def delete_prefix(request: Request, prefix: str, all_versions: bool) -> models.Deleted:
    steps = deletes.delete_prefix(request.actor, request.bucket, prefix, all_versions=all_versions)
    return await _tally(request, steps)


async def restore_objects(request: Request) -> Reply:
    actor, bucket = request.actor, request.bucket
    point_in_time.admit_restore(actor, bucket)
    asked = await request.read_json(models.Restore)
    if asked.at.timestamp() > request.now + _CLOCK_SKEW_SECONDS:
        raise S3Error("InvalidArgument", f"`at` is in the future: {asked.at.isoformat()}.")
    at = stamp_of(asked.at)
    restoration = point_in_time.restore_prefix(
        actor, bucket, asked.prefix, at, dry_run=asked.dry_run
    )
    outcome = models.Restored(asked.at, asked.dry_run)
    try:
        async for steps in restoration:
            for step in steps:
                _count(outcome, step)
            request.exchange.check_connected()
    except S3Error as error:
        if not asked.dry_run and (done := outcome.restored + outcome.deleted):
            error.message += (
                f" {done} objects were restored first. Repeat the request for the rest."
            )
        raise
    return json_reply(outcome)


async def _tally(request: Request, steps: AsyncIterator[deletes.Outcomes]) -> models.Deleted:
    outcome = models.Deleted()
    async for step in steps:
        _count_deleted(outcome, step)
        request.exchange.check_connected()
    return outcome


def _count_deleted(outcome: models.Deleted, step: deletes.Outcomes) -> None:
    for deletion, result in step:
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
