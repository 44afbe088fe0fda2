"""Reading and changing a bucket's configurations, with a table of the permissions for each."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Literal

from msgspec.structs import replace

from s3srv.auth import acl, policy
from s3srv.auth.model import Grants, Ownership, PublicAccessBlock
from s3srv.errors import S3Error
from s3srv.index.configs import (
    AccessLogging,
    CorsRule,
    DefaultEncryption,
    DefaultRetention,
    LifecycleRule,
    NotificationRule,
    Website,
)
from s3srv.index.records import Bucket
from s3srv.operations import acls, webhooks
from s3srv.operations.actor import Actor, Target

Acceleration = Literal["Enabled", "Suspended"]
Versioning = Literal["Enabled", "Suspended"]


@dataclass(frozen=True)
class Setting[T]:
    """One bucket configuration. `name` gives its actions, s3:GetNAME and s3:PutNAME.

    s3:PutNAME also deletes the setting, unless `delete_action` is given.
    """

    name: str
    read: Callable[[Bucket], T]
    write: Callable[[Bucket, T], Bucket]
    delete_action: str | None = None
    # An extra check of the value, for values that need more than s3:PutNAME.
    vet: Callable[[Actor, Bucket, T], Awaitable[None]] | None = None


def get[T](actor: Actor, bucket: Bucket, setting: Setting[T]) -> T:
    actor.require(f"s3:Get{setting.name}", Target(bucket))
    return setting.read(bucket)


def admit_put[T](actor: Actor, bucket: Bucket, setting: Setting[T]) -> None:
    actor.require(f"s3:Put{setting.name}", Target(bucket))


async def put[T](actor: Actor, bucket: Bucket, setting: Setting[T], value: T) -> None:
    """Permission is checked at the commit, because it may change while the body arrives."""
    if setting.vet:
        admit_put(actor, bucket, setting)
        await setting.vet(actor, bucket, value)
    await actor.store.buckets.edit(bucket, lambda current: changed(actor, current, setting, value))


def changed[T](actor: Actor, bucket: Bucket, setting: Setting[T], value: T) -> Bucket:
    admit_put(actor, bucket, setting)
    return setting.write(bucket, value)


async def delete[T](actor: Actor, bucket: Bucket, setting: Setting[T]) -> None:
    unset = setting.read(Bucket(bucket.name, bucket.owner, bucket.created))

    def edit(current: Bucket) -> Bucket:
        actor.require(setting.delete_action or f"s3:Put{setting.name}", Target(current))
        return setting.write(current, unset)

    await actor.store.buckets.edit(bucket, edit)


def get_acl(actor: Actor, bucket: Bucket) -> Grants:
    actor.require("s3:GetBucketAcl", Target(bucket))
    return bucket.grants


def admit_acl(actor: Actor, bucket: Bucket, asked: acls.AskedAcl) -> None:
    actor.require("s3:PutBucketAcl", Target(bucket), None, acls.header_keys(asked.headers))


async def put_acl(actor: Actor, bucket: Bucket, asked: acls.AskedAcl) -> None:
    admit_acl(actor, bucket, asked)
    grants = await acls.resolve(actor, asked, bucket.owner, bucket.owner)

    def edit(current: Bucket) -> Bucket:
        acls.require_replacing(actor, Target(current), None, asked, grants)
        acls.check_replaceable(current, grants, bucket.owner, current.owner)
        return replace(current, grants=grants)

    await actor.store.buckets.edit(bucket, edit)


def get_policy_status(actor: Actor, bucket: Bucket) -> bool:
    """Whether the policy is public by AWS's definition, which looks only at what it grants."""
    actor.require("s3:GetBucketPolicyStatus", Target(bucket))
    if bucket.policy is None:
        raise S3Error("NoSuchBucketPolicy", BucketName=bucket.name)
    return policy.is_public(bucket.policy)


def _field(name: str, field: str, delete_action: str | None = None) -> Setting[Any]:
    return Setting(
        name,
        lambda bucket: getattr(bucket, field),
        lambda bucket, value: replace(bucket, **{field: value}),
        delete_action,
    )


def _never_set(name: str) -> Setting[None]:
    return Setting(name, lambda _: None, lambda bucket, _: bucket)


def _with_policy(bucket: Bucket, text: str | None) -> Bucket:
    block = bucket.public_access_block
    if text is not None and block and block.block_public_policy and policy.is_public(text):
        message = "Access Denied: the bucket's BlockPublicPolicy setting forbids this policy."
        raise S3Error("AccessDenied", message)
    return replace(bucket, policy=text)


def _with_ownership(bucket: Bucket, ownership: Ownership | None) -> Bucket:
    shared = acl.grants_to_others(bucket.grants, bucket.owner, bucket.owner)
    if shared and ownership == "BucketOwnerEnforced":
        raise S3Error("InvalidBucketAclWithObjectOwnership")
    return replace(bucket, ownership=ownership)


ACCELERATION: Setting[Acceleration | None] = _field("AccelerateConfiguration", "acceleration")
CORS: Setting[tuple[CorsRule, ...]] = _field("BucketCORS", "cors")
ENCRYPTION: Setting[DefaultEncryption | None] = _field("EncryptionConfiguration", "encryption")
LIFECYCLE: Setting[tuple[LifecycleRule, ...]] = _field("LifecycleConfiguration", "lifecycle")
LOCATION: Setting[str | None] = _field("BucketLocation", "location")
LOGGING: Setting[AccessLogging | None] = _field("BucketLogging", "logging")
NOTIFICATIONS: Setting[tuple[NotificationRule, ...]] = Setting(
    "BucketNotification",
    lambda bucket: bucket.notifications,
    lambda bucket, rules: replace(bucket, notifications=rules),
    vet=webhooks.require_allowed,
)
PUBLIC_ACCESS_BLOCK: Setting[PublicAccessBlock | None] = _field(
    "BucketPublicAccessBlock", "public_access_block"
)
REQUESTER_PAYS: Setting[bool] = _field("BucketRequestPayment", "requester_pays")
TAGS: Setting[dict[str, str] | None] = _field("BucketTagging", "tags")
VERSIONING: Setting[Versioning | None] = _field("BucketVersioning", "versioning")
WEBSITE: Setting[Website | None] = _field("BucketWebsite", "website", "s3:DeleteBucketWebsite")
OWNERSHIP = Setting("BucketOwnershipControls", lambda bucket: bucket.ownership, _with_ownership)
POLICY = Setting("BucketPolicy", lambda it: it.policy, _with_policy, "s3:DeleteBucketPolicy")
# Putting it turns object lock on for good.
DEFAULT_RETENTION: Setting[DefaultRetention | None] = Setting(
    "BucketObjectLockConfiguration",
    lambda bucket: bucket.default_retention,
    lambda bucket, default: replace(bucket, lock_enabled=True, default_retention=default),
)

ABAC = _never_set("BucketAbac")
DEFAULT_STORAGE_CLASS = _never_set("BucketDefaultStorageClass")
REPLICATION = _never_set("ReplicationConfiguration")
