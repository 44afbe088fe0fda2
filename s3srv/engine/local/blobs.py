"""The blob store on a local disk: small bodies in the journal, large ones and parts in files."""

import random
import time
from collections.abc import Iterable
from functools import partial

from s3srv.engine.blobs import Location, PieceReader
from s3srv.engine.local.directory import Directory
from s3srv.engine.local.file_deleter import FileDeleter
from s3srv.engine.local.piece_record import decode_piece
from s3srv.engine.local.readers import BlobReader, BodyReader, SegmentFiles
from s3srv.engine.local.reserve import Reserve
from s3srv.engine.local.staged import StagedBlob, StagedBody
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.view import View

# About what an object takes in the journal and the index, even if it is empty.
_ROWS_OF_AN_OBJECT = 1024


class Blobs:
    def __init__(self, directory: Directory, deleter: FileDeleter, reserve: Reserve) -> None:
        self._directory = directory
        self._deleter = deleter
        self._reserve = reserve
        self._segments = SegmentFiles(directory, deleter)
        self._random = random.Random()
        self._last_time = 0
        # Blobs that are being written, or committed: no row names them yet.
        self.in_flight: set[bytes] = set()
        self.bodies_staged = 0

    def new_id(self) -> bytes:
        """The time in nanoseconds, then four random bytes."""
        self._last_time = now = max(time.time_ns(), self._last_time + 1)
        return (now << 32 | self._random.getrandbits(32)).to_bytes(12)

    def stage(self, piece: bytes, data: bytes) -> StagedBody:
        self._reserve.claim(len(data) + _ROWS_OF_AN_OBJECT)
        self.bodies_staged += 1
        return StagedBody(piece, data)

    def writer(self, piece: bytes, size: int | None, group: str = "") -> StagedBlob:
        if size and self._reserve.total and size > self._reserve.room():
            raise S3Error("InsufficientStorage")
        self.in_flight.add(piece)
        return StagedBlob(self._directory, self._reserve, piece, group, self._closed)

    def locate(self, view: View, piece: bytes) -> Location:
        return view.get(keys.PIECE + piece)

    def prefetch(self, view: View, pieces: Iterable[bytes]) -> None:
        view.prefetch(keys.PIECE + piece for piece in pieces)

    def open(self, piece: bytes, location: Location) -> PieceReader:
        if location is None:
            raise S3Error(
                "DataCorrupted",
                "The object's content is missing from the store. Upload the object again, or "
                "restore it from a backup.",
            )
        place = decode_piece(location)
        if place.segment:
            return BodyReader(self._segments, place)
        return BlobReader(self._directory, self._deleter, piece, place)

    def close_group(self, group: str) -> None:
        self._deleter.close_group(group)

    def retire_segment(self, segment: int) -> None:
        """Call it once no durable row names a body there."""
        self._deleter.retire(segment, partial(self._remove_segment, segment))

    def close(self) -> None:
        self._segments.close()

    def _closed(self, blob: StagedBlob) -> None:
        self.in_flight.discard(blob.piece)
        if not blob.kept:
            self._deleter.retire_blob(blob.piece, blob.group)

    def _remove_segment(self, segment: int) -> None:
        self._segments.forget(segment)
        self._directory.files.remove(self._directory.segment(segment))
