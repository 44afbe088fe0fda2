"""Removes HTTP's chunked transfer coding from a request body. No I/O.

This is the outer framing only; auth/chunked.py reads the aws-chunked framing that may be inside.
Chunk extensions and HTTP trailers mean nothing to S3, so they are checked and dropped.
"""

import re
import sys
from collections.abc import Callable

from s3srv.errors import S3Error

MAX_LINE_BYTES = 4096
MAX_TRAILER_BYTES = 16 * 1024
# A piece from the socket can hold 80,000 lines. This many take a fraction of a millisecond.
LINES_IN_A_TURN = 256

_SIZE_LINE = re.compile(rb"([0-9A-Fa-f]{1,16})(?:[ \t]*;[^\0\r\n]*)?\r\n")
_TRAILER_LINE = re.compile(rb"[!-9;-~]+:[^\0\r\n]*\r\n")


class ChunkDecoder:
    """Decodes one body. `leftover` holds the bytes that the last `feed` did not use."""

    def __init__(self) -> None:
        self.done = False
        self.leftover = b""
        self._data_left = 0
        self._line = b""
        self._trailer_bytes = 0
        self._take_line: Callable[[ChunkDecoder, bytes], None] = ChunkDecoder._take_size

    def feed(self, data: bytes, most_lines: int = sys.maxsize) -> bytes:
        """The body's bytes within `data`, which may be none. It stops after `most_lines`."""
        if self._data_left >= len(data):
            self.leftover = b""
            self._data_left -= len(data)
            return data
        view = memoryview(data)
        pieces = []
        position = 0
        while position < len(data) and most_lines and not self.done:
            if self._data_left:
                piece = view[position : position + self._data_left]
                pieces.append(piece)
                self._data_left -= len(piece)
                position += len(piece)
            else:
                position = self._read_line(data, position)
                most_lines -= 1
        self.leftover = data[position:]
        return b"".join(pieces)

    def _read_line(self, data: bytes, start: int) -> int:
        end = data.find(b"\n", start) + 1 or len(data)
        self._line += data[start:end]
        if len(self._line) > MAX_LINE_BYTES:
            raise _malformed(f"a line is longer than {MAX_LINE_BYTES} bytes")
        if self._line.endswith(b"\n"):
            line, self._line = self._line, b""
            self._take_line(self, line)
        return end

    def _take_size(self, line: bytes) -> None:
        match = _SIZE_LINE.fullmatch(line)
        if match is None:
            raise _malformed("a chunk does not start with its size in hexadecimal")
        self._data_left = int(match[1], 16)
        self._take_line = ChunkDecoder._take_end if self._data_left else ChunkDecoder._take_trailer

    def _take_end(self, line: bytes) -> None:
        if line != b"\r\n":
            raise _malformed("a chunk does not end where its size says")
        self._take_line = ChunkDecoder._take_size

    def _take_trailer(self, line: bytes) -> None:
        self._trailer_bytes += len(line)
        if line == b"\r\n":
            self.done = True
        elif not _TRAILER_LINE.fullmatch(line):
            raise _malformed("a trailer is not of the form 'name: value'")
        elif self._trailer_bytes > MAX_TRAILER_BYTES:
            raise _malformed(f"the trailers are longer than {MAX_TRAILER_BYTES} bytes")


def _malformed(reason: str) -> S3Error:
    return S3Error("BadRequest", f"The body's HTTP chunks are malformed: {reason}.")
