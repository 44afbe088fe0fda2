"""Zip and tar, written front to back without knowing what comes later. Nothing is compressed.

Python's zipfile is not used because it keeps a record of every entry in memory.
"""

import stat
import struct
import tarfile
import time
import zlib
from collections.abc import Iterator
from typing import IO, Protocol

from msgspec import Struct

Data = bytes | memoryview

_FILE_MODE = 0o644
_FOLDER_MODE = 0o755


class Member(Struct, frozen=True):
    name: str  # a folder's ends with a slash
    size: int
    modified: int

    @property
    def is_folder(self) -> bool:
        return self.name.endswith("/")


class Format(Protocol):
    """For each member: `begin`, `add` for every piece of its content, `end`. Then `finish`."""

    def begin(self, member: Member, first: Data) -> bytes:
        """What goes before the member's content, whose first piece is `first`."""

    def add(self, piece: Data) -> Data:
        """The piece as it stands in the archive."""

    def end(self) -> bytes:
        """What goes after its content."""

    def finish(self) -> Iterator[bytes]: ...


class Tar:
    """POSIX.1-2001 (pax), which has room for any name and size."""

    def __init__(self) -> None:
        self._size = 0

    def begin(self, member: Member, first: Data) -> bytes:
        info = tarfile.TarInfo(member.name)
        info.size = self._size = member.size
        info.mtime = member.modified
        info.type = tarfile.DIRTYPE if member.is_folder else tarfile.REGTYPE
        info.mode = _FOLDER_MODE if member.is_folder else _FILE_MODE
        return info.tobuf(tarfile.PAX_FORMAT, "utf-8")

    def add(self, piece: Data) -> Data:
        return piece

    def end(self) -> bytes:
        return bytes(-self._size % tarfile.BLOCKSIZE)

    def finish(self) -> Iterator[bytes]:
        yield bytes(2 * tarfile.BLOCKSIZE)


# From PKWARE's APPNOTE.TXT, section 4.3.
_LOCAL_HEADER = struct.Struct("<4sHHHHHIIIHH")
_CENTRAL_HEADER = struct.Struct("<4sHHHHHHIIIHHHHHII")
_END_64 = struct.Struct("<4sQHHIIQQQQ")
_END_64_LOCATOR = struct.Struct("<4sIQI")
_END = struct.Struct("<4sHHHHIIH")
_SEE_ZIP64 = 0xFFFFFFFF
_SEE_ZIP64_COUNT = 0xFFFF
_PLAIN_VERSION = 20
_ZIP64_VERSION = 45
_MADE_ON_UNIX = 3 << 8 | _ZIP64_VERSION
_CRC_FOLLOWS = 1 << 3
_UTF8_NAME = 1 << 11
_DOS_TIMES = (315532800, 4354819198)  # 1980 to 2107
_DIRECTORY_PIECE = 256 * 1024
_STORED, _DEFLATED = 0, 8
# A block without compression, from RFC 1951, section 3.2.4: is it the last, its length, and the
# length's complement.
_BLOCK_HEADER = struct.Struct("<?HH")
_LONGEST_BLOCK = 0xFFFF


