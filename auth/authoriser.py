"""The one place that decides whether a caller may do something. It denies by default.

Each user is like an AWS account. An explicit Deny comes first, then root and bucket keys, then
ownership, the policy's Allow, and ACLs.
"""

from collections.abc import Callable
from enum import Enum
from typing import Protocol

from s3srv.auth import actions
from s3srv.auth.acl import ALL_USERS, AUTHENTICATED_USERS, LOG_DELIVERY
from s3srv.auth.condition_keys import Question
from s3srv.auth.context import Context
from s3srv.auth.model import (
    ANONYMOUS_ID,
    LOGGING_SERVICE,
    BucketAccess,
    Caller,
    Grants,
    ObjectAccess,
    Permission,
    PublicAccessBlock,
)
from s3srv.auth.policy import parse_policy
from s3srv.errors import S3Error

_NO_BLOCK = PublicAccessBlock()


class _Refusal(Enum):
    ROOT_ONLY = "only root may perform it"
    OWNER_ONLY = "only root and the bucket's owner may perform it"
    UNSIGNED = "the request is not signed"
    BUCKET_KEY = "a bucket key can work only with the objects of its own bucket"
    NO_NEW_BUCKETS = "root has not allowed this user to create buckets"
    EXPLICIT_DENY = "of an explicit deny in the bucket policy"
    RESTRICTED = "the bucket's policy is public and its RestrictPublicBuckets setting is on"
    FOREIGN_OBJECT = "another user owns the object, and its ACL does not allow it"
    POLICY_NOT_DELEGATED = "only root and the bucket's owner may read or change the bucket policy"
    NOT_GRANTED = "no bucket policy or ACL allows it"


class Rules(Protocol):
    """The questions that the authoriser asks of a policy."""

    @property
    def public(self) -> bool: ...

    def denies(self, question: Question) -> bool: ...

    def allows(self, question: Question) -> bool: ...


# Turns a policy's text into Rules. auth/precheck.py has variants for partly known requests.
Reading = Callable[[str], Rules]


def is_allowed(
    caller: Caller,
    action: str,
    bucket: BucketAccess | None,
    key: str | None,
    obj: ObjectAccess | None,
    context: Context,
    reading: Reading = parse_policy,
) -> bool:
    """Whether `caller` may perform the IAM `action`.

    `obj` is the version acted on, if there is one; for an upload, its owner is the initiator.
    "s3:ListBucket" with a `key` asks whether the caller may learn that the key is missing.
    """
    return _refusal(caller, action, bucket, key, obj, context, reading) is None


def authorise(
    caller: Caller,
    action: str,
    bucket: BucketAccess | None,
    key: str | None,
    obj: ObjectAccess | None,
    context: Context,
    reading: Reading = parse_policy,
) -> None:
    """Like `is_allowed`, but raises an error that gives the reason."""
    refusal = _refusal(caller, action, bucket, key, obj, context, reading)
    if refusal is None:
        return
    # The reason must not tell someone with no rights in the bucket that the object exists.
    # Whether a Deny matches can depend on that, so it is named only if it is the one obstacle.
    if refusal is _Refusal.EXPLICIT_DENY and bucket is not None and key is not None:
        question = Question(caller, action, bucket, key, obj, context)
        refusal = _lack_of_grant(question, _rules_of(bucket, reading)) or refusal
    if refusal is _Refusal.FOREIGN_OBJECT and not is_allowed(
        caller, "s3:ListBucket", bucket, key, None, context, reading
    ):
        refusal = _Refusal.NOT_GRANTED
    raise _error(caller, action, refusal)


def refuse_if_denied(question: Question, reading: Reading = parse_policy) -> None:
    """Refuse an action that needs no Allow of its own if the policy explicitly denies it."""
    policy = question.bucket.policy
    if policy is not None and reading(policy).denies(question):
        raise _error(question.caller, question.action, _Refusal.EXPLICIT_DENY)


def rests_on_acl(question: Question) -> bool:
    """For an action that has been allowed: whether only an ACL allows it."""
    caller, bucket = question.caller, question.bucket
    if caller.kind in ("root", "bucket-key") or not _acl_allows(question):
        return False
    if _is_foreign_object(question):
        return True
    if caller.id == bucket.owner:
        return False
    policy = _rules_of(bucket, parse_policy)
    try:
        return _policy_refusal(policy, question) is not None
    except S3Error:  # the policy would take too long to answer
        return True


def writes_any_acl(caller: Caller, bucket: BucketAccess) -> bool:
    """Whether the caller's right to upload also allows setting the new object's ACL.

    It does for the bucket's key and for WRITE in the bucket's ACL: neither can name actions.
    """
    if caller.kind == "bucket-key":
        return caller.name == bucket.name
    return _bucket_acl_allows(caller, bucket, "WRITE")


def _error(caller: Caller, action: str, refusal: _Refusal) -> S3Error:
    code = "MethodNotAllowed" if refusal is _Refusal.POLICY_NOT_DELEGATED else "AccessDenied"
    who = f"{caller.kind} {caller.name}" if caller.kind in ("user", "bucket-key") else caller.name
    return S3Error(code, f"Access Denied: {who} may not perform {action} because {refusal.value}.")


def _refusal(
    caller: Caller,
    action: str,
    bucket: BucketAccess | None,
    key: str | None,
    obj: ObjectAccess | None,
    context: Context,
    reading: Reading,
) -> _Refusal | None:
    if bucket is None or action in actions.SERVICE_ACTIONS:
        return _service_refusal(caller, action, bucket)
    is_root = caller.kind == "root"
    if is_root or (caller.kind == "user" and caller.id == bucket.owner):
        if bucket.policy is None and (is_root or obj is None or obj.owner == caller.id):
            return None
        # No policy can lock root or the bucket's owner out of fixing that policy.
        if action in actions.POLICY_ACTIONS:
            return None
    return _resource_refusal(Question(caller, action, bucket, key, obj, context), reading)


