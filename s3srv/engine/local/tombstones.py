"""Where rows have been deleted. LevelDB's scans step over each until that range is compacted.

A step takes most of a microsecond, and a scan cannot be interrupted between two live rows. So a
long run of deleted rows is a stall for whoever scans it next.
"""

import time
from dataclasses import dataclass

from s3srv.engine.local.frames import Rows
from s3srv.index import keys
from s3srv.index.leveldb import Index

# The kinds of row that only a walk through the whole store scans. Requests fetch them by key.
_FETCHED = frozenset(
    (keys.PIECE + keys.MANIFEST + keys.EXTENT + keys.RECEIPT + keys.NULL + keys.LAST_REMOVAL)
    + (keys.ANNOTATION_TABLE + keys.ANNOTATION_PAGE + keys.PAGE_REFS)
)
_WORTH_COMPACTING = 10_000
_SLOW_SEEK_SECONDS = 0.003


@dataclass(slots=True)
class Span:
    first: bytes
    last: bytes
    # The one that was deleted most recently.
    latest: bytes
    count: int = 0

    def is_slow(self, index: Index) -> bool:
        """Whether it has a long run of deleted rows. Scattered ones stall nobody. Blocks."""
        began = time.thread_time()
        for key in self.first, self.latest:
            next(index.view().scan(key, keys.END, 1), None)
        return time.thread_time() - began > _SLOW_SEEK_SECONDS


class Tombstones:
    def __init__(self) -> None:
        self._spans: dict[int, Span] = {}

    def note(self, rows: Rows) -> None:
        for key in [key for key, value in rows.items() if value is None]:
            span = self._spans.get(key[0]) or self._spans.setdefault(key[0], Span(key, key, key))
            span.count += 1
            span.latest = key
            if key < span.first:
                span.first = key
            elif key > span.last:
                span.last = key

    def due(self, *, every_kind: bool) -> list[Span]:
        """Those worth compacting, of every kind or only of the kinds that requests scan."""
        wanted = (span for kind, span in self._spans.items() if every_kind or kind not in _FETCHED)
        return [span for span in wanted if span.count >= _WORTH_COMPACTING]

    def take_due(self, *, every_kind: bool) -> list[Span]:
        return [self._spans.pop(span.first[0]) for span in self.due(every_kind=every_kind)]