class _Blocks:
    """A deflate stream that does not compress. Unlike zlib's, its length is known beforehand."""

    def __init__(self, size: int) -> None:
        self.length = size + _BLOCK_HEADER.size * -(-size // _LONGEST_BLOCK)
        # Readers disagree on whether exactly this length needs Zip64, so an empty block is added.
        self._lead = _block_header(0, last=False) if self.length == _SEE_ZIP64 else b""
        self.length += len(self._lead)
        self._left = size
        self._left_in_block = 0

    def add(self, piece: Data) -> bytes:
        parts: list[Data] = [self._lead]
        self._lead, rest = b"", memoryview(piece)
        while rest and self._left:
            if not self._left_in_block:
                self._left_in_block = min(self._left, _LONGEST_BLOCK)
                parts.append(_block_header(self._left_in_block, last=self._left <= _LONGEST_BLOCK))
            run, rest = rest[: self._left_in_block], rest[self._left_in_block :]
            parts.append(run)
            self._left -= len(run)
            self._left_in_block -= len(run)
        return b"".join(parts)


def _block_header(length: int, *, last: bool) -> bytes:
    return _BLOCK_HEADER.pack(last, length, length ^ 0xFFFF)


class Zip:
    """The central directory gathers in `spool`. Zip64 fields appear only where they are needed.

    A member that arrives in one piece is stored. Another's CRC has to follow its content, and a
    reader that cannot seek, such as Java's ZipInputStream, accepts that only for a deflate stream.
    """

    _member: Member

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._blocks: _Blocks | None = None
        self._count = self._offset = self._header_size = self._crc = 0

    def begin(self, member: Member, first: Data) -> bytes:
        whole = len(first) == member.size
        self._member = member
        self._blocks = None if whole else _Blocks(member.size)
        self._crc = zlib.crc32(first) if whole else 0
        # Where a descriptor follows, the CRC and the sizes here are 0. A Zip64 field says that
        # the descriptor's sizes have 64 bits.
        large = self._length >= _SEE_ZIP64
        size = _SEE_ZIP64 if large else member.size if whole else 0
        name, extra = member.name.encode(), _extra_fields(member, [0, 0] if large else [])
        header = _LOCAL_HEADER.pack(
            b"PK\3\4",
            *(_ZIP64_VERSION if large else _PLAIN_VERSION, *self._flags_and_method),
            *(*_dos_time(member), self._crc, size, size, len(name), len(extra)),
        )
        self._header_size = len(header) + len(name) + len(extra)
        return header + name + extra

    def add(self, piece: Data) -> Data:
        if self._blocks is None:
            return piece
        self._crc = zlib.crc32(piece, self._crc)
        return self._blocks.add(piece)

    def end(self) -> bytes:
        length, descriptor = self._length, b""
        if self._blocks is not None:
            layout = "<4sIQQ" if length >= _SEE_ZIP64 else "<4sIII"
            descriptor = struct.pack(layout, b"PK\7\10", self._crc, length, self._member.size)
        self._spool.write(self._central_header())
        self._count += 1
        self._offset += self._header_size + length + len(descriptor)
        return descriptor

    def finish(self) -> Iterator[bytes]:
        size, start, count = self._spool.tell(), self._offset, self._count
        self._spool.seek(0)
        while piece := self._spool.read(_DIRECTORY_PIECE):
            yield piece
        if count >= _SEE_ZIP64_COUNT or max(size, start) >= _SEE_ZIP64:
            versions = _MADE_ON_UNIX, _ZIP64_VERSION
            yield _END_64.pack(
                b"PK\6\6", _END_64.size - 12, *versions, 0, 0, count, count, size, start
            )
            yield _END_64_LOCATOR.pack(b"PK\6\7", 0, start + size, 1)
        count = min(count, _SEE_ZIP64_COUNT)
        yield _END.pack(
            b"PK\5\6", 0, 0, count, count, min(size, _SEE_ZIP64), min(start, _SEE_ZIP64), 0
        )

    @property
    def _length(self) -> int:
        """Of the member's content in the archive: zip's "compressed size"."""
        return self._member.size if self._blocks is None else self._blocks.length

    @property
    def _flags_and_method(self) -> tuple[int, int]:
        if self._blocks is None:
            return _UTF8_NAME, _STORED
        return _UTF8_NAME | _CRC_FOLLOWS, _DEFLATED

    def _central_header(self) -> bytes:
        member = self._member
        numbers = [member.size, self._length, self._offset]
        # All three or none: after an entry of exactly 2**32 - 1 bytes, unzip misreads a subset.
        large = numbers if max(numbers) >= _SEE_ZIP64 else []
        name, extra = member.name.encode(), _extra_fields(member, large)
        size, length, offset = [_SEE_ZIP64] * 3 if large else numbers
        mode = stat.S_IFDIR | _FOLDER_MODE if member.is_folder else stat.S_IFREG | _FILE_MODE
        header = _CENTRAL_HEADER.pack(
            b"PK\1\2",
            *(_MADE_ON_UNIX, _ZIP64_VERSION if large else _PLAIN_VERSION, *self._flags_and_method),
            *(*_dos_time(member), self._crc, length, size, len(name), len(extra)),
            *(0, 0, 0, mode << 16, offset),
        )
        return header + name + extra


def _extra_fields(member: Member, large: list[int]) -> bytes:
    """The numbers that need 64 bits, and the time in UTC: zip's own has no zone."""
    zip64 = struct.pack(f"<HH{len(large)}Q", 1, 8 * len(large), *large) if large else b""
    return zip64 + struct.pack("<HHBI", 0x5455, 5, 1, min(member.modified, _SEE_ZIP64))


def _dos_time(member: Member) -> tuple[int, int]:
    earliest, latest = _DOS_TIMES
    year, month, day, hour, minute, second, *_ = time.gmtime(
        min(max(member.modified, earliest), latest)
    )
    return hour << 11 | minute << 5 | second // 2, (year - 1980) << 9 | month << 5 | day
