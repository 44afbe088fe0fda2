"""Whether a CORS rule's patterns cover all the headers that a request asks for.

A request can name 20,000 headers and a bucket can list 2,000 patterns, so no name meets a pattern
by itself. The names are sorted, and a set of them is an integer with a bit for each. Those with
one prefix are then a run of bits.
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
            return 1 << bisect_left(self._sorted, pattern) if pattern in self._distinct else 0
        first, past = _starting_with(self._sorted, start)
        found = (1 << past - first) - 1 << first
        if found and end:
            found &= self._ending_with(end)
        if found and start and end:  # the two must not overlap
            found &= self._no_shorter_than(len(start) + len(end))
        return found

    def _ending_with(self, suffix: str) -> int:
        if suffix not in self._with_suffix:
            backwards, places = self._backwards
            first, past = _starting_with(backwards, suffix[::-1])
            self._with_suffix[suffix] = self._as_set(places[first:past])
        return self._with_suffix[suffix]

    def _no_shorter_than(self, length: int) -> int:
        lengths, sets = self._by_length
        return sets[bisect_left(lengths, length)]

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
    def _by_length(self) -> tuple[list[int], list[int]]:
        """The names' lengths in order and, for each, the names that are at least so long."""
        places: dict[int, list[int]] = {}
        for place, name in enumerate(self._sorted):
            places.setdefault(len(name), []).append(place)
        lengths, sets = sorted(places), [0]
        for length in reversed(lengths):
            sets.append(sets[-1] | self._as_set(places[length]))
        return lengths, sets[::-1]


def _starting_with(ordered: Sequence[str], prefix: str) -> tuple[int, int]:
    first = bisect_left(ordered, prefix)
    return first, bisect_left(ordered, prefix + _PAST_ALL, first)
