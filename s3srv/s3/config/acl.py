"""GET and PUT of ?acl, on buckets and on objects."""

from typing import get_args

from msgspec.structs import replace

from s3srv.auth import acl
from s3srv.auth.model import Grant, Grants, Permission
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Version
from s3srv.s3 import xml
from s3srv.s3.acl_headers import ACL_HEADERS, MAX_GRANTS, read_grants, resolve_grant, user_xml
from s3srv.s3.config.editing import edit_bucket, edit_version, version_headers
from s3srv.s3.config.elements import choice
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.store.users import Users

_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_PERMISSIONS: tuple[Permission, ...] = get_args(Permission)
# By xsi:type: the element that names the grantee, and the kind of name that it is.
_GRANTEES: dict[str, tuple[str, acl.GranteeKind]] = {
    "CanonicalUser": ("ID", "id"),
    "AmazonCustomerByEmail": ("EmailAddress", "emailAddress"),
    "Group": ("URI", "uri"),
}
_MAX_BYTES = 128 * 1024

_Asked = tuple[acl.GranteeKind, str, Permission]


async def get_bucket_acl(request: Request) -> Reply:
    return await _render(request, request.bucket.owner, request.bucket.grants, {})


async def get_object_acl(request: Request) -> Reply:
    version = request.version
    return await _render(request, version.owner, version.grants, version_headers(request, version))


async def put_bucket_acl(request: Request) -> Reply:
    owner = request.bucket.owner
    grants = await _read_acl(request, owner)

    def edit(bucket: Bucket) -> Bucket:
        _check(bucket, grants, owner, bucket.owner)
        return replace(bucket, grants=grants)

    await edit_bucket(request, edit)
    return Reply()


async def put_object_acl(request: Request) -> Reply:
    owner = request.version.owner
    grants = await _read_acl(request, owner)

    def edit(version: Version) -> Version:
        _check(request.bucket, grants, owner, version.owner)
        return replace(version, grants=grants)

    return Reply(200, await edit_version(request, edit, "ObjectAcl:Put"))


def _check(bucket: Bucket, grants: Grants, owner_when_read: str, owner: str) -> None:
    if owner != owner_when_read:
        raise S3Error("OperationAborted", "The owner changed during the request. Try again.")
    acl.check_acls_enabled(bucket)
    acl.check_acl_allowed(bucket, grants, owner)


async def _read_acl(request: Request, owner: str) -> Grants:
    acl.check_acls_enabled(request.bucket)
    users, body = request.store.users, await request.read_body(_MAX_BYTES)
    if not ACL_HEADERS.isdisjoint(request.headers):
        if body:
            raise S3Error("UnexpectedContent", "An ACL comes in headers or in the body, not both.")
        return await read_grants(users, request.headers, owner, request.bucket.owner)
    if not body:
        raise S3Error("MissingSecurityHeader", MissingHeaderName="x-amz-acl")
    try:
        named_owner, asked = _parse(body)
    except S3Error as error:
        raise S3Error("MalformedACLError", error.message) from None
    if named_owner not in (None, owner):
        raise S3Error("AccessDenied", "Access Denied: an ACL cannot name another owner.")
    return tuple([await resolve_grant(users, *grant) for grant in asked])


def _parse(body: bytes) -> tuple[str | None, list[_Asked]]:
    root = xml.parse(body, "AccessControlPolicy").only("Owner", "AccessControlList")
    owner = root.find("Owner")
    grants = root.child("AccessControlList").only("Grant").children
    if len(grants) > MAX_GRANTS:
        raise xml.malformed(f"an ACL can have at most {MAX_GRANTS} grants")
    return owner.get("ID") if owner else None, [_parse_grant(grant) for grant in grants]


def _parse_grant(element: xml.Element) -> _Asked:
    grantee = element.only("Grantee", "Permission").child("Grantee")
    known = _GRANTEES.get(grantee.attributes.get("type", ""))
    if known is None:
        raise xml.malformed(f"a Grantee's xsi:type must be one of {', '.join(_GRANTEES)}")
    name, kind = known
    return kind, grantee.require(name).strip(), choice(element, "Permission", _PERMISSIONS)


async def _render(request: Request, owner: str, grants: Grants, headers: dict[str, str]) -> Reply:
    if request.bucket.ownership == "BucketOwnerEnforced":
        owner, grants = request.bucket.owner, None
    users = request.store.users
    # An ACL's order means nothing. Groups come first, as they do in canned ACLs.
    ordered = sorted(acl.effective_grants(grants, owner), key=lambda it: it.kind != "Group")
    rendered = [await _render_grant(users, grant) for grant in ordered]
    return xml_reply(
        "AccessControlPolicy",
        xml.node("Owner", await user_xml(users, owner)),
        xml.node("AccessControlList", *rendered),
        headers=headers,
    )


async def _render_grant(users: Users, grant: Grant) -> str:
    is_group = grant.kind == "Group"
    who = xml.leaf("URI", grant.grantee) if is_group else await user_xml(users, grant.grantee)
    grantee = f'<Grantee xmlns:xsi="{_XSI}" xsi:type="{grant.kind}">{who}</Grantee>'
    return xml.node("Grant", grantee, xml.leaf("Permission", grant.permission))
