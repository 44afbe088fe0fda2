"""The ACL that x-amz-acl or the x-amz-grant-* headers give, and users as XML."""

from collections.abc import Mapping

from s3srv.auth.acl import GROUPS, GranteeKind, canned_grants, parse_grant_header
from s3srv.auth.model import Grant, Grants, Permission
from s3srv.errors import S3Error, invalid_argument
from s3srv.s3 import xml
from s3srv.store.users import Users

_GRANT_HEADERS: dict[str, Permission] = {
    "x-amz-grant-read": "READ",
    "x-amz-grant-write": "WRITE",
    "x-amz-grant-read-acp": "READ_ACP",
    "x-amz-grant-write-acp": "WRITE_ACP",
    "x-amz-grant-full-control": "FULL_CONTROL",
}
ACL_HEADERS = frozenset({"x-amz-acl", *_GRANT_HEADERS})
MAX_GRANTS = 100


async def read_grants(
    users: Users, headers: Mapping[str, str], owner: str, bucket_owner: str
) -> Grants:
    """None, the default ACL, if `headers` has none of ACL_HEADERS."""
    asked = [
        (kind, grantee, permission)
        for name, permission in _GRANT_HEADERS.items()
        if name in headers
        for kind, grantee in parse_grant_header(headers[name])
    ]
    if not asked:
        return canned_grants(headers.get("x-amz-acl", "private"), owner, bucket_owner)
    if "x-amz-acl" in headers:
        message = "Specifying both Canned ACLs and Header Grants is not allowed"
        raise S3Error("InvalidRequest", message)
    if len(asked) > MAX_GRANTS:
        raise S3Error("MalformedACLError", f"An ACL can have at most {MAX_GRANTS} grants.")
    return tuple([await resolve_grant(users, *grant) for grant in asked])


async def resolve_grant(
    users: Users, kind: GranteeKind, grantee: str, permission: Permission
) -> Grant:
    """A grant to a group or user that exists. An e-mail address is stored as its user's id."""
    if kind == "uri":
        if grantee not in GROUPS:
            raise invalid_argument("uri", grantee, "Invalid group uri")
        return Grant("Group", grantee, permission)
    if kind == "emailAddress":
        user = await users.by_email(grantee)
        if user is None:
            raise S3Error("UnresolvableGrantByEmailAddress", EmailAddress=grantee)
        return Grant("CanonicalUser", user.id, permission)
    if await users.display_name(grantee) is None:
        raise invalid_argument("id", grantee, "Invalid id")
    return Grant("CanonicalUser", grantee, permission)


async def user_xml(users: Users, canonical_id: str) -> str:
    """The content of an Owner, Initiator or Grantee element."""
    name = await users.display_name(canonical_id)
    return xml.leaf("ID", canonical_id) + xml.leaf("DisplayName", name)
