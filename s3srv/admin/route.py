"""What a row of the native API's routing table says, and how a path is read."""

from collections.abc import Awaitable, Callable, Mapping
from urllib.parse import unquote_to_bytes

from msgspec import Struct

from s3srv.admin.models import Input
from s3srv.admin.parameters import NoQuery
from s3srv.admin.reply import Reply
from s3srv.admin.request import Request
from s3srv.errors import S3Error


class Route(Struct, frozen=True):
    """An operation. One for GET answers HEAD too. `summary` and the rest make /openapi.json."""

    operation: str
    method: str
    path: str
    handler: Callable[[Request], Awaitable[Reply]]
    summary: str
    query: type[Input] = NoQuery
    # What the names of further parameters start with.
    families: tuple[str, ...] = ()
    # `bytes` stands for an object's content.
    body: type[Input] | type[bytes] | None = None
    replies: Mapping[int, type[Struct] | type[bytes] | None] = {}
    headers: Mapping[str, str] = {}
    takes_tickets: bool = False


def match_path(pattern: str, raw_path: str) -> dict[str, str] | None:
    """The values of the pattern's {fields}. A key is all the rest, decoded once and no more."""
    wanted_parts = pattern.split("/")
    if wanted_parts[-1] == "{key}":
        parts = raw_path.split("/", len(wanted_parts) - 1)
    else:
        parts = raw_path.removesuffix("/").split("/")
    if len(parts) != len(wanted_parts):
        return None
    fields = {}
    for wanted, part in zip(wanted_parts, parts, strict=True):
        if not wanted.startswith("{"):
            if part != wanted:
                return None
        elif not part or (wanted == "{bucket}" and part.startswith("_")):
            return None
        else:
            fields[wanted[1:-1]] = _decode(part)
    return fields


def key_of(fields: Mapping[str, str], query: Mapping[str, str]) -> str:
    """The key in the path, or the one in the query that stands in for it."""
    key = fields.get("key", "")
    if not key or "key" not in query:
        return key
    if key != "-" or not query["key"]:
        raise S3Error("InvalidArgument", "With the parameter key, the path's key must be '-'.")
    return query["key"]


def _decode(part: str) -> str:
    try:
        return unquote_to_bytes(part).decode()
    except UnicodeError:
        raise S3Error("InvalidURI", "Names must be UTF-8, percent-encoded.") from None
