"""An ordered view of the index's rows."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Protocol

from s3srv.index import keys

Row = tuple[bytes, bytes]
# The arguments of a scan: start, stop and limit.
Scan = tuple[bytes, bytes, int]

# After its first scan, a walk multiplies the limit by this, up to that.
_GROWTH = 8
_LONGEST_SCAN = 1024


class View(Protocol):
    def get(self, key: bytes) -> bytes | None: ...

    def scan(self, start: bytes, stop: bytes, limit: int) -> Iterator[Row]:
        """The first `limit` rows from `start` up to, but without, `stop`.

        An engine may fetch them all at once, so ask for no more than are likely to be used. A
        transaction must not change a range while it is iterating over it.
        """

    def prefetch(self, rows: Iterable[bytes], scans: Iterable[Scan] = ()) -> None:
        """Name the gets and scans that are about to come, so that they take one round trip.

        It changes no result, and a row that is only named here does not count as read. An engine
        may fetch fewer, and matches a scan by all three of its arguments. Pass generators: an
        engine whose rows are at hand does not run them. They may read this view, but do no more.
        """


def walk(view: View, start: bytes, stop: bytes, likely: int = 16) -> Iterator[Row]:
    """The rows of a range, for a caller that cannot say beforehand where it will stop.

    `likely` is the limit of the first scan. Longer scans follow as they are needed.
    """

    def runs(start: bytes, limit: int) -> Iterator[Iterable[Row]]:
        # Only a scan's last row passes through Python code.
        while True:
            rows = view.scan(start, stop, limit)
            yield islice(rows, limit - 1)
            if (last := next(rows, None)) is None:
                return
            yield (last,)
            start, limit = last[0] + b"\0", min(_GROWTH * limit, _LONGEST_SCAN)

    return chain.from_iterable(runs(start, likely))


def under(view: View, prefix: bytes) -> Iterator[Row]:
    return walk(view, prefix, keys.past(prefix))


def scan_under(view: View, prefix: bytes, limit: int) -> Iterator[Row]:
    return view.scan(prefix, keys.past(prefix), limit)


def first_under(view: View, prefix: bytes) -> Row | None:
    return next(view.scan(prefix, keys.past(prefix), 1), None)


def row_keys(view: View, start: bytes, stop: bytes, limit: int) -> list[bytes]:
    return [key for key, _ in view.scan(start, stop, limit)]
