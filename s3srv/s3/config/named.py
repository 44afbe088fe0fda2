"""The handlers of the configurations that have ids, and the XML elements that they share."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.named_configs import Destination, NamedConfig, ObjectFilter
from s3srv.operations import named_configs
from s3srv.pacing import Pacer
from s3srv.s3 import xml
from s3srv.s3.list_objects import make_token, read_token
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.tag_xml import read_tags, render_tags
from s3srv.store.writes import MAX_KEY_BYTES

# Several times the largest valid document. It is read in one step.
_MAX_DOCUMENT_BYTES = 64 * 1024
_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_BUCKET_ARN = re.compile(r"arn:aws[a-z-]{0,20}:s3:::[A-Za-z0-9._-]{3,255}")
_MAX_NAME_LENGTH = 2048


@dataclass(frozen=True)
class Handlers[Config: NamedConfig]:
    """The four handlers of one type of configuration."""

    kind: type[Config]
    root: str
    list_root: str
    read: Callable[[xml.Element], Config]
    # The children of `root`.
    render: Callable[[Config], str]
    # The error for a document whose Id is not the one in the query.
    mismatch_code: str = "MalformedXML"

    async def get(self, request: Request) -> Reply:
        config = await named_configs.get(request.actor, request.bucket, self.kind, _id(request))
        return xml_reply(self.root, self.render(config))

    async def put(self, request: Request) -> Reply:
        named_configs.admit_put(request.actor, request.bucket, self.kind)
        config_id = _id(request)
        if not _ID.fullmatch(config_id):
            message = "A configuration's id must be 1 to 64 letters, digits, '.', '-' and '_'."
            raise S3Error("InvalidConfigurationId", message)
        config = self.read(await request.read_xml(self.root, limit=_MAX_DOCUMENT_BYTES))
        if config.id != config_id:
            message = f"The document's Id is {config.id!r}, but the request's id is {config_id!r}."
            raise S3Error(self.mismatch_code, message)
        await named_configs.put(request.actor, request.bucket, config)
        return Reply(204)

    async def delete(self, request: Request) -> Reply:
        await named_configs.delete(request.actor, request.bucket, self.kind, _id(request))
        return Reply(204)

    async def list(self, request: Request) -> Reply:
        bucket, token = request.bucket, request.query.get("continuation-token")
        after = read_token(token) if token else ""
        configs, truncated = await named_configs.page(request.actor, bucket, self.kind, after)
        entries, pacer = [], Pacer()
        for config in configs:
            entries.append(xml.node(self.root, self.render(config)))
            await pacer.step()
        return xml_reply(
            self.list_root,
            *entries,
            xml.leaf("IsTruncated", truncated),
            xml.leaf("ContinuationToken", token),
            xml.leaf("NextContinuationToken", make_token(configs[-1].id) if truncated else None),
        )


def _id(request: Request) -> str:
    if "id" not in request.query:
        raise invalid_argument("id", "", "The query must name the configuration, with id=ID.")
    return request.query["id"]


def read_filter(root: xml.Element, *conditions: str) -> ObjectFilter | None:
    """The optional Filter: one of `conditions`, or several of them inside And."""
    outer = root.find("Filter")
    if outer is None:
        return None
    if len(outer.only("And", *conditions).children) != 1:
        raise xml.malformed("a Filter must have exactly one condition; put several inside And")
    inner = outer.find("And")
    if inner and len(inner.only(*conditions).children) < 2:
        raise xml.malformed("And must have at least two conditions")
    parent = inner or outer
    tags = read_tags(parent)
    in_order = (tag.require("Key") for tag in parent.all("Tag"))
    return ObjectFilter(
        read_prefix(parent),
        tuple((key, tags[key]) for key in in_order),
        read_name(parent, "AccessPointArn"),
    )


def render_filter(wanted: ObjectFilter | None) -> str:
    if wanted is None:
        return ""
    conditions = [
        xml.leaf("Prefix", wanted.prefix),
        *(render_tags({key: value}) for key, value in wanted.tags),
        xml.leaf("AccessPointArn", wanted.access_point_arn),
    ]
    several = sum(map(bool, conditions)) > 1
    return xml.node("Filter", *([xml.node("And", *conditions)] if several else conditions))


def destination_element(parent: xml.Element) -> xml.Element:
    return parent.child("Destination").only("S3BucketDestination").child("S3BucketDestination")


def read_destination(element: xml.Element, account_name: str) -> Destination:
    """An S3BucketDestination. Its bucket need not exist yet."""
    arn = element.require("Bucket").strip()
    if not _BUCKET_ARN.fullmatch(arn):
        message = "Invalid bucket ARN. Write the destination's Bucket as arn:aws:s3:::NAME."
        raise S3Error("InvalidS3DestinationBucket", message)
    return Destination(arn, read_prefix(element), read_name(element, account_name))


def render_destination(destination: Destination, account_name: str, *more: str) -> str:
    element = xml.node(
        "S3BucketDestination",
        xml.leaf("Format", "CSV"),
        xml.leaf(account_name, destination.account),
        xml.leaf("Bucket", destination.arn),
        xml.leaf("Prefix", destination.prefix),
        *more,
    )
    return xml.node("Destination", element)


def read_prefix(parent: xml.Element) -> str | None:
    prefix = parent.get("Prefix")
    if prefix and len(prefix.encode()) > MAX_KEY_BYTES:
        raise invalid_argument(
            "Prefix", prefix, f"A prefix can have at most {MAX_KEY_BYTES} bytes."
        )
    return prefix


def read_name(parent: xml.Element, name: str) -> str | None:
    """An optional child that holds an id or an ARN."""
    text = parent.get(name)
    if text is None:
        return None
    text = text.strip()
    if not (0 < len(text) <= _MAX_NAME_LENGTH and text.isascii() and text.isprintable()):
        message = f"{name} must be 1 to {_MAX_NAME_LENGTH} printable ASCII characters."
        raise invalid_argument(name, text, message)
    return text
