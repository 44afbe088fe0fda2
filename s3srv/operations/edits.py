"""Changing a stored version's tags, ACL or locks.

The right may depend on the version, so it is decided in the transaction that makes the change.
"""

from collections.abc import Callable

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth import acl
from s3srv.auth.model import Grant
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Retention, Version
from s3srv.operations import acls, reads
from s3srv.operations.actor import Actor, Target
from s3srv.operations.write_rights import (
    BYPASS_GOVERNANCE,
    hold_keys,
    require_guessing_at,
    retention_keys,
)
from s3srv.store.change import Change
from s3srv.store.locks import require_lock_enabled
from s3srv.store.preconditions import Preconditions

_TAGS = "s3:PutObjectTagging"
_ACL = "s3:PutObjectAcl"
_RETENTION = "s3:PutObjectRetention"
_HOLD = "s3:PutObjectLegalHold"
_EVERYONE_READS = Grant("Group", acl.ALL_USERS, "READ")


class ObjectChange(Struct, frozen=True):
    """The properties to change. A field that is None is left unchanged."""

    tags: dict[str, str] | None
    public: bool | None
    preconditions: Preconditions | None


async def admit_tags(actor: Actor, target: Target) -> None:
    await _admit(actor, _TAGS, target)


async def put_tags(actor: Actor, target: Target, tags: dict[str, str]) -> Version:
    def edit(current: Target, version: Version) -> Version:
        return _tagged(actor, current, version, tags)

    return await _edit(actor, _TAGS, target, edit, "ObjectTagging:Put")


async def delete_tags(actor: Actor, target: Target) -> Version:
    action = "s3:DeleteObjectTagging"

    def edit(current: Target, version: Version) -> Version:
        actor.require(action, current, version)
        return replace(version, tags={})

    return await _edit(actor, action, target, edit, "ObjectTagging:Delete")


async def admit_acl(actor: Actor, target: Target, asked: acls.AskedAcl) -> Version:
    version = await _find(actor, _ACL, target)
    actor.require(_ACL, target, version, acls.header_keys(asked.headers))
    return version


async def put_acl(actor: Actor, target: Target, asked: acls.AskedAcl) -> Version:
    owner = (await admit_acl(actor, target, asked)).owner
    grants = await acls.resolve(actor, asked, owner, target.bucket.owner)

    def edit(current: Target, version: Version) -> Version:
        acls.require_replacing(actor, current, version, asked, grants)
        acls.check_replaceable(current.bucket, grants, owner, version.owner)
        return replace(version, grants=grants)

    return await _edit(actor, _ACL, target, edit, "ObjectAcl:Put")


async def admit_retention(actor: Actor, target: Target) -> None:
    await _admit(actor, _RETENTION, target)
    require_lock_enabled(target.bucket)


async def put_retention(
    actor: Actor, target: Target, retention: Retention | None, *, bypass_governance: bool
) -> Version:
    """None removes the retention. The store decides which changes a lock in force permits."""

    def step(change: Change) -> Version:
        current = replace(target, bucket=change.bucket)
        version = actor.present(_RETENTION, current, change.find(target.key, target.version_id))
        actor.require(_RETENTION, current, version, retention_keys(retention, actor.client.now))
        require_lock_enabled(current.bucket)
        bypass = bypass_governance and actor.may(BYPASS_GOVERNANCE, current, version)
        edited = replace(version, retention=retention)
        return change.edit(target.key, edited, "ObjectRetention:Put", bypass_governance=bypass)

    return await actor.store.objects.change(target.bucket, actor.origin, step)


async def admit_legal_hold(actor: Actor, target: Target) -> None:
    await _admit(actor, _HOLD, target)
    require_lock_enabled(target.bucket)


async def put_legal_hold(actor: Actor, target: Target, hold: bool) -> Version:
    def edit(current: Target, version: Version) -> Version:
        actor.require(_HOLD, current, version, hold_keys(hold))
        require_lock_enabled(current.bucket)
        return replace(version, legal_hold=hold)

    return await _edit(actor, _HOLD, target, edit, None)


