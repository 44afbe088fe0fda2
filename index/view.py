"""An ordered view of the index's rows."""

from collections.abc import Iterator
from typing import Protocol

from s3srv.index import keys

Row = tuple[bytes, bytes]


class View(Protocol):
    def get(self, key: bytes) -> bytes | None: ...

    def scan(self, start: bytes, stop: bytes) -> Iterator[Row]:
        """The rows from `start` up to, but without, `stop`."""


def under(view: View, prefix: bytes) -> Iterator[Row]:
    return view.scan(prefix, keys.past(prefix))


def first_under(view: View, prefix: bytes) -> Row | None:
    return next(under(view, prefix), None)
