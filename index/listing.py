"""Paging through keys in UTF-8 byte order, rolled up at a delimiter.

A page costs one seek, and one more for each common prefix, however many keys lie under it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from time import perf_counter, thread_time

from s3srv.index import keys
from s3srv.pacing import TURN_SECONDS

# Given a start and a stop key, yields keys with their items. None marks a key to skip.
type Source[T] = Callable[[bytes, bytes], Iterator[tuple[bytes, T | None]]]

# How many keys one call skips, and how often it seeks, before it lets other requests run.
_SKIP_LIMIT = 1000
SEEK_LIMIT = 100
# After each run of entries, a call ends if it has taken this much processor time. Only very large
# rows take so long, so a usual page without a delimiter comes from one snapshot.
_RUN = 251
_LONGEST_CALL_SECONDS = 0.01
# No UTF-8 text holds this byte.
_PAST_ALL_KEYS = b"\xff"


@dataclass(frozen=True, slots=True)
class Query:
    prefix: str = ""
    delimiter: str = ""
    # Only keys and common prefixes that sort after this.
    after: str = ""
    limit: int = 1000


@dataclass(slots=True)
class Page[T]:
    entries: list[tuple[str, T]] = field(default_factory=list)
    prefixes: list[str] = field(default_factory=list)
    truncated: bool = False

    @property
    def last(self) -> str:
        """The last key or common prefix: the next page's `after`."""
        key = self.entries[-1][0] if self.entries else ""
        return max(key, self.prefixes[-1] if self.prefixes else "")

    @property
    def last_item(self) -> T | None:
        """The last entry's item, unless the page ends with a common prefix."""
        if self.entries and self.entries[-1][0] == self.last:
            return self.entries[-1][1]
        return None


def first_key(query: Query, *, within_after: bool = False) -> bytes:
    """Where a page starts. `within_after` is for keys with several entries, some still to come."""
    prefix, after = query.prefix.encode(), query.after.encode()
    if not after or after < prefix:
        return prefix
    if query.delimiter and after.startswith(prefix):
        delimiter = query.delimiter.encode()
        at = after.find(delimiter, len(prefix))
        if at >= 0:
            return keys.past(after[: at + len(delimiter)])
    return after if within_after else after + b"\0"


def fill[T](
    page: Page[T], source: Source[T], query: Query, start: bytes, *, seeks: bool = False
) -> bytes | None:
    """Add entries from `start` on. Returns None when the page is done, or else where to go on.

    If that is the last entry's key, go on after that entry: the key may have more.
    `seeks` says that the source seeks for each key, and has one entry for each.
    """
    prefix, delimiter = query.prefix.encode(), query.delimiter.encode()
    stop = prefix + _PAST_ALL_KEYS
    entries = page.entries
    room = query.limit - len(entries) - len(page.prefixes)
    skipped = 0
    turn = _Turn()
    while query.limit and start < stop:
        rows = source(start, stop)
        while not (delimiter or seeks):  # nothing rolls up, so a run can be taken at once
            run = islice(rows, min(room, _RUN))
            taken = [(key.decode(), item) for key, item in run if item is not None]
            entries += taken
            room -= len(taken)
            if len(taken) < _RUN:
                break
            if turn.is_overlong():
                return entries[-1][0].encode()
        for key, item in rows:
            if item is None:
                skipped += 1
                if skipped == _SKIP_LIMIT or (seeks and turn.ends_with_this_seek()):
                    return key + b"\0"
                continue
            if not room:
                page.truncated = True
                return None
            room -= 1
            if delimiter and (at := key.find(delimiter, len(prefix))) >= 0:
                common = key[: at + len(delimiter)]
                page.prefixes.append(common.decode())
                start = keys.past(common)
                if turn.ends_with_this_seek():
                    return start
                break
            entries.append((key.decode(), item))
            if seeks and turn.ends_with_this_seek():
                return key + b"\0"
            if not len(entries) % _RUN and turn.is_overlong():
                return key
        else:
            break
    return None


class _Turn:
    """A seek takes about 30 µs, but far longer if deleted rows follow it. So both are limited."""

    __slots__ = ("_end", "_processor_end", "_seeks")

    def __init__(self) -> None:
        self._end = perf_counter() + TURN_SECONDS
        self._processor_end = thread_time() + _LONGEST_CALL_SECONDS
        self._seeks = 0

    def is_overlong(self) -> bool:
        return thread_time() > self._processor_end

    def ends_with_this_seek(self) -> bool:
        self._seeks += 1
        return self._seeks == SEEK_LIMIT or perf_counter() > self._end
