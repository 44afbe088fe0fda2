"""Finds parts of patterns in a request's values, and counts the work that this takes.

A policy can hold thousands of patterns and a value can be 64 KiB long, so scanning the value for
each pattern would take seconds. A value that is searched often gets an index: for each character,
one large integer whose bits mark where it stands. One AND then tests every place at once.
"""

from collections.abc import Callable, Sequence

from s3srv.errors import S3Error

# Work is counted in steps of about a nanosecond.
MAX_STEPS = 12_000_000

# Literal texts, each with its offset. The gaps between them are the `?`s of a pattern.
Pieces = Sequence[tuple[int, str]]

# Plain scanning may compare this many characters of one value. After that, the index is cheaper.
_SCAN_ALLOWANCE = 400_000
# Up to this length, looking for a substring is as quick as looking its characters up in a set.
_SHORT = 256
# How many characters of each piece filter all places at once, before places are tried singly.
_SAMPLE = 6
_FEW = 3
# Tables for `bytes.translate` that turn each byte into the digit of one of its bits.
_BIT_DIGITS = [bytes(b"01"[byte >> bit & 1] for byte in range(256)) for bit in range(8)]


class Budget:
    """Limits the work of one policy check, in case a policy and a request are built to be slow."""

    __slots__ = ("left",)

    def __init__(self) -> None:
        self.left = MAX_STEPS

    def spend(self, steps: int) -> None:
        """Raises rather than give an answer, so that a Deny never silently stops matching."""
        self.left -= steps
        if self.left < 0:
            raise S3Error(
                "AccessDenied",
                "Access Denied: comparing this request with the bucket policy would take too long. "
                "Send shorter headers, parameters and tags, or use fewer wildcards in the policy.",
            )


class Text:
    """One value of a request."""

    __slots__ = ("_allowance", "_alphabet", "_index", "budget", "string")

    def __init__(self, string: str, budget: Budget) -> None:
        self.string = string
        self.budget = budget
        self._allowance = _SCAN_ALLOWANCE
        self._alphabet: frozenset[str] | None = None
        self._index: _Index | None = None

    def has_at(self, pieces: Pieces, place: int) -> bool:
        return self._first_missing(pieces, place) is None

    def find(self, pieces: Pieces, start: int, last: int) -> int:
        """The first place from `start` to `last` where every piece fits, or -1."""
        if start > last:
            return -1
        offset, piece = pieces[0]
        if len(pieces) > 1 or (last - start + 1) * len(piece) > self._allowance:
            return self._find_by_index(pieces, start, last)
        found = self.string.find(piece, start + offset, last + offset + len(piece))
        place = -1 if found < 0 else found - offset
        compared = ((last if found < 0 else place) - start + 1) * len(piece)
        self._allowance -= compared
        self.budget.spend(compared)
        return place

    def sieve(self, count: int) -> Callable[[str], bool]:
        """A cheap filter for `count` short strings. It rejects only strings that the text lacks."""
        if len(self.string) <= _SHORT:
            self.budget.spend(count * (40 + len(self.string)))
            return self.string.__contains__
        self.budget.spend(count * 100)
        return self._characters().issuperset

    def _first_missing(self, pieces: Pieces, place: int) -> tuple[int, str] | None:
        for offset, piece in pieces:
            if len(piece) > _SHORT:
                self.budget.spend(len(piece) // 16)
            if not self.string.startswith(piece, place + offset):
                return offset, piece
        return None

    def _characters(self) -> frozenset[str]:
        if self._alphabet is None:
            self.budget.spend(10 * len(self.string))
            self._alphabet = frozenset(self.string)
        return self._alphabet

    def _find_by_index(self, pieces: Pieces, start: int, last: int) -> int:
        if self._index is None:
            self._index = _Index(self.string, self._characters(), self.budget)
        size = len(self.string)
        places = (1 << size - start) - 1
        # Sampling costs an AND for each piece, so among many pieces a few places are tried first.
        until_sampling = _FEW if len(pieces) > _FEW else 0
        while True:
            if until_sampling == 0:
                places = self._index.sample(places, pieces)
            until_sampling -= 1
            if (place := size - places.bit_length()) > last:
                return -1
            self.budget.spend(100 * len(pieces))
            missing = self._first_missing(pieces, place)
            if missing is None:
                return place
            # The character that rules this place out rules out every place like it.
            offset, piece = missing
            at = self._length_in_common(piece, place + offset)
            places = self._index.narrow(places, piece[at], offset + at)

    def _length_in_common(self, piece: str, place: int) -> int:
        """The length of the prefix of `piece` that matches at `place`. All of it must not match."""
        self.budget.spend(500 + 300 * len(piece).bit_length() + len(piece) // 4)
        low, high = 0, len(piece)
        while high - low > 1:
            middle = (low + high) // 2
            if self.string.startswith(piece[low:middle], place + low):
                low = middle
            else:
                high = middle
        return low


class _Index:
    """Sets of places in a string, as integers. The highest bit stands for the first place."""

    __slots__ = ("_alphabet", "_budget", "_everywhere", "_places", "_planes", "_steps")

    def __init__(self, string: str, alphabet: frozenset[str], budget: Budget) -> None:
        bits = ord(max(alphabet)).bit_length()
        budget.spend(bits * (500 + 3 * len(string)))
        encoded = string.encode("utf-32-le", "surrogatepass")
        lanes = [encoded[byte::4] for byte in range((bits + 7) // 8)]
        # For each bit of a code point, the places whose character has that bit set.
        self._planes = [int(lanes[n // 8].translate(_BIT_DIGITS[n % 8]), 2) for n in range(bits)]
        self._everywhere = (1 << len(string)) - 1
        self._alphabet = alphabet
        self._places: dict[str, int] = {}
        self._budget = budget
        self._steps = 200 + len(string) // 20

    def narrow(self, places: int, character: str, offset: int) -> int:
        """Those of `places` where `character` occurs `offset` characters later."""
        self._budget.spend(self._steps)
        found = self._places.get(character)
        if found is None:
            found = self._places[character] = self._places_of(character)
        return places & (found << offset)

    def sample(self, places: int, pieces: Pieces) -> int:
        """Those of `places` where the first few characters of every piece fit."""
        for offset, piece in pieces:
            for at, character in enumerate(piece[:_SAMPLE], offset):
                if not (places := self.narrow(places, character, at)):
                    return 0
        return places

    def _places_of(self, character: str) -> int:
        if character not in self._alphabet:
            return 0
        self._budget.spend(len(self._planes) * self._steps // 2)
        code, places = ord(character), self._everywhere
        for bit, plane in enumerate(self._planes):
            places = places & plane if code >> bit & 1 else places ^ (places & plane)
        return places