def _service_refusal(caller: Caller, action: str, bucket: BucketAccess | None) -> _Refusal | None:
    if caller.kind == "root":
        return None
    if caller.kind == "anonymous":
        return _Refusal.UNSIGNED
    if action == actions.LIST_ALL_MY_BUCKETS:
        return None
    if caller.kind == "bucket-key":
        return _Refusal.BUCKET_KEY
    if action in actions.OWNER_ACTIONS:
        return None if bucket is not None and bucket.owner == caller.id else _Refusal.OWNER_ONLY
    if action == actions.CREATE_BUCKET:
        return None if caller.may_create_buckets else _Refusal.NO_NEW_BUCKETS
    return _Refusal.ROOT_ONLY


def _resource_refusal(question: Question, reading: Reading) -> _Refusal | None:
    if question.action not in actions.RESOURCE_ACTIONS:
        return _Refusal.NOT_GRANTED
    policy = _rules_of(question.bucket, reading)
    if policy is not None and policy.denies(question):
        return _Refusal.EXPLICIT_DENY
    return _lack_of_grant(question, policy)


def _rules_of(bucket: BucketAccess, reading: Reading) -> Rules | None:
    return None if bucket.policy is None else reading(bucket.policy)


def _lack_of_grant(question: Question, policy: Rules | None) -> _Refusal | None:
    caller, action, bucket = question.caller, question.action, question.bucket
    if caller.kind == "root":
        return None
    if caller.kind == "bucket-key":
        within = caller.name == bucket.name and action in actions.BUCKET_KEY_ACTIONS
        return None if within else _Refusal.BUCKET_KEY
    if _started_the_upload(question) or _acl_allows(question):
        return None
    if _is_foreign_object(question):
        return _Refusal.FOREIGN_OBJECT
    return None if caller.id == bucket.owner else _policy_refusal(policy, question)


def _policy_refusal(policy: Rules | None, question: Question) -> _Refusal | None:
    if policy is None or not policy.allows(question):
        return _Refusal.NOT_GRANTED
    block = question.bucket.public_access_block or _NO_BLOCK
    if policy.public and block.restrict_public_buckets and not _is_invited_service(question):
        return _Refusal.RESTRICTED
    return _Refusal.POLICY_NOT_DELEGATED if question.action in actions.POLICY_ACTIONS else None


def _is_invited_service(question: Question) -> bool:
    """Whether the caller is a service that a statement which is not public allows.

    RestrictPublicBuckets does not apply to services. A public statement still does not count for
    one, because any user can make a service deliver to the bucket.
    """
    text = question.bucket.policy
    if question.caller.kind != "service" or text is None:
        return False
    private = (each for each in parse_policy(text).statements if not each.is_public())
    return any(each.allows and each.applies(question) for each in private)


def _started_the_upload(question: Question) -> bool:
    upload, caller = question.obj, question.caller
    # Anonymous callers share one id, so it proves nothing about who started an upload.
    if question.action not in actions.UPLOAD_ACTIONS or caller.kind == "anonymous":
        return False
    return upload is not None and upload.owner == caller.id


def _is_foreign_object(question: Question) -> bool:
    """Whether the action is for the object's owner to allow, who is not the bucket's owner."""
    return (
        question.obj is not None
        # Format 1 recorded anonymous uploads under the anonymous id.
        and question.obj.owner not in (question.bucket.owner, ANONYMOUS_ID)
        and question.action in actions.OBJECT_ACL_PERMISSION
        and question.bucket.ownership != "BucketOwnerEnforced"
    )


def _acl_allows(question: Question) -> bool:
    caller, bucket, obj = question.caller, question.bucket, question.obj
    if permission := actions.BUCKET_ACL_PERMISSION.get(question.action):
        return _bucket_acl_allows(caller, bucket, permission)
    if obj is not None and (permission := actions.OBJECT_ACL_PERMISSION.get(question.action)):
        grantees = _grantees(caller, bucket)
        owns = ("CanonicalUser", obj.owner) in grantees
        return owns or _granted(obj.grants, grantees, permission)
    return False


def _bucket_acl_allows(caller: Caller, bucket: BucketAccess, permission: Permission) -> bool:
    return _granted(bucket.grants, _grantees(caller, bucket), permission)


def _grantees(caller: Caller, bucket: BucketAccess) -> list[tuple[str, str]]:
    """The kind and name of each grantee that stands for the caller in this bucket's ACLs."""
    if bucket.ownership == "BucketOwnerEnforced":
        return []
    groups_count = not (bucket.public_access_block or _NO_BLOCK).ignore_public_acls
    everyone = [("Group", ALL_USERS)] if groups_count else []
    if caller.kind == "anonymous":
        return everyone
    # A service is not in AuthenticatedUsers. Otherwise a user whom the policy denies could write
    # through it.
    if caller.kind == "service":
        return [("Group", LOG_DELIVERY), *everyone] if caller.name == LOGGING_SERVICE else everyone
    groups = [*everyone, ("Group", AUTHENTICATED_USERS)] if groups_count else []
    return [("CanonicalUser", caller.id), *groups]


def _granted(grants: Grants, grantees: list[tuple[str, str]], permission: Permission) -> bool:
    return any(
        grant.permission in (permission, "FULL_CONTROL") and (grant.kind, grant.grantee) in grantees
        for grant in grants or ()
    )
