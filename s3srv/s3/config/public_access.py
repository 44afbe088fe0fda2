"""GET, PUT and DELETE of ?publicAccessBlock."""

from msgspec.structs import astuple

from s3srv.auth.model import PublicAccessBlock
from s3srv.s3 import xml
from s3srv.s3.config.editing import missing, set_on_bucket
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request

_ROOT = "PublicAccessBlockConfiguration"
# In the order of PublicAccessBlock's fields.
_SETTINGS = ("BlockPublicAcls", "IgnorePublicAcls", "BlockPublicPolicy", "RestrictPublicBuckets")


async def get_block(request: Request) -> Reply:
    block = request.bucket.public_access_block
    if block is None:
        raise missing(request, "NoSuchPublicAccessBlockConfiguration")
    return xml_reply(_ROOT, *map(xml.leaf, _SETTINGS, astuple(block)))


async def put_block(request: Request) -> Reply:
    root = (await request.read_xml(_ROOT)).only(*_SETTINGS)
    block = PublicAccessBlock(*(bool(root.boolean(name)) for name in _SETTINGS))
    await set_on_bucket(request, public_access_block=block)
    return Reply()


async def delete_block(request: Request) -> Reply:
    await set_on_bucket(request, public_access_block=None)
    return Reply(204)
