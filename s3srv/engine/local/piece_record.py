"""The row that says where a piece lies. It is stored, so the rules of index/records.py apply."""

from msgspec import msgpack

from s3srv.index.records import Record


class Piece(Record, frozen=True):
    """Immutable stored bytes: in a journal segment, or in a file of their own if `segment` is 0."""

    refs: int
    size: int
    segment: int = 0
    offset: int = 0
    crc: int = 0
    # The upload in whose directory the file was staged.
    group: str = ""


decode_piece = msgpack.Decoder(Piece).decode
