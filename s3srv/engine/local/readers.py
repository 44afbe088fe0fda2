"""Reading pieces, verified. Cached bytes are read on the event loop, and others in a thread."""

import asyncio
import errno
import logging
import struct
from contextlib import suppress
from pathlib import Path

from awscrt.checksums import crc32c

from s3srv.engine.local.directory import Directory
from s3srv.engine.local.file_deleter import FileDeleter
from s3srv.engine.local.frames import body_crc
from s3srv.engine.local.page_cache import miss_starts_the_disk
from s3srv.engine.local.piece_record import Piece
from s3srv.engine.local.staged import BLOCK, CRC_SIZE, block_seed
from s3srv.errors import S3Error
from s3srv.threads import finish_in_thread

log = logging.getLogger(__name__)

_OPEN_SEGMENTS = 512


class SegmentFiles:
    """Descriptors of the segments that were read lately."""

    def __init__(self, directory: Directory, deleter: FileDeleter) -> None:
        self.directory = directory
        self.deleter = deleter
        self._fds: dict[int, int] = {}

    def fd(self, segment: int) -> int:
        """Valid while `segment` is pinned."""
        fd = self._fds.get(segment)
        if fd is None:
            if len(self._fds) >= _OPEN_SEGMENTS:
                idle = [one for one in list(self._fds) if not self.deleter.is_pinned(one)]
                for one in idle[: _OPEN_SEGMENTS // 4]:
                    self.forget(one)
            fd = self._fds[segment] = self.directory.files.open(self.directory.segment(segment))
        return fd

    def forget(self, segment: int) -> None:
        if (fd := self._fds.pop(segment, None)) is not None:
            self.directory.files.close(fd)

    def close(self) -> None:
        for segment in list(self._fds):
            self.forget(segment)


class BodyReader:
    """A small body in the journal."""

    __slots__ = ("_piece", "_segments")

    def __init__(self, segments: SegmentFiles, piece: Piece) -> None:
        self._segments = segments
        self._piece = piece
        segments.deleter.pin(piece.segment)

    async def read(self, offset: int, length: int) -> bytes | memoryview:
        piece, directory = self._piece, self._segments.directory
        try:
            fd = self._segments.fd(piece.segment)
            span = fd, piece.size, piece.offset
            data: bytes | bytearray | None = directory.files.read_cached(*span)
            if data is None and miss_starts_the_disk(fd):
                # The miss has started a disk read. On a busy server that has finished by the loop's
                # next iteration, and waiting for it costs far less than a thread.
                await asyncio.sleep(0)
                data = directory.files.read_cached(*span)
            if data is None:
                data = await finish_in_thread(directory.files.read, *span)
        except OSError as error:
            raise _unreadable(directory.segment(piece.segment), piece.offset, error) from error
        if body_crc(data) != piece.crc or len(data) != piece.size:
            raise _corrupted(directory.segment(piece.segment), piece.offset, "fails its checksum")
        return memoryview(data)[offset : offset + length]

    def close(self) -> None:
        self._segments.deleter.unpin(self._piece.segment)


class BlobReader:
    """A piece with a file of its own."""

    __slots__ = ("_deleter", "_directory", "_fd", "_id", "_path", "_piece")

    def __init__(
        self, directory: Directory, deleter: FileDeleter, piece_id: bytes, piece: Piece
    ) -> None:
        self._directory = directory
        self._deleter = deleter
        self._id = piece_id
        self._piece = piece
        self._fd: int | None = None
        self._path = directory.blobs
        deleter.pin(piece_id)

    async def read(self, offset: int, length: int) -> memoryview:
        first, last = offset // BLOCK, (offset + length - 1) // BLOCK
        start, size = first * BLOCK, self._piece.size
        wanted = (min((last + 1) * BLOCK, size) - start, start)
        wanted_crcs = ((last - first + 1) * CRC_SIZE, size + first * CRC_SIZE)
        data: bytes | bytearray | None = None
        crcs: bytes | bytearray | None = None
        if self._fd is not None:
            await asyncio.sleep(0)  # a client that keeps up would otherwise have the loop to itself
            crcs = self._directory.files.read_cached(self._fd, *wanted_crcs)
            data = crcs and self._directory.files.read_cached(self._fd, *wanted)
        if not data or not crcs:
            try:
                data, crcs = await finish_in_thread(self._read_from_disk, wanted, wanted_crcs)
            except OSError as error:
                raise _unreadable(self._path, start, error) from error
        if (len(data), len(crcs)) != (wanted[0], wanted_crcs[0]):
            raise _corrupted(self._path, start, "is truncated")
        view = memoryview(data)
        for index, (crc,) in enumerate(struct.iter_unpack(">I", crcs)):
            block = view[index * BLOCK : (index + 1) * BLOCK]
            if crc32c(block, block_seed(self._id, first + index)) != crc:
                raise _corrupted(self._path, start + index * BLOCK, "fails its checksum")
        return view[offset - start : offset - start + length]

    def close(self) -> None:
        if self._fd is not None:
            with suppress(OSError):
                self._directory.files.close(self._fd)
        self._deleter.unpin(self._id)

    def _read_from_disk(self, *spans: tuple[int, int]) -> list[bytes]:
        if self._fd is None:
            self._fd = self._open()
        return [self._directory.files.read(self._fd, *span) for span in spans]

    def _open(self) -> int:
        *earlier, last = self._directory.blob_paths(self._id, self._piece.group)
        for self._path in earlier:
            with suppress(FileNotFoundError):
                return self._directory.files.open(self._path)
        self._path = last
        return self._directory.files.open(last)


def _corrupted(path: Path, offset: int, how: str) -> S3Error:
    log.error("%s %s at byte %d", path, how, offset)
    return S3Error("DataCorrupted", f"The stored data {how}, and was not served.")


def _unreadable(path: Path, offset: int, error: OSError) -> S3Error:
    if error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOMEM):
        return S3Error("SlowDown", f"The server cannot open more files: {error.strerror}.")
    return _corrupted(path, offset, f"cannot be read ({error.strerror})")
