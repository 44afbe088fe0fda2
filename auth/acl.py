"""Access control lists: canned ACLs, grant headers, ownership, and what a bucket accepts."""

import re
from collections.abc import Sequence
from typing import Literal, get_args

from s3srv.auth.model import BucketAccess, Caller, Grant, Grants, Permission
from s3srv.errors import S3Error, invalid_argument

ALL_USERS = "http://acs.amazonaws.com/groups/global/AllUsers"
AUTHENTICATED_USERS = "http://acs.amazonaws.com/groups/global/AuthenticatedUsers"
LOG_DELIVERY = "http://acs.amazonaws.com/groups/s3/LogDelivery"
GROUPS = frozenset({ALL_USERS, AUTHENTICATED_USERS, LOG_DELIVERY})
PUBLIC_GROUPS = frozenset({ALL_USERS, AUTHENTICATED_USERS})
# The canonical id of Amazon EC2, to which aws-exec-read grants. No caller here has it.
EC2_ID = "6aa5a366c34c1cbe25dc49211496e913e0351eb0e8c37aa3477e40942ec6b97c"

GranteeKind = Literal["id", "uri", "emailAddress"]

_SHARING_ACLS: dict[str, tuple[Grant, ...]] = {
    "public-read": (Grant("Group", ALL_USERS, "READ"),),
    "public-read-write": (Grant("Group", ALL_USERS, "READ"), Grant("Group", ALL_USERS, "WRITE")),
    "authenticated-read": (Grant("Group", AUTHENTICATED_USERS, "READ"),),
    "aws-exec-read": (Grant("CanonicalUser", EC2_ID, "READ"),),
    "log-delivery-write": (
        Grant("Group", LOG_DELIVERY, "WRITE"),
        Grant("Group", LOG_DELIVERY, "READ_ACP"),
    ),
}
_BUCKET_OWNER_ACLS: dict[str, Permission] = {
    "bucket-owner-read": "READ",
    "bucket-owner-full-control": "FULL_CONTROL",
}
_GRANTEE_KINDS: dict[str, GranteeKind] = {"id": "id", "uri": "uri", "emailaddress": "emailAddress"}
_GRANTEE = re.compile(r'\s*+(\w++)\s*+=\s*+(?:"([^"]++)"|([^\s",]++))\s*+(?:,|\Z)')


def canned_grants(name: str, owner: str, bucket_owner: str) -> Grants:
    """The grants that the value of `x-amz-acl` stands for."""
    if name == "private":
        return None
    if name in _SHARING_ACLS:
        return (_full_control(owner), *_SHARING_ACLS[name])
    if name in _BUCKET_OWNER_ACLS:
        if owner == bucket_owner:
            return None
        return _full_control(owner), Grant("CanonicalUser", bucket_owner, _BUCKET_OWNER_ACLS[name])
    known = ", ".join(["private", *_SHARING_ACLS, *_BUCKET_OWNER_ACLS])
    raise invalid_argument("x-amz-acl", name, f"The canned ACL must be one of: {known}.")


def acl_as_headers(
    grants: tuple[Grant, ...], owner: str, bucket_owner: str
) -> dict[str, str | Sequence[str]]:
    """The headers that would set `grants`, as a policy's conditions see them."""
    if set(grants) == {_full_control(owner)}:
        return {}
    for name in (*_SHARING_ACLS, *_BUCKET_OWNER_ACLS):
        if set(grants) == set(canned_grants(name, owner, bucket_owner) or ()):
            return {"x-amz-acl": name}
    # Whatever else it grants, an ACL that lets everyone read does what public-read does.
    everyone_reads = set(_SHARING_ACLS["public-read"]) <= set(grants)
    return {"x-amz-acl": "public-read" if everyone_reads else (), **grant_headers(grants)}


def grant_headers(grants: tuple[Grant, ...]) -> dict[str, str]:
    """The `x-amz-grant-*` headers that list `grants`."""
    headers: dict[str, str] = {}
    for grant in grants:
        name = f"x-amz-grant-{grant.permission.lower().replace('_', '-')}"
        grantee = f'{"uri" if grant.kind == "Group" else "id"}="{grant.grantee}"'
        headers[name] = f"{headers[name]}, {grantee}" if name in headers else grantee
    return headers


