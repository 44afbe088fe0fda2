"""An engine's rows: an ordered, transactional key-value store.

The store gives it synchronous, short functions, which use nothing but their view and their
arguments. The rows may be in another process, so a function may be run any number of times, and
stopped at any call on its view. Only its last run counts. So it must not change its arguments or
anything else that outlives the run, apart from caches that cannot be wrong. Nor may it read a row
whose key it has made from the clock or at random: every run would miss another row.
"""

from collections.abc import Callable
from typing import Protocol

from s3srv.engine.blobs import Staged
from s3srv.generics import Args, T
from s3srv.index.view import View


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

        It does not count as reading the row, so transactions that only add never conflict.
        """

    def keep(self, staged: Staged) -> None:
        """Commit a staged piece with this transaction, with one reference."""

    def retain(self, piece: bytes) -> None:
        """Add a reference, blindly. This transaction must have seen a row that holds one."""

    def release(self, piece: bytes) -> None:
        """Drop a reference, blindly. After the last, the engine frees the bytes when it likes."""

    def on_commit(self, callback: Callable[[], None]) -> None:
        """Call this once the changes of this run are durable, and never if they are discarded.

        It is called on the event loop, before `transact` returns, and must not raise. Only a
        transaction that changes a row may ask for it.
        """


class Snapshot(Protocol):
    """Protects a reader from freeing. Keep it open only briefly.

    A piece that one of its reads has located can be opened until the snapshot is closed.
    """

    async def read(self, query: Callable[[View, *Args], T], *args: *Args) -> T:
        """Like `KeyValueStore.read`, at any moment since the snapshot was opened.

        Two reads need not see the same moment, so what must agree has to come from one.
        """

    def close(self) -> None: ...


class KeyValueStore(Protocol):
    async def read(self, query: Callable[[View, *Args], T], *args: *Args) -> T:
        """Run `query` on the durable rows of one moment, between this call and its return."""

    async def snapshot(self) -> Snapshot: ...

    async def transact(self, change: Callable[[Txn, *Args], T], *args: *Args) -> T:
        """Run `change` as if no other ran meanwhile. If it raises, it changes nothing.

        This returns, or passes that exception on, only when all that `change` wrote or saw is
        durable. Transactions that overlap may commit in any order. If the caller is cancelled, or
        the engine raises an S3Error of status 500 or above, all or none of the change is committed.
        """
