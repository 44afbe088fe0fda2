"""The memory that all connections share, beyond the little that each may hold by itself.

Only bytes that are really in memory are counted. They are of two kinds:

- A `Hold` is memory that a request cannot do without: a large document that is arriving, or a large
  reply that is leaving. When room runs out, a request that is waiting for its client is evicted.
  So clients that stall lose their own requests, and cannot keep anyone else out.
- Borrowed memory only makes a transfer faster. Whoever is refused it goes on with less.

Only the event loop's thread touches a budget.
"""

from collections.abc import Callable

from s3srv.auth.model import Caller

_MIB = 1024 * 1024

# A document or a reply may be this large without any share of the budget.
ALLOWANCE = 256 * 1024
TOTAL = 64 * _MIB
# These two add up to less than the total, so that signed requests always find room.
MOST_ANONYMOUS = 16 * _MIB
MOST_BORROWED = 32 * _MIB

# The account that is charged: a caller's name, or None for all anonymous callers together.
Payer = str | None


def payer_of(caller: Caller) -> Payer:
    return None if caller.kind == "anonymous" else caller.name


class Budget:
    def __init__(self) -> None:
        self.used = 0
        self._borrowed = 0
        self._held: dict[Payer, int] = {}
        # Each payer's holds that can be evicted, oldest first, and how to evict each.
        self._evictable: dict[Payer, dict[Hold, Callable[[], None]]] = {}

    def borrow(self, size: int) -> bool:
        """Reserve `size` bytes if the budget has room for them. Never evicts."""
        if self._borrowed + size > MOST_BORROWED or self.used + size > TOTAL:
            return False
        self._borrowed += size
        self.used += size
        return True

    def give_back(self, size: int) -> None:
        self._borrowed -= size
        self.used -= size

    def _charge(self, payer: Payer, size: int) -> None:
        self.used += size
        if held := self._held.pop(payer, 0) + size:
            self._held[payer] = held

    def _make_room(self, asking: Hold) -> bool:
        while asking.payer is None and self._held.get(None, 0) > MOST_ANONYMOUS:
            if not self._evict_oldest([None], asking):
                return False
        while self.used > TOTAL:
            greediest_first = sorted(self._held, key=self._held.__getitem__, reverse=True)
            if not self._evict_oldest(greediest_first, asking):
                return False
        return True

    def _evict_oldest(self, payers: list[Payer], asking: Hold) -> bool:
        for payer in payers:
            for hold, evict in self._evictable.get(payer, {}).items():
                if hold is not asking:
                    hold.release()
                    evict()
                    return True
        return False


class Hold:
    """One request's share of a budget. Release it, or use it in a `with` block."""

    __slots__ = ("_budget", "_size", "payer")

    def __init__(self, payer: Payer, budget: Budget | None = None) -> None:
        self.payer = payer
        self._budget = budget or BUDGET
        self._size = 0

    def grow_to(self, size: int, evict: Callable[[], None]) -> bool:
        """Count `size` bytes in all, evicting others to make room. False if that was not enough.

        Until `settle`, others may evict this hold: `evict` must then free its memory.
        """
        if size <= self._size:
            return True
        budget = self._budget
        budget._charge(self.payer, size - self._size)
        self._size = size
        budget._evictable.setdefault(self.payer, {})[self] = evict
        return budget._make_room(self)

    def settle(self) -> None:
        """Protect the hold from eviction, because the request has stopped waiting for its
        client.
        """
        holds = self._budget._evictable.get(self.payer, {})
        if holds.pop(self, None) and not holds:
            del self._budget._evictable[self.payer]

    def release(self) -> None:
        if self._size:
            self.settle()
            self._budget._charge(self.payer, -self._size)
            self._size = 0

    def __enter__(self) -> Hold:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


# One budget for the whole process, because all connections share one heap.
BUDGET = Budget()
