"""Creating, listing, changing and deleting buckets, and their keys."""

import re
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth.acl import check_acl_allowed, is_public
from s3srv.auth.actions import ADMIN, CREATE_BUCKET, LIST_ALL_MY_BUCKETS, MANAGE_BUCKET_KEY
from s3srv.auth.model import ROOT, ROOT_ID, Ownership
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Quota, Usage
from s3srv.index.view import View
from s3srv.operations import acls, public_access, settings
from s3srv.operations.actor import Actor, Target
from s3srv.regions import US_EAST_1, region_of
from s3srv.store.bucket_defaults import with_defaults
from s3srv.store.buckets import check_name
from s3srv.store.users import is_user

# AWS's account ids, and those that s3srv makes. The operator may give a user any other.
_USUAL_ID = re.compile(r"[0-9]{12}|[0-9a-f]{64}")


class BucketChange(Struct, frozen=True):
    """The settings to change. A field that is None is left unchanged."""

    versioning: settings.Versioning | None = None
    public: bool | None = None
    # From the present quota to the new one.
    quota: Callable[[Quota | None], Quota | None] | None = None


class NewBucket(Struct, frozen=True):
    name: str
    # A user's name, if the owner is not to be the caller.
    owner: str | None = None
    acl: acls.AskedAcl = acls.AskedAcl()
    ownership: Ownership | None = None
    lock_enabled: bool = False
    location: str | None = None
    tags: dict[str, str] | None = None
    change: BucketChange = BucketChange()


class BucketReport(Struct, frozen=True):
    bucket: Bucket
    owner_name: str
    usage: Usage
    anonymous: public_access.AnonymousAccess


async def find_bucket(actor: Actor, name: str) -> Bucket:
    """Look up a second bucket that a request names. As on AWS, anyone may learn that it exists."""
    return await actor.store.buckets.get(name)


async def expect_owner(actor: Actor, bucket: Bucket, account: str, header: str) -> None:
    """Refuse unless `account` owns the bucket. Anonymous callers are not told which ids exist."""
    if account == bucket.owner:
        return
    hidden = actor.caller.kind == "anonymous"
    if hidden or _USUAL_ID.fullmatch(account) or await actor.store.users.by_id(account):
        raise S3Error("AccessDenied", f"Access Denied: {header} is not the bucket's owner.")
    message = f"{header} must be an account id, such as 111122223333, but is [{account}]."
    raise S3Error("InvalidBucketOwnerAWSAccountID", message)


async def admit_creation(actor: Actor, name: str | None = None) -> Bucket | None:
    """Returns the bucket of that name, if the caller already owns it.

    Some clients create their bucket before each upload, so that needs no permission to create
    buckets.
    """
    caller = actor.caller
    existing = None if name is None else await actor.store.buckets.find(name)
    if existing and caller.kind in ("root", "user") and existing.owner == caller.id:
        return existing
    actor.require_of_server(CREATE_BUCKET)
    if existing:
        raise S3Error("BucketAlreadyExists", BucketName=existing.name)
    if name is not None:
        check_name(name)
    return None


async def create_bucket(actor: Actor, asked: NewBucket) -> BucketReport:
    """Refuses a name that is taken, even by the same owner."""
    await admit_creation(actor)
    bucket, is_new = await _create(actor, await _record_of(actor, asked))
    if not is_new:
        raise S3Error("BucketAlreadyOwnedByYou", f"The bucket {bucket.name} already exists.")
    return await _report(actor, bucket)


async def ensure_bucket(actor: Actor, asked: NewBucket, server_region: str) -> Bucket:
    """As in us-east-1, a repeat succeeds and resets the ACL. It can set nothing else."""
    bucket = await admit_creation(actor, asked.name)
    wanted = await _record_of(actor, asked)
    if bucket is None:
        bucket, is_new = await _create(actor, wanted)
        if is_new:
            return bucket
    regions = {region_of(it.location, server_region) for it in (bucket, wanted)}
    if (
        (actor.mode.refuses_creating_bucket_twice and regions != {US_EAST_1})
        or wanted.lock_enabled > bucket.lock_enabled
        or asked.ownership not in (None, bucket.ownership)
        or wanted.tags not in (None, bucket.tags)
    ):
        raise S3Error("BucketAlreadyOwnedByYou", BucketName=bucket.name)
    if actor.mode.judges_repeated_creation:
        _require_settings(actor, bucket, asked)

    def reset_acl(current: Bucket) -> Bucket:
        acls.require_replacing(actor, Target(current), None, asked.acl, wanted.grants)
        check_acl_allowed(current, wanted.grants, current.owner)
        return replace(current, grants=wanted.grants)

    if set(wanted.grants or ()) == set(bucket.grants or ()):
        return bucket
    return await actor.store.buckets.edit(bucket, reset_acl)


async def list_buckets(actor: Actor, prefix: str = "", after: str = "") -> AsyncGenerator[Bucket]:
    """Root sees every bucket, a user those that it owns, and a bucket key its own."""
    actor.require_of_server(LIST_ALL_MY_BUCKETS)
    caller, buckets = actor.caller, actor.store.buckets
    if caller.kind != "bucket-key":
        async for bucket in buckets.walk(
            None if caller.kind == "root" else caller.id, prefix, after
        ):
            yield bucket
    elif caller.name.startswith(prefix) and caller.name > after:
        own = await buckets.get(caller.name)
        await actor.renew_keys()  # someone else may have just taken the name
        yield own


