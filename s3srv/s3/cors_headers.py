"""Whether a CORS rule's patterns cover all the headers that a request asks for.

A request can name 20,000 headers and a bucket can list 2,000 patterns, so comparing each pair is
too slow. The names are sorted, and a set of them is an integer with a bit for each. The names that
share a prefix are then a run of bits.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property

# It sorts after every character of a header's value, which is Latin-1 in lower case.
_PAST_ALL = "\U0010ffff"


class HeaderNames:
    def __init__(self, names: Iterable[str]) -> None:
        """The names are in lower case."""
        self._distinct = set(names)
        self._with_suffix: dict[str, int] = {}

    def all_fit(self, patterns: Sequence[str]) -> bool:
        if not self._distinct or "*" in patterns:
            return True
        lowered = {pattern.lower() for pattern in patterns}
        if self._distinct <= lowered:
            return True
        if not any("*" in pattern for pattern in lowered):
            return False
        covered = 0
        for pattern in lowered:
            covered |= self._fitting(pattern)
        return covered.bit_count() == len(self._distinct)

    def _fitting(self, pattern: str) -> int:
        start, star, end = pattern.partition("*")
        if not star:
            return self._named(pattern)
        first, past = _starting_with(self._sorted, start)
        found = (1 << past - first) - 1 << first
        if found and end:
            found &= self._ending_with(end)
        if found and start and end:
            # Prefix and suffix must not overlap. For each length, they overlap in only one name.
            for length in self._lengths_from(max(len(start), len(end)), len(start) + len(end)):
                if overlapping := self._named(start + end[len(start) + len(end) - length :]):
                    found &= ~overlapping
        return found

    def _named(self, name: str) -> int:
        return 1 << bisect_left(self._sorted, name) if name in self._distinct else 0

    def _ending_with(self, suffix: str) -> int:
        if suffix not in self._with_suffix:
            backwards, places = self._backwards
            first, past = _starting_with(backwards, suffix[::-1])
            self._with_suffix[suffix] = self._as_set(places[first:past])
        return self._with_suffix[suffix]

    def _lengths_from(self, least: int, past: int) -> list[int]:
        return self._lengths[bisect_left(self._lengths, least) : bisect_left(self._lengths, past)]

    def _as_set(self, places: Sequence[int]) -> int:
        if not places:
            return 0
        bits = bytearray(len(self._distinct) // 8 + 1)
        for place in places:
            bits[place >> 3] |= 1 << (place & 7)
        return int.from_bytes(bits, "little")

    @cached_property
    def _sorted(self) -> list[str]:
        return sorted(self._distinct)

    @cached_property
    def _backwards(self) -> tuple[list[str], list[int]]:
        """The names spelled backwards and sorted again, and the place that each came from."""
        # No name holds a comma.
        spelled = ",".join(self._sorted)[::-1].split(",")[::-1]
        places = sorted(range(len(spelled)), key=spelled.__getitem__)
        return [spelled[place] for place in places], places

    @cached_property
    def _lengths(self) -> list[int]:
        return sorted(set(map(len, self._distinct)))


def _starting_with(ordered: Sequence[str], prefix: str) -> tuple[int, int]:
    first = bisect_left(ordered, prefix)
    return first, bisect_left(ordered, prefix + _PAST_ALL, first)
