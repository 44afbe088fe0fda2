"""GET, PUT and DELETE of ?publicAccessBlock."""

from msgspec.structs import astuple

from s3srv.auth.model import PublicAccessBlock
from s3srv.operations.settings import PUBLIC_ACCESS_BLOCK
from s3srv.s3 import xml
from s3srv.s3.config.editing import delete_setting, get_setting, missing, put_setting
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request

_ROOT = "PublicAccessBlockConfiguration"
# In the order of PublicAccessBlock's fields.
_SETTINGS = ("BlockPublicAcls", "IgnorePublicAcls", "BlockPublicPolicy", "RestrictPublicBuckets")


async def get_block(request: Request) -> Reply:
    block = get_setting(request, PUBLIC_ACCESS_BLOCK)
    if block is None:
        raise missing(request, "NoSuchPublicAccessBlockConfiguration")
    return xml_reply(_ROOT, *map(xml.leaf, _SETTINGS, astuple(block), strict=True))


async def put_block(request: Request) -> Reply:
    await put_setting(request, PUBLIC_ACCESS_BLOCK, _read_block)
    return Reply()


async def delete_block(request: Request) -> Reply:
    return await delete_setting(request, PUBLIC_ACCESS_BLOCK)


async def _read_block(request: Request) -> PublicAccessBlock | None:
    root = (await request.read_xml(_ROOT)).only(*_SETTINGS)
    return PublicAccessBlock(*(bool(root.boolean(name)) for name in _SETTINGS))
