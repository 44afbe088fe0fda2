"""Turns a requested ACL into grants, and checks the caller's permission to set it."""

from collections.abc import Mapping

from msgspec import Struct

from s3srv.auth import acl
from s3srv.auth.context import Stated
from s3srv.auth.model import Grant, Grants, ObjectAccess, Permission
from s3srv.errors import S3Error, invalid_argument
from s3srv.index.records import Bucket
from s3srv.operations.actor import Actor, Target
from s3srv.store.users import Users

CANNED = "x-amz-acl"
MAX_GRANTS = 100

_GRANT_HEADERS: dict[str, Permission] = {
    "x-amz-grant-read": "READ",
    "x-amz-grant-write": "WRITE",
    "x-amz-grant-read-acp": "READ_ACP",
    "x-amz-grant-write-acp": "WRITE_ACP",
    "x-amz-grant-full-control": "FULL_CONTROL",
}

AskedGrant = tuple[acl.GranteeKind, str, Permission]


class AskedAcl(Struct, frozen=True):
    """Either S3's ACL headers as they were spelled, or the grants of a document."""

    headers: Mapping[str, str] = {}
    grants: list[AskedGrant] | None = None
    # The owner that the document names.
    owner: str | None = None


def header_keys(headers: Stated) -> Stated:
    """S3 names the condition key of a header after the header."""
    return {f"s3:{name}": value for name, value in headers.items()}


async def resolve(actor: Actor, asked: AskedAcl, owner: str, bucket_owner: str) -> Grants:
    """The grants of `asked`. Its errors reveal which users exist, so authorise first."""
    users = actor.store.users
    if asked.owner is not None and asked.owner != owner:
        if await users.name_of(asked.owner) is None:
            raise invalid_argument("CanonicalUser/ID", asked.owner, "Invalid id")
        raise S3Error("AccessDenied", "Access Denied: an ACL cannot name another owner.")
    listed = asked.grants
    if listed is None:
        listed = _in_headers(asked.headers)
        if not listed:
            return acl.canned_grants(asked.headers.get(CANNED, "private"), owner, bucket_owner)
    if len(listed) > MAX_GRANTS:
        raise S3Error("MalformedACLError", f"An ACL can have at most {MAX_GRANTS} grants.")
    if actor.mode.refuses_email_grantees and any(kind == "emailAddress" for kind, *_ in listed):
        message = "AWS has discontinued grants to e-mail addresses. Use the canonical user id."
        raise S3Error("MethodNotAllowed", message)
    return tuple([await _resolve_grant(users, *grant) for grant in listed])


def require_replacing(
    actor: Actor, target: Target, obj: ObjectAccess | None, asked: AskedAcl, grants: Grants
) -> None:
    """Authorise a new ACL for an existing object or, without one, for the bucket."""
    action = "s3:PutObjectAcl" if obj else "s3:PutBucketAcl"
    stated = header_keys(asked.headers)
    actor.require(action, target, obj, stated)
    if acl.is_public(grants):
        if asked.grants is not None:
            owner = obj.owner if obj else target.bucket.owner
            stated = header_keys(acl.acl_as_headers(grants or (), owner, target.bucket.owner))
        require_other_spellings(actor, action, target, obj, stated, grants, {})


def check_replaceable(bucket: Bucket, grants: Grants, owner_when_read: str, owner: str) -> None:
    if owner != owner_when_read:
        raise S3Error("OperationAborted", "The owner changed during the request. Try again.")
    acl.check_acls_enabled(bucket)
    acl.check_acl_allowed(bucket, grants, owner)


def require_other_spellings(
    actor: Actor,
    action: str,
    target: Target,
    obj: ObjectAccess | None,
    stated: Stated,
    grants: Grants,
    tags: Mapping[str, str],
    needs_allow: bool = True,
) -> None:
    """Check a public ACL in every equivalent form: as a canned ACL and as grant headers.

    Otherwise a request could avoid a policy's condition by using the other form.
    """
    judge = actor.require if needs_allow else actor.refuse_if_denied
    names = acl.public_canned_acls(grants)
    # Check the names together, then singly. Otherwise one allowed name would let the others
    # through.
    widest = [name for name in names if f"{name}-write" not in names]
    lists = [names] if len(names) > 1 else []
    for some in lists + [[name] for name in widest]:
        judge(action, target, obj, {**stated, f"s3:{CANNED}": some}, tags)
    try:
        judge(action, target, obj, _with_grant_headers(stated, grants), tags)
    except S3Error as refusal:
        try:
            to_owner = _with_grant_headers(stated, grants, target.bucket.owner)
            judge(action, target, obj, to_owner, tags)
        except S3Error:
            return  # the policy refuses those headers for any grantee, not only the public
        raise refusal from None


def _with_grant_headers(stated: Stated, grants: Grants, user_id: str | None = None) -> Stated:
    """Adds the x-amz-grant- headers for the public's grants, or for the same grants to a user."""
    spelled, kind = dict(stated), "id" if user_id else "uri"
    for header, permission in _GRANT_HEADERS.items():
        grantees = {
            user_id or grant.grantee
            for grant in grants or ()
            if acl.is_public((grant,)) and grant.permission in (permission, "FULL_CONTROL")
        }
        if grantees:
            sent = stated.get(f"s3:{header}", ())
            forms = [f"{kind}={quote}{one}{quote}" for one in grantees for quote in ("", '"')]
            spelled[f"s3:{header}"] = [*([sent] if isinstance(sent, str) else sent), *forms]
    return spelled


def _in_headers(headers: Mapping[str, str]) -> list[AskedGrant]:
    listed = [
        (kind, grantee, permission)
        for name, permission in _GRANT_HEADERS.items()
        if name in headers
        for kind, grantee in acl.parse_grant_header(headers[name], name)
    ]
    if listed and CANNED in headers:
        message = "Specifying both Canned ACLs and Header Grants is not allowed"
        raise S3Error("InvalidRequest", message)
    return listed


async def _resolve_grant(
    users: Users, kind: acl.GranteeKind, grantee: str, permission: Permission
) -> Grant:
    """A grant to a group or user that exists. An e-mail address is stored as its user's id."""
    if kind == "uri":
        if grantee not in acl.GROUPS:
            raise invalid_argument("uri", grantee, "Invalid group uri")
        return Grant("Group", grantee, permission)
    if kind == "emailAddress":
        user = await users.by_email(grantee)
        if user is None:
            raise S3Error("UnresolvableGrantByEmailAddress", EmailAddress=grantee)
        return Grant("CanonicalUser", user.id, permission)
    if grantee != acl.EC2_ID and await users.display_name(grantee) is None:
        raise invalid_argument("id", grantee, "Invalid id")
    return Grant("CanonicalUser", grantee, permission)
