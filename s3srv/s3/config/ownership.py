"""GET, PUT and DELETE of ?ownershipControls."""

from s3srv.auth.model import Ownership
from s3srv.operations.settings import OWNERSHIP
from s3srv.s3 import xml
from s3srv.s3.buckets import OWNERSHIPS
from s3srv.s3.config.editing import delete_setting, get_setting, missing, put_setting
from s3srv.s3.config.elements import choice
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request


async def get_controls(request: Request) -> Reply:
    ownership = get_setting(request, OWNERSHIP)
    if ownership is None:
        raise missing(request, "OwnershipControlsNotFoundError")
    return xml_reply("OwnershipControls", xml.node("Rule", xml.leaf("ObjectOwnership", ownership)))


async def put_controls(request: Request) -> Reply:
    await put_setting(request, OWNERSHIP, _read_ownership)
    return Reply()


async def delete_controls(request: Request) -> Reply:
    return await delete_setting(request, OWNERSHIP)


async def _read_ownership(request: Request) -> Ownership | None:
    rule = (await request.read_xml("OwnershipControls")).only("Rule").child("Rule")
    return choice(rule.only("ObjectOwnership"), "ObjectOwnership", OWNERSHIPS)
