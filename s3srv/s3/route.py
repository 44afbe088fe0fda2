"""What a row of the routing table says."""

from collections.abc import Awaitable, Callable
from typing import Literal

from msgspec import Struct

from s3srv.s3.reply import Reply
from s3srv.s3.request import Request

Level = Literal["service", "bucket", "object"]
Handler = Callable[[Request], Awaitable[Reply]]


class Route(Struct, frozen=True):
    """An operation. One without a handler is recognised, and refused by name."""

    operation: str
    method: str
    level: Level
    sub_resource: str
    handler: Handler | None = None
    # A header or parameter whose presence tells this operation from another at the same place.
    needs: str = ""
