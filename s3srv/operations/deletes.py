"""Deleting one object or many. In a bulk delete, each key is authorised separately."""

from collections.abc import AsyncIterator

from msgspec.structs import replace

from s3srv.auth import precheck
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Version
from s3srv.operations.access_log_records import log_part
from s3srv.operations.actor import Actor, Target
from s3srv.operations.listings import LIST, LIST_VERSIONS, require_listing
from s3srv.operations.write_rights import (
    BYPASS_GOVERNANCE,
    as_holding,
    precondition_keys,
    require_guessing_at,
    write_grant_is_limited,
)
from s3srv.pacing import Pacer
from s3srv.store import search
from s3srv.store.change import Change
from s3srv.store.objects import Deletion

_DELETE = "s3:DeleteObject"

# The delete marker that was made, the version that was destroyed, nothing, or the refusal.
Outcome = Version | S3Error | None
Outcomes = list[tuple[Deletion, Outcome]]


async def delete_object(actor: Actor, bucket: Bucket, asked: Deletion) -> Version | None:
    """`asked.bypass_governance` takes effect only if the caller has the permission for it."""
    deletion = await _authorised(actor, bucket, asked)
    return await actor.store.objects.delete(bucket, deletion, actor.writer(bucket), actor.origin)


def admit_one(actor: Actor, target: Target) -> None:
    """Check permission before refusing a delete with an error that reveals a bucket setting."""
    actor.require_chance([_DELETE], target)


def admit_many(actor: Actor, bucket: Bucket) -> None:
    """As on AWS, a Deny is reported for each key, even if it covers them all."""
    actions = [_DELETE, "s3:DeleteObjectVersion"]
    actor.require_chance(actions, Target(bucket), None, precheck.DESPITE_DENIALS)


async def delete_objects(actor: Actor, bucket: Bucket, asked: list[Deletion]) -> Outcomes:
    bucket = await actor.renewed(bucket)
    judged: list[Deletion | S3Error] = []
    pacer = Pacer()
    for one in asked:
        try:
            judged.append(await _authorised(actor, bucket, one))
        except S3Error as refusal:
            judged.append(refusal.with_traceback(None))
        await pacer.step()
    allowed = [one for one in judged if isinstance(one, Deletion)]
    objects, writer = actor.store.objects, actor.writer(bucket)
    done = iter(await objects.delete_many(bucket, allowed, writer, actor.origin))
    outcomes = (one if isinstance(one, S3Error) else next(done) for one in judged)
    results = list(zip(asked, outcomes, strict=True))
    for one, outcome in results if bucket.logging else ():
        status = outcome if isinstance(outcome, S3Error) else 204
        log_part(actor, "BATCH.DELETE.OBJECT", Target(bucket, one.key, one.version_id), status)
        await pacer.step()
    return results


async def delete_prefix(
    actor: Actor, bucket: Bucket, prefix: str, *, all_versions: bool
) -> AsyncIterator[Outcomes]:
    """Delete everything under `prefix`. Commits and yields one batch of keys at a time."""
    action, walk = (LIST_VERSIONS, _versions) if all_versions else (LIST, _objects)
    require_listing(actor, action, await actor.renewed(bucket), prefix)
    async for deletions in walk(actor, bucket, prefix):
        # A refusal names its object key, which may be newer than the policy that was first asked.
        require_listing(actor, action, await actor.renewed(bucket), prefix)
        yield await delete_objects(actor, bucket, deletions)


async def delete_histories(
    actor: Actor, bucket: Bucket, keys: list[str]
) -> AsyncIterator[Outcomes]:
    """Destroy every version of these keys. Commits and yields one batch at a time."""
    bucket, pacer = await actor.renewed(bucket), Pacer()
    for key in keys:
        require_listing(actor, LIST_VERSIONS, bucket, key)
        await pacer.step()
    for key in keys:
        async for deletions in _versions(actor, bucket, key, only=key):
            yield await delete_objects(actor, bucket, deletions)


async def _authorised(actor: Actor, bucket: Bucket, asked: Deletion) -> Deletion:
    """Some rights depend on the object. They are decided again if it changes before the commit."""
    key, find = asked.key, actor.store.objects.find
    needs_latest = write_grant_is_limited(actor, bucket)
    latest = await find(bucket, key) if needs_latest else None
    target = _require_delete(actor, bucket, asked, latest)
    needs_named = asked.bypass_governance or _guesses_etag(asked)
    if not (needs_latest or needs_named):
        return asked
    named = await find(bucket, key, asked.version_id) if needs_named else None
    bypass = _judge_version(actor, target, asked, named)

    def confirm(change: Change) -> bool:
        latest_now = change.find(key) if needs_latest else None
        named_now = change.find(key, asked.version_id) if needs_named else None
        if (latest_now, named_now) == (latest, named):
            return bypass
        current = _require_delete(actor, change.bucket, asked, latest_now)
        return _judge_version(actor, current, asked, named_now)

    return replace(asked, bypass_governance=False, confirm=confirm)


def _require_delete(
    actor: Actor, bucket: Bucket, asked: Deletion, latest: Version | None
) -> Target:
    target = Target(bucket, asked.key, asked.version_id)
    if latest and not latest.delete_marker:
        target = as_holding(actor, target, latest)
    actor.require(_DELETE, target, None, precondition_keys(asked.preconditions))
    return target


def _judge_version(actor: Actor, target: Target, asked: Deletion, version: Version | None) -> bool:
    """Returns whether governance mode gives way. A policy may make that depend on the tags."""
    require_guessing_at(actor, target, asked.preconditions, version)
    return asked.bypass_governance and actor.may(BYPASS_GOVERNANCE, target, version)


def _guesses_etag(asked: Deletion) -> bool:
    return asked.preconditions is not None and asked.preconditions.guesses_etag


async def _objects(actor: Actor, bucket: Bucket, prefix: str) -> AsyncIterator[list[Deletion]]:
    async for entries in search.Search(actor.store.listings, bucket).steps(prefix):
        yield [Deletion(key) for key, _ in entries]


async def _versions(
    actor: Actor, bucket: Bucket, prefix: str, only: str | None = None
) -> AsyncIterator[list[Deletion]]:
    """The deletions that destroy every version under the prefix, or of the key `only`."""
    async for entries in search.all_versions(actor.store.listings, bucket, prefix):
        wanted = [entry for entry in entries if only in (None, entry[0])]
        yield [Deletion(key, listed.version.version_id) for key, listed in wanted]
        if len(wanted) < len(entries):
            return