def public_canned_acls(grants: Grants) -> list[str]:
    """The public canned ACLs that grant nothing beyond `grants`."""
    given = {
        Grant(grant.kind, grant.grantee, permission)
        for grant in grants or ()
        for permission in (
            get_args(Permission) if grant.permission == "FULL_CONTROL" else (grant.permission,)
        )
    }
    return [
        name for name, lines in _SHARING_ACLS.items() if is_public(lines) and set(lines) <= given
    ]


def grants_to_others(grants: Grants, owner: str, bucket_owner: str) -> bool:
    """Whether the ACL lets in anyone but the object's owner and the bucket's."""
    owners = (owner, bucket_owner)
    return any(grant.kind == "Group" or grant.grantee not in owners for grant in grants or ())


def effective_grants(grants: Grants, owner: str) -> tuple[Grant, ...]:
    """`grants`, with the default ACL spelled out."""
    return (_full_control(owner),) if grants is None else grants


def is_public(grants: Grants) -> bool:
    return any(grant.kind == "Group" and grant.grantee in PUBLIC_GROUPS for grant in grants or ())


def without_public(grants: Grants) -> Grants:
    if not is_public(grants):
        return grants
    return tuple(grant for grant in grants or () if not is_public((grant,))) or None


def parse_grant_header(value: str, name: str = "x-amz-grant") -> list[tuple[GranteeKind, str]]:
    """The grantees in the grant header `name`, such as `id="1", emailAddress=a@example.com`."""
    grantees: list[tuple[GranteeKind, str]] = []
    position = 0
    while position < len(value) or not grantees:
        match = _GRANTEE.match(value, position)
        if match is None or match[1].lower() not in _GRANTEE_KINDS:
            message = 'A grant header lists id="...", uri="..." or emailAddress="...", with commas.'
            raise invalid_argument(name, value, message)
        kind, grantee = _GRANTEE_KINDS[match[1].lower()], match[2] or match[3]
        if kind == "uri" and grantee not in GROUPS:
            raise invalid_argument("uri", grantee, "Invalid group uri")
        grantees.append((kind, grantee))
        position = match.end()
    return grantees


def check_acls_enabled(bucket: BucketAccess) -> None:
    """For PutBucketAcl and PutObjectAcl, which a bucket with ACLs disabled always refuses."""
    if bucket.ownership == "BucketOwnerEnforced":
        raise S3Error("AccessControlListNotSupported")


def check_acl_allowed(bucket: BucketAccess, grants: Grants, owner: str) -> None:
    """Refuse an ACL that the bucket's ownership controls or public access block rule out."""
    if set(effective_grants(grants, owner)) != {_full_control(bucket.owner)}:
        check_acls_enabled(bucket)
    check_not_blocked(bucket, grants)


def check_not_blocked(bucket: BucketAccess, grants: Grants) -> None:
    block = bucket.public_access_block
    if block is not None and block.block_public_acls and is_public(grants):
        message = "Access Denied: the bucket's BlockPublicAcls setting forbids public ACLs."
        raise S3Error("AccessDenied", message)


def object_owner(bucket: BucketAccess, caller: Caller, canned: str | None) -> str:
    """Who owns an object that `caller` writes with the canned ACL `canned`.

    Raises if the bucket has ACLs disabled and another user asks to keep the object.
    """
    # Root writes for the bucket's owner, who otherwise could not read what root put there.
    # So does an anonymous caller, or every other anonymous caller would own the object too.
    if caller.id == bucket.owner or caller.kind in ("root", "anonymous", "service"):
        return bucket.owner
    if canned not in (None, "bucket-owner-full-control"):
        check_acls_enabled(bucket)
    return bucket.owner if is_handed_over(bucket, canned) else caller.id


def is_handed_over(bucket: BucketAccess, canned: str | None) -> bool:
    """Whether the bucket's ownership setting gives a new object to the bucket's owner."""
    if bucket.ownership == "BucketOwnerPreferred":
        return canned == "bucket-owner-full-control"
    return bucket.ownership == "BucketOwnerEnforced"


def _full_control(user_id: str) -> Grant:
    return Grant("CanonicalUser", user_id, "FULL_CONTROL")
