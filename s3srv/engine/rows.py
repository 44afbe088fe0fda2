"""An engine's rows: an ordered, transactional key-value store.

The store gives it short, synchronous functions. The rows may be in another process, so the engine
may run a function any number of times, and stop it at any call on its view. Only the last run
counts: its changes, and its result or exception. Earlier runs may see rows of different moments.
No run starts after the caller's `await` has ended, even by a cancellation.

So a function must keep these rules:

- It changes nothing that outlives the run, such as its arguments, unless the next run overwrites
  that change or it is a cache that cannot be wrong.
- It may read the clock. But it does not get, or scan from, a row key that it has made from the
  clock or at random, unless it gets a row that it has just written. Every run would miss anew.
- Its result does not use the view, so it is never a lazy iterator over a scan.
"""

from collections.abc import Callable
from typing import Protocol

from s3srv.engine.blobs import Staged
from s3srv.index.view import View

# In bytes. An object key of 1,024 NUL characters doubles when it is escaped.
LONGEST_ROW_KEY = 2200


class Miss(BaseException):
    """Stops a function whose view lacks a row. The engine fetches the row, and runs it again.

    Only the engine catches it. It is no Exception, so that no handler of errors can hide it.
    """


class Txn(View, Protocol):
    """A view that holds the changes of every earlier transaction, and its own."""

    def put(self, key: bytes, value: bytes) -> None: ...

    def delete(self, key: bytes) -> None: ...

    def add(self, key: bytes, amounts: tuple[int, ...]) -> None:
        """Add to a row of counters (see index/counters.py).

        It does not count as reading the row, so transactions that only add never conflict. But an
        addition does conflict with a transaction that has read the row. Sums fit in 64 bits.
        """

    def keep(self, staged: Staged) -> None:
        """Commit a staged piece with this transaction, with one reference."""

    def retain(self, piece: bytes) -> None:
        """Add a reference, blindly.

        This transaction must have read a row that holds one, and must not have released the last.
        """

    def release(self, piece: bytes) -> None:
        """Drop a reference, blindly. After the last, the engine frees the bytes when it likes."""

    def on_commit(self, callback: Callable[[], None]) -> None:
        """Call this once the changes of this run are durable, and never if they are discarded.

        It is called on the event loop, before `transact` returns, and must not raise. Only a
        transaction that changes a row may ask for it. It is called even if the caller has been
        cancelled. If the engine cannot learn whether the commit succeeded, it is not called.
        """


class Snapshot(Protocol):
    """Protects a reader from freeing. Keep it open only briefly.

    A piece that one of its reads has located can be opened until the snapshot is closed. It need
    not be a database's snapshot, and opening one should take no round trip.
    """

    async def read[T, *Args](self, query: Callable[[View, *Args], T], *args: *Args) -> T:
        """Like `KeyValueStore.read`, at any moment since the snapshot was opened.

        Two reads need not see the same moment, so what must agree has to come from one.
        """

    def close(self) -> None: ...


class KeyValueStore(Protocol):
    async def read[T, *Args](self, query: Callable[[View, *Args], T], *args: *Args) -> T:
        """Run `query` on the durable rows of one moment, between this call and its return."""

    async def snapshot(self) -> Snapshot: ...

    async def transact[T, *Args](self, change: Callable[[Txn, *Args], T], *args: *Args) -> T:
        """Run `change` as if no other ran meanwhile. If it raises, it changes nothing.

        This returns, or passes that exception on, only when all that `change` wrote or saw is
        durable. A scan has seen, too, that there are no other rows up to the last that it gave or,
        if it gave fewer than its limit, up to its stop.

        Transactions that overlap may commit in any order, and none may be starved by conflicts. If
        the caller is cancelled, or the engine raises an S3Error of status 500 or above, all or none
        of the change is committed, perhaps later. An engine that refuses all writes also refuses a
        transaction that changes nothing.
        """
