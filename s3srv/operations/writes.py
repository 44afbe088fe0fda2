"""Uploading an object in one request, and appending to one."""

from collections.abc import Mapping
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from s3srv import batching
from s3srv.auth.acl import check_acl_allowed, is_handed_over, object_owner
from s3srv.auth.context import Stated
from s3srv.index.records import Attributes, Bucket, Retention, Version
from s3srv.operations import acls
from s3srv.operations.actor import Actor, Target
from s3srv.operations.write_rights import (
    PUT,
    STORAGE_CLASS,
    Effect,
    kept_from,
    require_guessing,
    require_guessing_at,
    require_overwriting,
    require_put,
    require_write,
    write_grant_is_limited,
)
from s3srv.store import append, locks
from s3srv.store.body import Body
from s3srv.store.change import Change
from s3srv.store.encryption import EncryptionRequest
from s3srv.store.keyring import refuse_blocked
from s3srv.store.preconditions import Preconditions
from s3srv.store.writes import Write


class NewObject(Struct, frozen=True, gc=False):
    """What a caller asks of a new object, apart from its bytes."""

    # System metadata and user metadata, as in Attributes.
    headers: dict[str, str]
    metadata: dict[str, str]
    tags: dict[str, str] = {}
    # S3's ACL headers, as they were spelled.
    acl: dict[str, str] | None = None
    storage_class: str | None = None
    retention: Retention | None = None
    legal_hold: bool | None = None
    encryption: EncryptionRequest | None = None
    preconditions: Preconditions | None = None
    expires_in: int | None = None  # seconds


async def put_object(
    actor: Actor, target: Target, new: NewObject, body: Body, event: str = "ObjectCreated:Put"
) -> Version:
    write = await authorised_write(actor, target, new)
    await batching.end_stage()
    version = await actor.store.objects.put(target.bucket, target.key, body, write, event)
    actor.object_size = version.size
    return version


async def append_object(
    actor: Actor, target: Target, offset: int, new: NewObject, body: Body
) -> append.Appended:
    """`new` describes the object if this creates it. Otherwise it gives only locks and expiry."""
    write = await authorised_write(actor, target, new)
    asked = write.attributes

    def authorise(bucket: Bucket, version: Version) -> None:
        current = Target(bucket, target.key)
        # The reply reveals the object's size, and its ETag can confirm a guess at the content.
        actor.require("s3:GetObject", current, version)
        effect = kept_from(version, write.preconditions)
        as_asked = (version.owner, version.grants) == (asked.owner, asked.grants)
        effect.attributes = replace(
            effect.attributes,
            retention=asked.retention,
            legal_hold=asked.legal_hold,
            spelled=asked.spelled if as_asked else {},
        )
        require_write(actor, current, effect)

    objects, bucket = actor.store.objects, target.bucket
    done = await append.append_object(objects, bucket, target.key, offset, body, write, authorise)
    actor.object_size = done.version.size
    return done


def admit_write(actor: Actor, target: Target, spelled: Mapping[str, str]) -> None:
    """For a write whose headers cannot be parsed. `spelled` has some of them, as they were sent."""
    actor.require_chance([PUT], target, stated=acls.header_keys(spelled))


def check_upload_link(actor: Actor, target: Target) -> None:
    """Refuse an upload link if the caller could not make that upload itself."""
    require_write(actor, target, Effect(Attributes(actor.writer(target.bucket))))


async def authorised_write(
    actor: Actor, target: Target, new: NewObject, stated: Stated | None = None
) -> Write:
    """The Write for `new`. Raises unless the caller is allowed every part of it."""
    bucket, spelled = target.bucket, dict(new.acl) if new.acl else {}
    if new.storage_class:
        spelled[STORAGE_CLASS] = new.storage_class
    attributes = Attributes(
        actor.writer(bucket),
        new.headers,
        new.metadata,
        new.tags,
        None,
        new.storage_class or "STANDARD",
        new.retention,
        new.legal_hold,
        spelled,
        actor.caller.kind == "anonymous" and not is_handed_over(bucket, spelled.get(acls.CANNED)),
    )
    expires = new.expires_in is not None
    effect = Effect(attributes, new.encryption, expires, new.preconditions, stated)
    if new.acl:
        require_put(actor, target, effect)  # first, so errors reveal nothing of the bucket or users
        owner = object_owner(bucket, actor.caller, new.acl.get(acls.CANNED))
        grants = await acls.resolve(actor, acls.AskedAcl(new.acl), owner, bucket.owner)
        check_acl_allowed(bucket, grants, owner)
        effect.attributes = attributes = replace(attributes, owner=owner, grants=grants)
    require_write(actor, target, effect)
    if expires or new.retention or new.legal_hold is not None:
        locks.check_new(bucket, attributes, expires=expires)
    if new.preconditions:
        await require_guessing(actor, target, new.preconditions)
    confirm = partial(_confirm, actor, target, effect)
    return Write(
        attributes, new.encryption, new.preconditions, new.expires_in, actor.origin, confirm
    )


def _confirm(actor: Actor, target: Target, effect: Effect, change: Change) -> None:
    """At the commit, authorise again whatever has changed while the body was arriving."""
    actor.confirm_keys(change.txn)
    if change.bucket is not target.bucket:
        target = Target(change.bucket, target.key)
        require_write(actor, target, effect)
        refuse_blocked(change.bucket, effect.encryption)
    if write_grant_is_limited(actor, change.bucket):
        require_overwriting(actor, target, effect, change.current(target.key))
    conditions = effect.preconditions
    if conditions and conditions.guesses_etag:  # other writes are spared the read
        require_guessing_at(actor, target, conditions, change.current(target.key))
