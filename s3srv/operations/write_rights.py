"""The permission check that every way of writing an object must pass.

A write is authorised by the object that results from it. It does not matter whether the caller
asked for a setting, or the setting was kept from a stored version or an upload.
"""

import math
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth import acl, precheck
from s3srv.auth.authoriser import writes_any_acl
from s3srv.auth.context import ACL_HEADERS, Stated
from s3srv.auth.model import Grants
from s3srv.http.dates import iso_date_ms
from s3srv.index.records import Attributes, Bucket, Encryption, Retention, Version
from s3srv.operations.acls import header_keys, require_other_spellings
from s3srv.operations.actor import Actor, Target
from s3srv.store.encryption import CUSTOMER, EncryptionRequest
from s3srv.store.preconditions import ANY, Preconditions

PUT = "s3:PutObject"
BYPASS_GOVERNANCE = "s3:BypassGovernanceRetention"
STORAGE_CLASS = "x-amz-storage-class"
REDIRECT = "x-amz-website-redirect-location"
# For the steps of a multipart upload that come before Complete.
STAGING: Stated = {"s3:objectcreationoperation": "false"}
GET_ANNOTATION = "s3:GetObjectAnnotation"
PUT_ANNOTATION = "s3:PutObjectAnnotation"
ANNOTATION_NAME = "s3:annotation-prefix"
# With `precheck.WARY`, this asks about all of a version's annotations without reading their names.
ANY_ANNOTATION: Stated = {ANNOTATION_NAME: precheck.ANY_VALUE}

_SSE = "s3:x-amz-server-side-encryption"
_SECONDS_PER_DAY = 86400


class Effect(Struct, gc=False):
    """The object that a write leaves, apart from its bytes."""

    attributes: Attributes
    encryption: EncryptionRequest | Encryption | None = None
    expires: bool = False
    preconditions: Preconditions | None = None
    # Condition keys that only this way of writing has, such as a copy's source.
    stated: Stated | None = None
    # Whether a stored version's annotations are kept. annotations.py authorises those of a copy.
    keeps_annotations: bool = False


def kept_from(version: Version, preconditions: Preconditions | None = None) -> Effect:
    """The effect of writing a stored version again. Its locks stay with the old version."""
    attributes = Attributes(
        version.owner,
        version.headers,
        version.metadata,
        version.tags,
        version.grants,
        version.storage_class,
    )
    effect = Effect(attributes, version.encryption, bool(version.expires), preconditions)
    effect.keeps_annotations = version.annotations is not None
    return effect


def require_put(actor: Actor, target: Target, effect: Effect) -> Stated:
    """Require only s3:PutObject, which is enough to upload a part. Returns the condition keys."""
    stated = _condition_keys(effect, target.bucket, actor.client.now)
    actor.require(PUT, target, None, stated, effect.attributes.tags)
    return stated


def require_write(actor: Actor, target: Target, effect: Effect) -> None:
    """Refuse unless the caller has the right to every part of the effect."""
    stated, attributes = require_put(actor, target, effect), effect.attributes
    if attributes.grants is not None or attributes.spelled:
        _require_acl(actor, target, attributes, stated)
    if attributes.tags:
        judge = actor.require if actor.mode.tags_need_permission else actor.refuse_if_denied
        judge("s3:PutObjectTagging", target, None, stated, attributes.tags)
    if effect.keeps_annotations:
        _refuse_annotations_if_denied(actor, PUT_ANNOTATION, target, attributes)
    if attributes.retention:
        actor.require("s3:PutObjectRetention", target, None, stated)
    if attributes.legal_hold is not None:
        actor.require("s3:PutObjectLegalHold", target, None, stated)
    if effect.expires:
        # The key will lose its object and, where versions are kept, the version will be destroyed.
        actor.require("s3:DeleteObject", target)
        if target.bucket.versioning:
            actor.require("s3:DeleteObjectVersion", target)


def write_grant_is_limited(actor: Actor, bucket: Bucket) -> bool:
    """Whether the caller's rights can depend on who owns what it overwrites, deletes or aborts."""
    return actor.mode.limits_write_grants and bucket.grants is not None


def as_owned_by(actor: Actor, target: Target, owner: str) -> Target:
    """The target to authorise for a change to `owner`'s object or upload.

    If a WRITE grant does not cover other users' objects, the bucket's ACL is left out.
    """
    if owner == actor.caller.id or not write_grant_is_limited(actor, target.bucket):
        return target
    return replace(target, bucket=replace(target.bucket, grants=None))


def as_holding(actor: Actor, target: Target, old: Version) -> Target:
    """`as_owned_by` for an object. As on AWS, anonymous callers count as one owner."""
    if old.by_anonymous and actor.caller.kind == "anonymous":
        return target
    return as_owned_by(actor, target, old.owner)


def require_overwriting(actor: Actor, target: Target, effect: Effect, old: Version | None) -> None:
    if old and not old.delete_marker and write_grant_is_limited(actor, target.bucket):
        require_put(actor, as_holding(actor, target, old), effect)


def require_removing(actor: Actor, target: Target, old: Version, stated: Stated) -> None:
    """Require s3:DeleteObject on a key whose current object, `old`, is known."""
    actor.require("s3:DeleteObject", as_holding(actor, target, old), None, stated)


