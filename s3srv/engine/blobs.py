"""An engine's bytes: immutable pieces, which transactions keep, share and release."""

from collections.abc import Iterable
from typing import Protocol

from s3srv.index.view import View

# Bodies up to this size are staged in memory.
SMALL_BODY = 256 * 1024

# Where a piece lies, in the engine's own encoding. None if the engine has lost it.
Location = bytes | None


class Staged(Protocol):
    """The bytes of a piece that no row names yet."""

    def close(self) -> None:
        """Drop the bytes, unless a transaction has kept them or still may, as a cancelled one."""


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
        """12 bytes that nothing has had as its id before. This server's later ids sort later."""

    def stage(self, piece: bytes, data: bytes) -> Staged:
        """A piece of at most about SMALL_BODY bytes. It becomes durable with its transaction."""

    def writer(self, piece: bytes, size: int | None, group: str = "") -> BlobWriter:
        """Start a large piece, or a part of the multipart upload `group`."""

    def locate(self, view: View, piece: bytes) -> Location:
        """Call this from a query on a snapshot: the same query that found the piece's id.

        An unknown id gives None, as does the empty id of an extent that has no bytes.
        """

    def prefetch(self, view: View, pieces: Iterable[bytes]) -> None:
        """Like `View.prefetch`, for pieces that the query is about to locate."""

    def open(self, piece: bytes, location: Location) -> PieceReader:
        """Call this while that snapshot is still open. Raises DataCorrupted for a lost piece."""

    def close_group(self, group: str) -> None:
        """The upload has ended, so the parts that are left belong to an object. Only a hint."""
