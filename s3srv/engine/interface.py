"""All that the store and multipart uploads know of storage: rows, and immutable pieces of bytes.

Functions given to `read` and `transact` are synchronous, short, and do nothing but use their view.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar, TypeVarTuple

from s3srv.index.records import Piece
from s3srv.index.view import View

T = TypeVar("T")
Args = TypeVarTuple("Args")

# Bodies up to this size are staged in memory.
SMALL_BODY = 256 * 1024


class Staged(Protocol):
    """The bytes of a piece that no row names yet."""

    def close(self) -> None:
        """Drop the bytes, unless a transaction has kept them."""


class Txn(View, Protocol):
    """A view that holds every earlier transaction's changes, durable or not, and its own."""

    def put(self, key: bytes, value: bytes) -> None: ...

    def delete(self, key: bytes) -> None: ...

    def keep(self, staged: Staged) -> None:
        """Commit a staged piece with this transaction, with one reference."""

    def retain(self, piece: bytes) -> None: ...

    def release(self, piece: bytes) -> None:
        """Drop a reference. The last frees the bytes, once that is durable and readers are done."""


class Snapshot(Protocol):
    """The durable rows at one moment. While it is open, no piece that they name is removed."""

    async def read(self, query: Callable[[View, *Args], T], *args: *Args) -> T: ...

    def close(self) -> None: ...


class KeyValueStore(Protocol):
    async def read(self, query: Callable[[View, *Args], T], *args: *Args) -> T:
        """Run `query` on what is durable."""

    async def snapshot(self) -> Snapshot: ...

    async def transact(self, change: Callable[[Txn, *Args], T], *args: *Args) -> T:
        """Run `change` in order with all others. If it raises, it changes nothing.

        It may be run again, if the first run could not be committed.

        Returns or raises only when everything that it wrote or saw is durable. Cancelling the
        caller does not cancel the commit.
        """


class BlobWriter(Staged, Protocol):
    """A large piece. `write` and `finish` block: call them in a thread, one at a time."""

    def write(self, data: bytes) -> None: ...

    def flush(self) -> None:
        """Leave `finish` less to do. It blocks, may overlap `write`, and an error is fatal."""

    def finish(self) -> None:
        """Make the bytes durable. Only then may a transaction keep them."""


class PieceReader(Protocol):
    """Keeps one piece readable until it is closed, whatever happens to its rows."""

    async def read(self, offset: int, length: int) -> bytes | memoryview:
        """Exactly these bytes, verified. Raises DataCorrupted otherwise."""

    def close(self) -> None: ...


class BlobStore(Protocol):
    def new_id(self) -> bytes:
        """An id that nothing has had before. Later ids sort later."""

    def stage(self, piece: bytes, data: bytes) -> Staged: ...

    def writer(self, piece: bytes, size: int | None, group: str = "") -> BlobWriter:
        """Start a large piece, or a part in the staging directory of the upload `group`."""

    def locate(self, view: View, piece: bytes) -> Piece:
        """Where a piece lies. Call this from a query on a snapshot."""

    def open(self, piece: bytes, place: Piece) -> PieceReader:
        """Call this while the snapshot in which `place` was found is still open."""

    def close_group(self, group: str) -> None:
        """The upload has ended: what remains in its staging directory belongs to an object."""
