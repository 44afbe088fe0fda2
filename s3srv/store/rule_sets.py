"""Finds the lifecycle rules whose filters an object meets, without trying each rule.

A set of rules is an integer: bit N stands for the rule at position N.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping

from s3srv.index.configs import LifecycleRule
from s3srv.index.records import Version

_Tag = tuple[str, str]

# No UTF-8 text holds this byte.
_PAST_ALL_KEYS = b"\xff"


class Ranges[Point: (int, bytes)]:
    """Each rule has a range of points at most. This gives the rules whose ranges hold a point."""

    __slots__ = ("_bounds", "_sets")

    def __init__(self, ranges: Iterable[tuple[int, Point, Point | None]]) -> None:
        """A range is its rule's position, its first point, and the first point past it, if any."""
        changes: dict[Point, int] = {}
        for position, first, past in ranges:
            rule = 1 << position
            changes[first] = changes.get(first, 0) ^ rule
            if past is not None:
                changes[past] = changes.get(past, 0) ^ rule
        self._bounds: tuple[Point, ...] = tuple(sorted(changes))
        sets = [0]
        for bound in self._bounds:
            sets.append(sets[-1] ^ changes[bound])
        self._sets = tuple(sets)

    def at(self, point: Point) -> int:
        return self._sets[bisect_right(self._bounds, point)]


class Filters:
    __slots__ = ("_by_tag", "_needing", "_prefixes", "_sizes", "by_size", "rules")

    def __init__(self, rules: Iterable[LifecycleRule]) -> None:
        self.rules = tuple(rules)
        prefixes, sizes = [], []
        # The rules that have a condition on size.
        self.by_size = 0
        self._by_tag: dict[_Tag, int] = {}
        # At N, the rules that name N tags.
        self._needing = [0]
        for position, rule in enumerate(self.rules):
            wanted, bit = rule.filter, 1 << position
            prefix = (wanted.prefix or "").encode()
            prefixes.append((position, prefix, prefix + _PAST_ALL_KEYS))
            if wanted.size_greater_than is not None or wanted.size_less_than is not None:
                least = 0 if wanted.size_greater_than is None else wanted.size_greater_than + 1
                sizes.append((position, least, wanted.size_less_than))
                self.by_size |= bit
            for tag in wanted.tags:
                others = self._by_tag.get(tag)
                self._by_tag[tag] = others | bit if others else bit
            while len(self._needing) <= len(wanted.tags):
                self._needing.append(0)
            self._needing[len(wanted.tags)] |= bit
        self._prefixes = Ranges(prefixes)
        self._sizes = Ranges(sizes) if sizes else None

    def for_key(self, key: str) -> int:
        """The rules whose prefixes `key` has."""
        return self._prefixes.at(key.encode())

    def for_version(self, key: str, version: Version) -> int:
        rules = self.for_key(key)
        if rules and self._sizes:
            rules &= self._sizes.at(version.size) | ~self.by_size
        if rules and self._by_tag:
            rules &= self._for_tags(version.tags)
        return rules

    def first(self, rules: int) -> LifecycleRule | None:
        return self.rules[(rules & -rules).bit_length() - 1] if rules else None

    def memory_held(self) -> int:
        """An upper estimate in bytes, without the rules themselves."""
        a_set = 32 + len(self.rules) // 7
        prefixes = sum(len((rule.filter.prefix or "").encode()) for rule in self.rules)
        ranges = len(self.rules) + self.by_size.bit_count()
        return 500 + 2 * prefixes + (110 + 2 * a_set) * ranges + (60 + a_set) * len(self._by_tag)

    def _for_tags(self, tags: Mapping[str, str]) -> int:
        # At N, the rules that name at least N of the tags.
        naming = [-1]
        for tag in tags.items():
            if rules := self._by_tag.get(tag):
                naming.append(0)
                for count in range(len(naming) - 1, 0, -1):
                    naming[count] |= naming[count - 1] & rules
        return sum(named & needed for named, needed in zip(naming, self._needing, strict=False))
