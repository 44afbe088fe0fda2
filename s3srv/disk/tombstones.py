"""Where rows have been deleted. LevelDB's scans step over each until that range is compacted."""

from dataclasses import dataclass

from s3srv.disk.frames import Rows
from s3srv.index import keys

# The kinds of row that requests scan. Pieces are only ever fetched by key.
_SCANNED = frozenset(
    keys.CURRENT + keys.OLDER + keys.UPLOAD + keys.PART + keys.EXTENT + keys.TIMER + keys.EVENT
) | {keys.FREEING[0]}
# Stepping over this many takes about a millisecond.
_WORTH_COMPACTING = 10_000


@dataclass(slots=True)
class Span:
    first: bytes
    last: bytes
    count: int = 0


class Tombstones:
    def __init__(self) -> None:
        self._spans: dict[int, Span] = {}

    def note(self, rows: Rows) -> None:
        for key in [key for key, value in rows.items() if value is None and key[0] in _SCANNED]:
            span = self._spans.get(key[0]) or self._spans.setdefault(key[0], Span(key, key))
            span.count += 1
            if key < span.first:
                span.first = key
            elif key > span.last:
                span.last = key

    def take_due(self) -> list[Span]:
        due = [kind for kind, span in self._spans.items() if span.count >= _WORTH_COMPACTING]
        return [self._spans.pop(kind) for kind in due]
