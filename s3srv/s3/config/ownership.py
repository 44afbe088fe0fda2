"""GET, PUT and DELETE of ?ownershipControls."""

from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index.records import Bucket
from s3srv.s3 import xml
from s3srv.s3.buckets import OWNERSHIPS
from s3srv.s3.config.editing import edit_bucket, missing, set_on_bucket
from s3srv.s3.config.elements import choice
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request


async def get_controls(request: Request) -> Reply:
    ownership = request.bucket.ownership
    if ownership is None:
        raise missing(request, "OwnershipControlsNotFoundError")
    return xml_reply("OwnershipControls", xml.node("Rule", xml.leaf("ObjectOwnership", ownership)))


async def put_controls(request: Request) -> Reply:
    rule = (await request.read_xml("OwnershipControls")).only("Rule").child("Rule")
    ownership = choice(rule.only("ObjectOwnership"), "ObjectOwnership", OWNERSHIPS)

    def edit(bucket: Bucket) -> Bucket:
        shared = any(grant.grantee != bucket.owner for grant in bucket.grants or ())
        if shared and ownership == "BucketOwnerEnforced":
            raise S3Error("InvalidBucketAclWithObjectOwnership")
        return replace(bucket, ownership=ownership)

    await edit_bucket(request, edit)
    return Reply()


async def delete_controls(request: Request) -> Reply:
    await set_on_bucket(request, ownership=None)
    return Reply(204)