async def admit_change(actor: Actor, target: Target) -> None:
    """For a request whose body says whether it is `change_object` or a rename."""
    version = await _find(actor, _TAGS, target)
    actor.require_chance([_TAGS, _ACL, "s3:DeleteObject"], target, version)


async def change_object(actor: Actor, target: Target, asked: ObjectChange) -> Version | None:
    """Set tags and access together. Returns the version if the caller may read or list it."""

    def step(change: Change) -> Version:
        current = replace(target, bucket=change.bucket)
        version = original = change.find(target.key, target.version_id)
        if original is None or version is None or original.delete_marker:
            raise actor.missing(_TAGS if asked.public is None else _ACL, current, original)
        if asked.tags is not None:
            tagged = _tagged(actor, current, original, asked.tags)
            version = change.edit(target.key, tagged, "ObjectTagging:Put")
        if asked.public is not None:
            canned = {acls.CANNED: "public-read" if asked.public else "private"}
            actor.require(_ACL, current, original, acls.header_keys(canned))
            edited = (_opened if asked.public else _closed)(actor, current, version)
            if asked.public:
                stated, grants = acls.header_keys(canned), (_EVERYONE_READS,)
                acls.require_other_spellings(actor, _ACL, current, original, stated, grants, {})
            version = change.edit(target.key, edited, "ObjectAcl:Put")
        if asked.preconditions:  # last, so that a permission error comes first
            require_guessing_at(actor, current, asked.preconditions, original)
            asked.preconditions.check(target.key, original)
        return version

    target = await actor.renewed_target(target)
    changed = await actor.store.objects.change(target.bucket, actor.origin, step)
    listed = actor.may("s3:ListBucket", Target(target.bucket, target.key))
    return changed if listed or actor.may("s3:GetObject", target, changed) else None


async def _find(actor: Actor, action: str, target: Target) -> Version:
    version = await actor.store.objects.find(target.bucket, target.key, target.version_id)
    return actor.present(action, target, version)


async def _admit(actor: Actor, action: str, target: Target) -> None:
    actor.require_chance([action], target, await _find(actor, action, target))


async def _edit(
    actor: Actor,
    action: str,
    target: Target,
    edit: Callable[[Target, Version], Version],
    event: str | None,
) -> Version:
    """`edit` authorises `action` on the bucket and the version as they are at the commit."""

    def found(bucket: Bucket, version: Version | None) -> Version:
        current = replace(target, bucket=bucket)
        return edit(current, actor.present(action, current, version))

    return await actor.store.objects.edit(
        target.bucket, target.key, target.version_id, found, event=event, origin=actor.origin
    )


def _tagged(actor: Actor, target: Target, version: Version, tags: dict[str, str]) -> Version:
    actor.require(_TAGS, target, version, tags=tags)
    return replace(version, tags=tags)


def _opened(actor: Actor, target: Target, version: Version) -> Version:
    """Grants to other users are kept."""
    acl.check_acls_enabled(target.bucket)
    grants = acl.effective_grants(version.grants, version.owner)
    if _EVERYONE_READS not in grants:
        grants = (*grants, _EVERYONE_READS)
    acl.check_acl_allowed(target.bucket, grants, version.owner)
    opened = replace(version, grants=grants)
    if not reads.is_public(actor, target, opened):
        message = "The bucket's policy or public access block would keep the object private."
        raise S3Error("InvalidBucketState", message)
    return opened


def _closed(actor: Actor, target: Target, version: Version) -> Version:
    closed = replace(version, grants=acl.without_public(version.grants))
    if reads.is_public(actor, target, closed):
        message = "The bucket's policy would keep the object public. Make the bucket private."
        raise S3Error("InvalidBucketState", message)
    return closed
