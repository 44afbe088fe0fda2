"""A cache that is bounded in bytes, and whose hit rate falls gradually when it is too small.

LRU and FIFO lose every hit as soon as the keys that are used in turn no longer fit. Here a new
entry first joins a short queue of recent ones. When it leaves that queue and the rest of the cache
is full, it only sometimes displaces an older entry. So a cache with room for half of the keys
answers about half of the look-ups, and a scan does not flush it.
"""

import random
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import wraps

MIB = 1024 * 1024

# What the cache's own tables spend on an entry.
_ENTRY_BYTES = 200
_RECENT_SHARE = 1 / 8
_CHANCE_TO_DISPLACE = 1 / 16


class Cache[K, V]:
    """A hit is one look-up in a dict, with no bookkeeping. Not safe for threads."""

    __slots__ = ("_recent", "_settled", "_values", "get", "keys")

    def __init__(self, max_bytes: int) -> None:
        self._values: dict[K, V] = {}
        self._recent: _Queue[K] = _Queue(int(max_bytes * _RECENT_SHARE))
        self._settled: _Queue[K] = _Queue(max_bytes - self._recent.room)
        self.get = self._values.get
        self.keys = self._values.keys

    def put(self, key: K, value: V, size: int) -> None:
        """`size` is the memory that the key and the value hold, in bytes."""
        size += _ENTRY_BYTES
        recent = self._recent
        recent.discard(key)
        was_settled = self._settled.discard(key)
        self._values[key] = value
        if was_settled or size > recent.capacity:
            self._settle(key, size, displace=True)
            return
        recent.add(key, size)
        while recent.room < 0:
            self._settle(*recent.pop_oldest(), displace=random.random() < _CHANCE_TO_DISPLACE)

    def swap(self, key: K, value: V) -> None:
        """A faster `put`, for a key that is already cached and a value no larger than the old."""
        self._values[key] = value

    def _settle(self, key: K, size: int, *, displace: bool) -> None:
        settled = self._settled
        if size > (settled.capacity if displace else settled.room):
            del self._values[key]
            return
        settled.add(key, size)
        while settled.room < 0:
            del self._values[settled.pop_oldest()[0]]


def cached[V, *Args](
    max_bytes: int, size_of: Callable[[*Args], int]
) -> Callable[[Callable[[*Args], V]], Callable[[*Args], V]]:
    """Cache a pure function's results. Any thread may call the function.

    `size_of` returns the size in bytes of the arguments and the result.
    """

    def decorate(function: Callable[[*Args], V]) -> Callable[[*Args], V]:
        cache: Cache[tuple[*Args], V] = Cache(max_bytes)
        look_up, putting = cache.get, threading.Lock()

        @wraps(function)
        def remembering(*args: *Args) -> V:
            result = look_up(args)
            if result is None:
                result = function(*args)
                with putting:
                    cache.put(args, result, size_of(*args))
            return result

        return remembering

    return decorate


class _Queue[K]:
    __slots__ = ("_sizes", "capacity", "room")

    def __init__(self, capacity: int) -> None:
        self._sizes: OrderedDict[K, int] = OrderedDict()
        self.capacity = self.room = capacity

    def add(self, key: K, size: int) -> None:
        self._sizes[key] = size
        self.room -= size

    def discard(self, key: K) -> bool:
        size = self._sizes.pop(key, 0)
        self.room += size
        return size > 0

    def pop_oldest(self) -> tuple[K, int]:
        key, size = self._sizes.popitem(last=False)
        self.room += size
        return key, size
