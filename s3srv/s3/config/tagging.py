"""GET, PUT and DELETE of ?tagging, on buckets and on objects."""

from collections.abc import Mapping

from msgspec.structs import replace

from s3srv.http.tags import MAX_BUCKET_TAGS, MAX_OBJECT_TAGS
from s3srv.s3 import xml
from s3srv.s3.config.editing import edit_version, missing, set_on_bucket, version_headers
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.tag_xml import read_tags, render_tags

_MAX_BYTES = 256 * 1024


async def get_bucket_tags(request: Request) -> Reply:
    if not request.bucket.tags:
        raise missing(request, "NoSuchTagSet")
    return _render(request.bucket.tags, {})


async def put_bucket_tags(request: Request) -> Reply:
    tags = read_tagging(await request.read_xml("Tagging", limit=_MAX_BYTES), MAX_BUCKET_TAGS)
    await set_on_bucket(request, tags=tags or None)
    return Reply(204)


async def delete_bucket_tags(request: Request) -> Reply:
    await set_on_bucket(request, tags=None)
    return Reply(204)


async def get_object_tags(request: Request) -> Reply:
    return _render(request.version.tags, version_headers(request, request.version))


async def put_object_tags(request: Request) -> Reply:
    tags = read_tagging(await request.read_xml("Tagging", limit=_MAX_BYTES))
    event = "ObjectTagging:Put"
    headers = await edit_version(request, lambda it: replace(it, tags=tags), event, tags=tags)
    return Reply(200, headers)


async def delete_object_tags(request: Request) -> Reply:
    headers = await edit_version(request, lambda it: replace(it, tags={}), "ObjectTagging:Delete")
    return Reply(204, headers)


def read_tagging(root: xml.Element, limit: int = MAX_OBJECT_TAGS) -> dict[str, str]:
    return read_tags(root.only("TagSet").child("TagSet").only("Tag"), limit)


def _render(tags: Mapping[str, str], headers: dict[str, str]) -> Reply:
    return xml_reply("Tagging", xml.node("TagSet", render_tags(tags)), headers=headers)
