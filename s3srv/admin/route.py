"""One row of the native API's table of routes."""

from collections.abc import Awaitable, Callable, Mapping

from msgspec import Struct

from s3srv.admin.models import Input
from s3srv.admin.parameters import NoQuery
from s3srv.admin.reply import Reply
from s3srv.admin.request import Request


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

    @property
    def methods(self) -> tuple[str, ...]:
        return ("GET", "HEAD") if self.method == "GET" else (self.method,)
