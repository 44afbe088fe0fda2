"""Sets up Sanic's router for the native API's paths, and decodes the names in them.

The router sees the path as the client sent it. A name is percent-decoded once, after routing, so
`%2F`, `//`, `..` and a trailing slash all stay part of an object key.
"""

from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote_to_bytes

from msgspec import Struct
from sanic.exceptions import MethodNotAllowed, NotFound
from sanic.router import Router

from s3srv.errors import S3Error

_PARAMETERS = {
    "bucket": "<bucket:bucket_name>",
    "key": r"<key:[/\S]+>",  # Sanic's type `path` would match an empty key too
    "name": "<name:str>",
}


def sanic_uri(path: str) -> str:
    """A route's path, written as in OpenAPI, in Sanic's notation."""
    return path.format_map(_PARAMETERS)


def bucket_name(text: str) -> str:
    """A first path component that starts with "_" names a family of routes, never a bucket."""
    if not text or text.startswith("_"):
        raise ValueError(text)
    return text


class NativeRouter(Router):
    def __init__(self) -> None:
        super().__init__()
        self.register_pattern("bucket_name", bucket_name, r"^[^_/][^/]*$")

    def resolve(self, path: str, *, orig: str | None = None, **request: Any) -> Any:
        """Ignore one trailing slash at most. Sanic would recurse once for each of them."""
        if orig is not None and path.endswith("/"):
            raise NotFound
        return super().resolve(path, orig=orig, **request)


class Match(Struct, frozen=True):
    operation: str
    names: dict[str, str]  # the path's parameters, decoded


def look_up(router: Router, method: str, path: str) -> Match | None:
    """Where a request with this method and this encoded path would go, if anywhere."""
    try:
        route, _, names = router.get(path, method, None)
    except NotFound, MethodNotAllowed:
        return None
    return Match(route.ctx.operation, decode_names(names))


def decode_names(names: Mapping[str, str]) -> dict[str, str]:
    """Python's default would turn bytes that are not UTF-8 into U+FFFD, and so name another key."""
    try:
        return {field: unquote_to_bytes(text).decode() for field, text in names.items()}
    except UnicodeError:
        raise S3Error("InvalidURI", "The path must be percent-encoded UTF-8.") from None


def key_of(names: Mapping[str, str], query: Mapping[str, str]) -> str:
    """The object key in the path, or the `key` parameter if the path has "-" in its place."""
    key = names.get("key", "")
    if not key or "key" not in query:
        return key
    if key != "-" or not query["key"]:
        message = (
            "To give the object key in the query, use /v1/BUCKET/-?key=KEY with a non-empty KEY."
        )
        raise S3Error("InvalidArgument", message)
    return query["key"]
