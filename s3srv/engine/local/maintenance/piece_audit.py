"""Checks the engine's own rows: the references to each piece, and each segment's live bytes.

Each correction is made in the scratch rows, which only a repair goes on to store. A piece that the
store names and the engine lacks gets a row, so that its object reads as damaged and can be deleted.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from msgspec.structs import replace

from s3srv.engine.audit import PieceUse, ScratchRows
from s3srv.engine.findings import Finding
from s3srv.engine.local.directory import Layout
from s3srv.engine.local.maintenance.pieces import all_pieces, blob_files
from s3srv.engine.local.piece_record import Piece
from s3srv.engine.local.window import weight
from s3srv.index import keys
from s3srv.index.merge_join import joined
from s3srv.index.records import decode_int, encode
from s3srv.index.view import under


class PieceAudit:
    def __init__(self, layout: Layout, rows: ScratchRows) -> None:
        self.findings: list[Finding] = []
        # Pieces that nothing refers to. Their rows have been dropped.
        self.unowned: list[tuple[bytes, Piece]] = []
        self.pieces = 0
        self.size = 0
        self._layout = layout
        self._rows = rows
        self._live: Counter[int] = Counter()

    def run(self, uses: Iterator[tuple[bytes, PieceUse]]) -> None:
        for piece_id, use, piece in joined(uses, all_pieces(self._rows.view())):
            self._check_piece(piece_id, use, piece)
        self._check_segments()

    def _check_piece(self, piece_id: bytes, use: PieceUse | None, piece: Piece | None) -> None:
        row = keys.PIECE + piece_id
        if use is None:
            assert piece is not None
            self.unowned.append((piece_id, piece))
            self._correct(row, None, f"the stored content {piece_id.hex()} belongs to no object")
            return
        if piece is None:
            piece = Piece(0, use.size, group=self._groups.get(piece_id, ""))
        if piece.refs != use.refs:
            message = (
                f"the stored content {piece_id.hex()} has a reference count of {piece.refs}, "
                f"which should be {use.refs}"
            )
            self._correct(row, encode(replace(piece, refs=use.refs)), message)
        self._live[piece.segment] += weight(piece)
        self.pieces += 1
        self.size += piece.size

    @cached_property
    def _groups(self) -> dict[bytes, str]:
        return {one.piece: one.group for one in blob_files(self._layout) if one.group}

    def _check_segments(self) -> None:
        true = ((keys.segment(number), size) for number, size in sorted(self._live.items()))
        for row, size, value in joined(true, under(self._rows.view(), keys.SEGMENT)):
            said = decode_int(value) if value else 0
            if said != (size or 0):
                number = int.from_bytes(row[1:])
                where = f"journal file {number}" if number else "the object files"
                message = (
                    f"the count of bytes in use in {where} is {said:,}, but should be {size or 0:,}"
                )
                self._correct(row, encode(size) if size else None, message)

    def _correct(self, row: bytes, value: bytes | None, message: str) -> None:
        self._rows.update({row: value})
        self.findings.append(Finding("rows", None, message))
