"""What a handler of the native API returns."""

from collections.abc import AsyncGenerator
from urllib.parse import quote

from msgspec import Struct, json

from s3srv.admin.models import Error, Problem
from s3srv.errors import S3Error

Pieces = AsyncGenerator[bytes | memoryview]

_JSON_HEADERS = {"Content-Type": "application/json", "Cache-Control": "no-store"}


class Reply(Struct):
    status: int = 200
    headers: dict[str, str] = {}
    body: bytes | memoryview = b""
    # A body that streams. Without a Content-Length among the headers, it is sent in chunks.
    pieces: Pieces | None = None


def json_reply(document: Struct, status: int = 200, headers: dict[str, str] | None = None) -> Reply:
    return Reply(status, _JSON_HEADERS | (headers or {}), json.encode(document) + b"\n")


def encoded_json_reply(document: memoryview) -> Reply:
    return Reply(200, dict(_JSON_HEADERS), document)


def error_reply(error: S3Error) -> Reply:
    details = ", ".join(f"{name}: {value}" for name, value in error.details.items())
    message = error.message
    if details and "ArgumentName" not in error.details:
        message = f"{message.removesuffix('.')} ({details})"
    headers = dict(error.headers)
    if error.status == 401:
        # A Basic challenge would make browsers prompt for keys, and then send them unasked.
        headers["WWW-Authenticate"] = 'Bearer realm="s3srv"'
    return json_reply(Error(Problem(error.code, message)), error.status, headers)


def attachment(name: str) -> str:
    """A Content-Disposition that has the reply saved under `name` (RFC 6266)."""
    plain = "".join(c if c.isascii() and c.isprintable() and c not in '"\\%' else "_" for c in name)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
