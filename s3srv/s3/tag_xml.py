"""Tags as XML: in a TagSet, in a bucket's creation, in a lifecycle filter."""

from collections.abc import Mapping

from s3srv.http.tags import MAX_OBJECT_TAGS, check_tags
from s3srv.s3 import xml


def read_tags(parent: xml.Element, limit: int = MAX_OBJECT_TAGS) -> dict[str, str]:
    """The checked tags among the children of `parent`."""
    tags = (tag.only("Key", "Value") for tag in parent.all("Tag"))
    return check_tags(((tag.require("Key"), tag.require("Value")) for tag in tags), limit)


def render_tags(tags: Mapping[str, str]) -> str:
    return "".join(
        xml.node("Tag", xml.leaf("Key", key), xml.leaf("Value", value))
        for key, value in tags.items()
    )
