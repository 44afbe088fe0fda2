"""What a handler returns, and the reply that an error becomes."""

from collections.abc import AsyncGenerator

from msgspec import Struct

from s3srv.errors import S3Error
from s3srv.s3 import xml


class Reply(Struct):
    """A whole reply. For HEAD, `length` is that of the body that GET would send."""

    status: int = 200
    headers: dict[str, str] = {}
    body: bytes = b""
    # A body too large to hold comes as `length` bytes from `stream`. The front closes it.
    stream: AsyncGenerator[bytes | memoryview, None] | None = None
    length: int | None = None


def xml_reply(root: str, *children: str, headers: dict[str, str] | None = None) -> Reply:
    """A 200 with a document. `children` come from `xml.leaf` and `xml.node`."""
    headers = {"Content-Type": "application/xml", **(headers or {})}
    return Reply(200, headers, xml.document(root, *children))


def error_reply(error: S3Error, request_id: str) -> Reply:
    if error.status == 304:
        return Reply(304, dict(error.headers))
    content = xml.node(
        "Error",
        xml.leaf("Code", error.code),
        xml.leaf("Message", _legible(error.message)),
        *(xml.leaf(name, _legible(str(value))) for name, value in error.details.items()),
        xml.leaf("RequestId", request_id),
    )
    headers = {"Content-Type": "application/xml", **error.headers}
    return Reply(error.status, headers, (xml.DECLARATION + content).encode(errors="replace"))


def _legible(text: str) -> str:
    """Spell out control characters: XML parsers stop at them, and the client would see no code."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)