def require_reusing(actor: Actor, source: Target, version: Version | None) -> Version:
    """For a rename or a restore: `version`, if the caller may read all of it."""
    version = actor.existing("s3:GetObject", source, version)
    if version.tags:
        actor.refuse_if_denied("s3:GetObjectTagging", source, version)
    if version.annotations:
        _refuse_annotations_if_denied(actor, GET_ANNOTATION, source, version)
    return version


async def require_guessing(
    actor: Actor, target: Target, preconditions: Preconditions | None
) -> None:
    """Like `require_guessing_at`, for whatever `target` holds now."""
    if preconditions and preconditions.guesses_etag:
        version = await actor.store.objects.find(target.bucket, target.key, target.version_id)
        require_guessing_at(actor, target, preconditions, version)


def require_guessing_at(
    actor: Actor, target: Target, preconditions: Preconditions | None, version: Version | None
) -> None:
    """A condition on an ETag can confirm a guess at the content, so it needs s3:GetObject."""
    if preconditions and preconditions.guesses_etag and version and not version.delete_marker:
        actor.require("s3:GetObject", target, version)


def precondition_keys(preconditions: Preconditions | None) -> Stated:
    if preconditions is None:
        return {}
    # Policies require s3:if-none-match in order to forbid overwriting, and only "*" forbids it.
    return {
        "s3:if-match": preconditions.if_match or (),
        "s3:if-none-match": ANY if preconditions.if_none_match == (ANY,) else (),
    }


def retention_keys(retention: Retention | None, now: float) -> Stated:
    if retention is None:
        return {}
    days = math.ceil((retention.until - now) / _SECONDS_PER_DAY)
    return {
        "s3:object-lock-mode": retention.mode,
        "s3:object-lock-retain-until-date": iso_date_ms(round(retention.until * 1000)),
        "s3:object-lock-remaining-retention-days": str(days),
    }


def hold_keys(hold: bool) -> Stated:
    return {"s3:object-lock-legal-hold": "ON" if hold else "OFF"}


def _refuse_annotations_if_denied(
    actor: Actor, action: str, target: Target, obj: Attributes | Version
) -> None:
    actor.refuse_if_denied(action, target, obj, ANY_ANNOTATION, reading=precheck.WARY)


def _require_acl(actor: Actor, target: Target, attributes: Attributes, stated: Stated) -> None:
    # Many clients send "private" unasked, and it grants nothing.
    if all(stated.get(f"s3:{name}", "private") == "private" for name in ACL_HEADERS):
        return
    bucket, action = target.bucket, "s3:PutObjectAcl"
    grants = _grants_in_force(attributes, bucket)
    # Check it as the bucket owner's object. Otherwise owning the new object would allow any ACL.
    obj = Attributes(bucket.owner, tags=attributes.tags)
    if actor.mode.acls_need_permission:
        # AWS's own policies for uploads from other accounts require this ACL, and allow only PUT.
        needs_allow = stated.get("s3:x-amz-acl") != "bucket-owner-full-control"
    else:
        needs_allow = acl.grants_to_others(grants, attributes.owner, bucket.owner)
    needs_allow = needs_allow and not writes_any_acl(actor.caller, bucket)
    if needs_allow:
        actor.require(action, target, obj, stated)
    else:
        actor.refuse_if_denied(action, target, obj, stated)
    if acl.is_public(grants):
        acl.check_not_blocked(bucket, grants)
        require_other_spellings(actor, PUT, target, None, stated, grants, attributes.tags)
        require_other_spellings(actor, action, target, obj, stated, grants, {}, needs_allow)


def _grants_in_force(attributes: Attributes, bucket: Bucket) -> Grants:
    """A stored ACL may outlive the bucket's use of ACLs. The store then drops it."""
    return None if bucket.ownership == "BucketOwnerEnforced" else attributes.grants


def _condition_keys(effect: Effect, bucket: Bucket, now: float) -> Stated:
    """The condition keys of the PutObject that would have this effect."""
    attributes = effect.attributes
    keys: dict[str, str | Sequence[str]] = {"s3:objectcreationoperation": "true"}
    if attributes.spelled:
        keys |= header_keys(attributes.spelled)
    grants = _grants_in_force(attributes, bucket)
    if grants is not None and attributes.spelled.keys().isdisjoint(ACL_HEADERS):
        keys |= header_keys(acl.acl_as_headers(grants, attributes.owner, bucket.owner))
    if attributes.storage_class != "STANDARD":
        keys[f"s3:{STORAGE_CLASS}"] = attributes.storage_class
    if REDIRECT in attributes.headers:
        keys[f"s3:{REDIRECT}"] = attributes.headers[REDIRECT]
    if attributes.retention:
        keys |= retention_keys(attributes.retention, now)
    if attributes.legal_hold is not None:
        keys |= hold_keys(attributes.legal_hold)
    if effect.encryption:
        keys |= encryption_keys(effect.encryption)
    if effect.preconditions:
        keys |= precondition_keys(effect.preconditions)
    if effect.stated:
        keys |= effect.stated
    return keys


def encryption_keys(encryption: EncryptionRequest | Encryption) -> Stated:
    if encryption.algorithm == CUSTOMER:
        return {f"{_SSE}-customer-algorithm": "AES256"}
    return {_SSE: encryption.algorithm, f"{_SSE}-aws-kms-key-id": encryption.kms_key_id or ()}
