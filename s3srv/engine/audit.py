"""How an engine's fsck has its rows checked. Only the store knows what the rows mean."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from s3srv.engine.findings import Finding
from s3srv.index.view import View


class ScratchRows(Protocol):
    """Rows that an audit may change. They are on a disk, so that memory stays bounded."""

    def update(self, rows: Mapping[bytes, bytes | None]) -> None: ...

    def view(self) -> View:
        """The rows as they are now. Later updates do not show in it."""


class PieceUse(NamedTuple):
    """What the store's rows say of a piece."""

    refs: int
    size: int


@dataclass(frozen=True)
class Audited:
    findings: list[Finding]
    versions: int
    # Every piece that a row names, in the order of their ids.
    pieces: Iterator[tuple[bytes, PieceUse]]


# Gets a copy of the store's rows, which it corrects, and empty rows to work in.
RowAudit = Callable[[ScratchRows, ScratchRows], Audited]
