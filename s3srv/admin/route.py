"""One row of the native API's table of routes."""

from collections.abc import Awaitable, Callable, Mapping

from msgspec import Struct

from s3srv.admin.models import Input
from s3srv.admin.parameters import NoQuery
from s3srv.admin.reply import Reply
from s3srv.admin.request import Request


class Route(Struct, frozen=True):
    """One operation. A GET route also answers HEAD. /openapi.json is made from these fields."""

    operation: str
    method: str
    path: str
    handler: Callable[[Request], Awaitable[Reply]]
    summary: str
    query: type[Input] = NoQuery
    # Prefixes of further query parameters, such as `tag.` for tag.NAME=VALUE.
    families: tuple[str, ...] = ()
    # `bytes` stands for an object's content.
    body: type[Input] | type[bytes] | None = None
    replies: Mapping[int, type[Struct] | type[bytes] | None] = {}
    headers: Mapping[str, str] = {}
    accepts_tickets: bool = False

    @property
    def methods(self) -> tuple[str, ...]:
        return ("GET", "HEAD") if self.method == "GET" else (self.method,)
