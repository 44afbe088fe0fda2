"""Verifies pieces against their checksums. These cover the ciphertext, so no key is needed."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from awscrt.checksums import crc32c

from s3srv.engine.findings import Finding
from s3srv.engine.local.directory import Layout
from s3srv.engine.local.files import exists
from s3srv.engine.local.frames import body_crc
from s3srv.engine.local.maintenance.direct_io import CHUNK, DirectFile
from s3srv.engine.local.orphans import BlobFile, files_in
from s3srv.engine.local.piece_record import Piece, decode_piece
from s3srv.engine.local.staged import BLOCK, CRC_SIZE, block_seed
from s3srv.index import keys
from s3srv.index.folders import matching
from s3srv.index.view import View, under


class PieceDamaged(Exception):
    def __init__(self, layout: Layout, path: Path, message: str) -> None:
        self.file = str(path.relative_to(layout.path))
        self.finding = Finding("piece", self.file, message)
        super().__init__(str(self.finding))


def all_pieces(view: View) -> Iterator[tuple[bytes, Piece]]:
    for key, value in under(view, keys.PIECE):
        yield key[len(keys.PIECE) :], decode_piece(value)


def blob_files(layout: Layout) -> Iterator[BlobFile]:
    for folder in (layout.staging, *sorted(matching(layout.blobs, "*"))):
        yield from files_in(folder)


def find_blob(layout: Layout, piece_id: bytes, group: str) -> Path | None:
    return next((path for path in layout.blob_paths(piece_id, group) if exists(path)), None)


def blob_length(size: int) -> int:
    """The length of the file of a piece of this size."""
    return size + -(-size // BLOCK) * CRC_SIZE


class PieceChecker:
    """Its methods block. Pieces are best given in the order of their ids, which is the disk's."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._number = 0
        self._segment: DirectFile | None = None

    def verified(self, piece_id: bytes, piece: Piece, start: int = 0) -> Iterator[bytes]:
        """A piece's bytes in chunks, from the end of an earlier chunk. Raises PieceDamaged."""
        if piece.segment:
            yield self.body(piece)
        else:
            with self._open_blob(piece_id, piece.group) as blob:
                yield from self._blocks(blob, piece_id, piece.size, start)

    def damage(self, piece_id: bytes, piece: Piece) -> PieceDamaged | None:
        try:
            for _ in self.verified(piece_id, piece):
                pass
        except PieceDamaged as damage:
            return damage
        return None

    def body(self, piece: Piece) -> bytes:
        if self._segment is None or self._number != piece.segment:
            self.close()
            path = self._layout.segment(piece.segment)
            try:
                self._number, self._segment = piece.segment, DirectFile(path)
            except FileNotFoundError:
                raise PieceDamaged(self._layout, path, "the file is missing") from None
        data = self._segment.read(piece.size, piece.offset)
        if len(data) != piece.size or body_crc(data) != piece.crc:
            message = f"the object content at byte {piece.offset} fails its checksum"
            raise PieceDamaged(self._layout, self._segment.path, message)
        return data

    def close(self) -> None:
        segment, self._segment = self._segment, None
        if segment is not None:
            segment.close()

    def _open_blob(self, piece_id: bytes, group: str) -> DirectFile:
        paths = self._layout.blob_paths(piece_id, group)
        for path in paths:
            with suppress(FileNotFoundError):
                return DirectFile(path)
        raise PieceDamaged(self._layout, paths[-1], "the file is missing")

    def _blocks(self, blob: DirectFile, piece_id: bytes, size: int, start: int) -> Iterator[bytes]:
        if blob.size < blob_length(size):
            message = (
                f"the file is truncated: it has {blob.size:,} of its {blob_length(size):,} bytes"
            )
            raise PieceDamaged(self._layout, blob.path, message)
        crcs = blob.read(blob_length(size) - size, size)
        for offset in range(start, size, CHUNK):
            chunk = blob.read(min(CHUNK, size - offset), offset)
            for number, at in enumerate(range(0, len(chunk), BLOCK), offset // BLOCK):
                crc = crc32c(memoryview(chunk)[at : at + BLOCK], block_seed(piece_id, number))
                if not crcs.startswith(crc.to_bytes(CRC_SIZE), number * CRC_SIZE):
                    message = f"the block at byte {offset + at} fails its checksum"
                    raise PieceDamaged(self._layout, blob.path, message)
            yield chunk
