"""GET and PUT of ?acl, on buckets and on objects."""

from typing import get_args

from s3srv.auth import acl
from s3srv.auth.model import Grant, Grants, Permission
from s3srv.errors import S3Error
from s3srv.operations import edits, reads, settings
from s3srv.operations.acls import MAX_GRANTS, AskedAcl, AskedGrant
from s3srv.s3 import xml
from s3srv.s3.attributes import acl_headers
from s3srv.s3.config.editing import version_headers
from s3srv.s3.config.elements import choice
from s3srv.s3.listing import user_xml
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request

_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_PERMISSIONS: tuple[Permission, ...] = get_args(Permission)
# By xsi:type: the element that names the grantee, and the kind of name that it is.
_GRANTEES: dict[str, tuple[str, acl.GranteeKind]] = {
    "CanonicalUser": ("ID", "id"),
    "AmazonCustomerByEmail": ("EmailAddress", "emailAddress"),
    "Group": ("URI", "uri"),
}
_MAX_BYTES = 128 * 1024


async def get_bucket_acl(request: Request) -> Reply:
    grants = settings.get_acl(request.actor, request.bucket)
    return await _render(request, request.bucket.owner, grants, {})


async def get_object_acl(request: Request) -> Reply:
    version = await reads.find_for_acl(request.actor, request.target)
    return await _render(request, version.owner, version.grants, version_headers(request, version))


async def put_bucket_acl(request: Request) -> Reply:
    in_headers = AskedAcl(acl_headers(request.headers))
    settings.admit_acl(request.actor, request.bucket, in_headers)
    await settings.put_acl(request.actor, request.bucket, await _read_acl(request, in_headers))
    return Reply()


async def put_object_acl(request: Request) -> Reply:
    in_headers = AskedAcl(acl_headers(request.headers))
    await edits.admit_acl(request.actor, request.target, in_headers)
    asked = await _read_acl(request, in_headers)
    version = await edits.put_acl(request.actor, request.target, asked)
    return Reply(200, version_headers(request, version))


async def _read_acl(request: Request, in_headers: AskedAcl) -> AskedAcl:
    payload = request.body()
    if in_headers.headers:
        if payload.size or await request.read_body(_MAX_BYTES, payload):
            raise S3Error(
                "UnexpectedContent", "Send the ACL in headers or in the body, not in both."
            )
        return in_headers
    body = await request.read_body(_MAX_BYTES, payload)
    if not body:
        raise S3Error("MissingSecurityHeader", MissingHeaderName="x-amz-acl")
    try:
        asked = _read_policy(await xml.parse_in_turns(body, "AccessControlPolicy"))
        if asked.owner is None and request.mode.requires_owner_in_acl:
            raise xml.malformed("AccessControlPolicy lacks the ID of its Owner")
        return asked
    except S3Error as error:
        raise S3Error("MalformedACLError", error.message) from None


def _read_policy(root: xml.Element) -> AskedAcl:
    owner = root.only("Owner", "AccessControlList").find("Owner")
    grants = read_grants(root.child("AccessControlList"))
    return AskedAcl({}, grants, owner.get("ID") if owner else None)


def read_grants(parent: xml.Element) -> list[AskedGrant]:
    grants = parent.only("Grant").children
    if len(grants) > MAX_GRANTS:
        raise xml.malformed(f"an ACL can have at most {MAX_GRANTS} grants")
    return list(map(_parse_grant, grants))


def _parse_grant(element: xml.Element) -> AskedGrant:
    grantee = element.only("Grantee", "Permission").child("Grantee")
    known = _GRANTEES.get(grantee.attributes.get("type", ""))
    if known is None:
        raise xml.malformed(f"a Grantee's xsi:type must be one of {', '.join(_GRANTEES)}")
    name, kind = known
    return kind, grantee.require(name).strip(), choice(element, "Permission", _PERMISSIONS)


async def _render(request: Request, owner: str, grants: Grants, headers: dict[str, str]) -> Reply:
    if request.bucket.ownership == "BucketOwnerEnforced":
        owner, grants = request.bucket.owner, None
    ordered = list(acl.effective_grants(grants, owner))
    if not request.mode.keeps_order_of_grants:
        ordered.sort(key=lambda it: it.kind != "Group")
    rendered = [await render_grant(request, grant) for grant in ordered]
    return xml_reply(
        "AccessControlPolicy",
        xml.node("Owner", await user_xml(request, owner)),
        xml.node("AccessControlList", *rendered),
        headers=headers,
    )


async def render_grant(request: Request, grant: Grant) -> str:
    is_group = grant.kind == "Group"
    who = xml.leaf("URI", grant.grantee) if is_group else await user_xml(request, grant.grantee)
    grantee = f'<Grantee xmlns:xsi="{_XSI}" xsi:type="{grant.kind}">{who}</Grantee>'
    return xml.node("Grant", grantee, xml.leaf("Permission", grant.permission))
