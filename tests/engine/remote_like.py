"""A test engine that takes every liberty which the contract gives to a remote one.

It keeps its rows and bytes in a local engine, but:

- every get and every scan misses once, which stops the function and runs it again;
- every query and every transaction runs to its end twice, and the first result is thrown away;
- other work runs between any two runs, and before a result is returned;
- each read on a snapshot sees the latest rows, rather than those of the snapshot's first moment;
- a pin is unknown until `gather`, as if another server had taken it.

`python -m tests.engine.remote_like serve ...` runs a server on it.
"""

import asyncio
from collections import Counter, deque
from contextlib import contextmanager
from unittest.mock import patch

from s3srv.engine.rows import Miss
from s3srv.store.store import Store

# No function reads this many rows one after another, unless each run reads different ones.
MOST_RUNS = 20_000


class _ThrownAway(BaseException):
    """Ends the first whole run of a function."""


class _Call:
    """One call of `read` or `transact`, through all its runs."""

    def __init__(self, engine, function, arguments):
        self._engine, self._function, self._arguments = engine, function, arguments
        self._at_hand = set()
        self._has_finished_once = False

    async def finish(self, run):
        """`run` is the local engine's `read` or `transact`."""
        for _ in range(MOST_RUNS):
            try:
                return await run(self._run)
            except Miss, _ThrownAway:
                await asyncio.sleep(0)
        raise AssertionError(f"{self._function} misses for ever")

    def need(self, wanted):
        if missing := set(wanted) - self._at_hand:
            self._at_hand |= missing
            self._engine.fetches.append(missing)
            raise Miss

    def _run(self, view):
        try:
            result = self._function(_View(self, view), *self._arguments)
        except Exception:
            self._throw_the_first_away()
            raise
        self._throw_the_first_away()
        return result

    def _throw_the_first_away(self):
        if not self._has_finished_once:
            self._has_finished_once = True
            raise _ThrownAway


class _View:
    def __init__(self, call, local):
        self._call, self._local = call, local
        self._written = set()

    def get(self, key):
        if key not in self._written:
            self._call.need([key])
        return self._local.get(key)

    def scan(self, start, stop, limit):
        self._call.need([(start, stop, limit)])
        return iter(list(self._local.scan(start, stop, limit)))

    def prefetch(self, rows, scans=()):
        self._call.need([*(key for key in rows if key not in self._written), *scans])

    def put(self, key, value):
        self._written.add(key)
        self._local.put(key, value)

    def delete(self, key):
        self._written.add(key)
        self._local.delete(key)

    def __getattr__(self, name):
        """The rest of a transaction's methods are blind: they fetch nothing."""
        return getattr(self._local, name)


class _Rows:
    def __init__(self, engine):
        self._engine, self._local = engine, engine.local.kv

    async def read(self, query, *arguments):
        return await self._call(self._local.read, query, arguments)

    async def transact(self, change, *arguments):
        return await self._call(self._local.transact, change, arguments)

    async def snapshot(self):
        return _Snapshot(self._engine, await self._local.snapshot())

    async def _call(self, run, function, arguments):
        try:
            return await _Call(self._engine, function, arguments).finish(run)
        finally:
            await self._engine.reply_travels()


class _Snapshot:
    def __init__(self, engine, local):
        self._engine = engine
        self.close = local.close

    async def read(self, query, *arguments):
        with self._engine.pins.reading():
            return await self._engine.kv.read(query, *arguments)


class _Pins:
    def __init__(self, local):
        self._local = local
        self._reads = set()
        self._taken, self._known = Counter(), set()

    @contextmanager
    def reading(self):
        read = asyncio.Event()
        self._reads.add(read)
        try:
            yield
        finally:
            self._reads.remove(read)
            read.set()

    def take(self, manifest_id, extents):
        self._local.take(manifest_id, extents)
        self._taken[manifest_id] += 1

    def drop(self, manifest_id, extents):
        self._local.drop(manifest_id, extents)
        self._taken -= {manifest_id: 1}

    async def gather(self):
        for read in list(self._reads):
            await read.wait()
        self._known = set(self._taken)

    def count(self, manifest_id):
        return self._local.count(manifest_id) if manifest_id in self._known else 0


class RemoteLike:
    def __init__(self, local):
        self.local = local
        self.kv = _Rows(self)
        self.pins = _Pins(local.pins)
        # For each round trip, the keys and the scans that it fetched.
        self.fetches = deque(maxlen=1000)

    async def reply_travels(self):
        """Tests replace this to let things happen while a result is on its way."""
        await asyncio.sleep(0)

    def __getattr__(self, name):
        return getattr(self.local, name)


def stores_are_remote_like():
    """A context in which every store that is opened gets this engine around its local one."""
    usual = Store.open
    return patch.object(Store, "open", lambda local, *rest: usual(RemoteLike(local), *rest))


if __name__ == "__main__":
    from s3srv.cli.main import main

    with stores_are_remote_like():
        main()
