"""A journal frame: one linger window's bodies and rows.

    head | bodies | rows | rows | head

The head and the rows are written twice, so that corruption in one place loses nothing. Each body's
checksum is in its piece's row, so that a corrupted body costs only one object. A head's checksum
covers the store's salt and the frame's position, so that no upload can be mistaken for a frame.

Messages for operators call a frame a "journal entry", and a segment a "journal file".
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from awscrt.checksums import crc32c
from msgspec import msgpack

from s3srv.engine.local.piece_record import Piece, decode_piece
from s3srv.index import keys
from s3srv.index.records import encode

# Magic, the frame's offset, its serial, the lengths of the bodies and the rows, the rows' CRC.
_FIELDS = struct.Struct(">4sIQIII")
HEAD = _FIELDS.size + 4
_SEARCH_STEP = 1024 * 1024

Rows = dict[bytes, bytes | None]  # None deletes the row
# Given a length and an offset, returns a segment's bytes; fewer at its end.
Read = Callable[[int, int], bytes]

decode_rows = msgpack.Decoder(Rows).decode


class Position(NamedTuple):
    """A place between frames. `serial` grows with every frame, by its rows' length."""

    segment: int
    offset: int
    serial: int


START = Position(1, 0, 0)


@dataclass(frozen=True, slots=True)
class Frame:
    start: Position
    bodies_length: int
    rows_length: int
    # None if both copies are damaged.
    encoded_rows: bytes | None
    # Whether a copy of the head or of the rows, among those that were looked at, is damaged.
    blemished: bool

    @property
    def end(self) -> Position:
        return end_of(self.start, self.bodies_length, self.rows_length)

    def rows(self) -> Rows:
        assert self.encoded_rows is not None
        return decode_rows(self.encoded_rows)

    def bodies(self) -> Iterator[tuple[bytes, Piece]]:
        """The pieces whose bytes are in this frame, with their ids."""
        first = self.start.offset
        for key, value in self.rows().items():
            if value and key.startswith(keys.PIECE):
                piece = decode_piece(value)
                if piece.segment == self.start.segment and piece.offset > first:
                    yield key[len(keys.PIECE) :], piece


def end_of(start: Position, bodies_length: int, rows_length: int) -> Position:
    length = 2 * HEAD + bodies_length + 2 * rows_length
    return Position(start.segment, start.offset + length, start.serial + rows_length)


def _valid_offsets(head: bytes) -> tuple[int, int]:
    """The two offsets at which this head is valid. Anywhere else, it is uploaded content."""
    _, offset, _, bodies_length, rows_length, _ = _FIELDS.unpack_from(head)
    return offset, offset + HEAD + bodies_length + 2 * rows_length


def body_crc(data: bytes | bytearray | memoryview) -> int:
    crc: int = crc32c(data)
    return crc


class FrameCodec:
    def __init__(self, salt: bytes) -> None:
        self._magic = b"\xf5" + salt[:3]
        self._seed = zlib.crc32(salt)

    def encode(self, start: Position, bodies: list[bytes], rows: Rows) -> tuple[bytes, Position]:
        """A frame's bytes, and where it ends."""
        return self.assemble(start, bodies, encode(rows))

    def assemble(self, start: Position, bodies: list[bytes], rows: bytes) -> tuple[bytes, Position]:
        length = sum(map(len, bodies))
        fields = _FIELDS.pack(
            self._magic, start.offset, start.serial, length, len(rows), zlib.crc32(rows)
        )
        head = fields + self._crc(start.segment, fields)
        return b"".join([head, *bodies, rows, rows, head]), end_of(start, length, len(rows))

    def read(
        self, read: Read, segment: int, offset: int, *, thorough: bool = False
    ) -> Iterator[Frame]:
        """Every frame that can be found from `offset` on. Serials show whether any is missing.

        Second copies are read only where the first is damaged, unless `thorough`.
        """
        while True:
            head = read(HEAD, offset)
            blemished = self._offset_in(head, segment) != offset
            if blemished and not (head := self._search(read, segment, offset)):
                return
            frame = self._frame(read, segment, head, blemished, thorough)
            yield frame
            offset = frame.end.offset

    def _crc(self, segment: int, fields: bytes) -> bytes:
        return zlib.crc32(segment.to_bytes(8) + fields, self._seed).to_bytes(4)

    def _offset_in(self, head: bytes, segment: int) -> int:
        """The offset of the frame that `head` belongs to, or -1 if it is no head."""
        if len(head) == HEAD and head[-4:] == self._crc(segment, head[:-4]):
            return int.from_bytes(head[4:8])
        return -1

    def _search(self, read: Read, segment: int, offset: int) -> bytes:
        """The first sound head, of either copy, of a frame that starts at `offset` or later."""
        at = offset
        while len(block := read(_SEARCH_STEP + HEAD, at)) >= HEAD:
            found = -1
            while (found := block.find(self._magic, found + 1)) >= 0:
                head = block[found : found + HEAD]
                if self._offset_in(head, segment) >= offset and at + found in _valid_offsets(head):
                    return head
            at += _SEARCH_STEP
        return b""

    def _frame(
        self, read: Read, segment: int, head: bytes, blemished: bool, thorough: bool
    ) -> Frame:
        _, offset, serial, bodies_length, rows_length, crc = _FIELDS.unpack_from(head)
        at = offset + HEAD + bodies_length
        rows: bytes | None = read(rows_length, at)
        assert rows is not None
        if zlib.crc32(rows) != crc:
            blemished = True
            rows = read(rows_length, at + rows_length)
            rows = rows if zlib.crc32(rows) == crc else None
        elif thorough and read(rows_length + HEAD, at + rows_length) != rows + head:
            blemished = True
        return Frame(Position(segment, offset, serial), bodies_length, rows_length, rows, blemished)