async def report_buckets(actor: Actor) -> AsyncIterator[BucketReport]:
    async for bucket in list_buckets(actor):
        yield await _report(actor, bucket)


def head_bucket(actor: Actor, bucket: Bucket) -> None:
    actor.require("s3:ListBucket", Target(bucket))


async def report_bucket(actor: Actor, bucket: Bucket) -> BucketReport:
    head_bucket(actor, bucket)
    return await _report(actor, bucket)


def admit_change(actor: Actor, bucket: Bucket) -> None:
    actor.require_chance(["s3:PutBucketVersioning", "s3:PutBucketPolicy"], Target(bucket))


async def change_bucket(actor: Actor, bucket: Bucket, change: BucketChange) -> BucketReport:
    """All the settings change together, or none."""
    edited = await actor.store.buckets.edit(bucket, lambda it: _changed(actor, it, change))
    return await _report(actor, edited)


def admit_deletion(actor: Actor, bucket: Bucket) -> None:
    actor.require("s3:DeleteBucket", Target(bucket))


async def delete_bucket(actor: Actor, bucket: Bucket) -> None:
    admit_deletion(actor, bucket)
    await actor.store.buckets.delete(bucket)


async def get_key(actor: Actor, bucket: Bucket) -> str:
    return await _reveal_key(actor, bucket, actor.store.buckets.secret)


async def rotate_key(actor: Actor, bucket: Bucket) -> str:
    return await _reveal_key(actor, bucket, actor.store.buckets.rotate_key)


async def _reveal_key(
    actor: Actor, bucket: Bucket, fetch: Callable[[Bucket], Awaitable[str]]
) -> str:
    """Authorise again afterwards: a user who was removed meanwhile must not get the new key."""
    actor.require(MANAGE_BUCKET_KEY, Target(bucket))
    secret = await fetch(bucket)
    actor.require(MANAGE_BUCKET_KEY, Target(await actor.renewed(bucket)))
    return secret


async def _create(actor: Actor, bucket: Bucket) -> tuple[Bucket, bool]:
    """Check at the commit that the owner still exists, or the bucket would have no quota."""

    def authorise(view: View) -> None:
        actor.confirm_keys(view)
        actor.require_of_server(CREATE_BUCKET)
        if bucket.owner != ROOT_ID and not is_user(view, bucket.owner):
            raise S3Error("NoSuchUser", "The bucket's owner has just been removed.")

    return await actor.store.buckets.create(bucket, authorise)


def _require_settings(actor: Actor, bucket: Bucket, asked: NewBucket) -> None:
    """The permissions of a CreateBucket. Only a policy can withhold them from the owner."""
    actor.require_of_server(CREATE_BUCKET)
    needed = {
        "s3:PutBucketAcl": any(value != "private" for value in asked.acl.headers.values()),
        "s3:PutBucketObjectLockConfiguration": asked.lock_enabled,
        "s3:PutBucketVersioning": asked.lock_enabled,
        "s3:PutBucketOwnershipControls": asked.ownership is not None,
        "s3:TagResource": asked.tags is not None,
    }
    for action, is_needed in needed.items():
        if is_needed:
            actor.require(action, Target(bucket), None, acls.header_keys(asked.acl.headers))


async def _record_of(actor: Actor, asked: NewBucket) -> Bucket:
    users, owner = actor.store.users, actor.caller.id
    if asked.owner not in (None, actor.caller.name):
        actor.require_of_server(ADMIN)
        owner = (await users.named(asked.owner or "")).id
    if asked.lock_enabled and asked.change.versioning == "Suspended":
        raise S3Error("InvalidBucketState", "A bucket with object lock needs versioning enabled.")
    bucket = Bucket(
        asked.name,
        owner,
        created=0,
        location=asked.location,
        grants=await acls.resolve(actor, asked.acl, owner, owner),
        ownership=asked.ownership,
        lock_enabled=asked.lock_enabled,
        tags=asked.tags,
    )
    bucket = with_defaults(bucket, actor.mode, public=bool(asked.change.public))
    try:
        check_acl_allowed(bucket, bucket.grants, owner)
    except S3Error:
        if bucket.ownership != "BucketOwnerEnforced" and is_public(bucket.grants):
            raise S3Error("InvalidBucketAclWithBlockPublicAccessError") from None
        raise S3Error("InvalidBucketAclWithObjectOwnership") from None
    return _changed(actor, bucket, asked.change)


def _changed(actor: Actor, bucket: Bucket, change: BucketChange) -> Bucket:
    """Each setting needs the same permission as when set alone. Only root may change a quota."""
    if change.versioning is not None:
        bucket = settings.changed(actor, bucket, settings.VERSIONING, change.versioning)
    if change.quota is not None:
        actor.require_of_server(ADMIN)
        bucket = replace(bucket, quota=change.quota(bucket.quota))
    if change.public is not None:
        settings.admit_put(actor, bucket, settings.POLICY)
        changed = public_access.opened(bucket) if change.public else public_access.closed(bucket)
        if changed.grants != bucket.grants:
            actor.require("s3:PutBucketAcl", Target(bucket))
        bucket = changed
    return bucket


async def _report(actor: Actor, bucket: Bucket) -> BucketReport:
    store = actor.store
    owner_name = await store.users.name_of(bucket.owner) or ROOT.name
    usage, anonymous = await store.buckets.usage(bucket), await public_access.of_anonymous(bucket)
    return BucketReport(bucket, owner_name, usage, anonymous)
