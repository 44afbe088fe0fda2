"""Reads a POST upload (multipart/form-data): its fields into memory, its file as a stream."""

import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from s3srv.errors import S3Error, invalid_argument

# AWS's limit on everything before the file's content, boundaries included.
MAX_PRE_DATA_LENGTH = 20 * 1024
# RFC 2046 allows 70; some clients use more.
MAX_BOUNDARY_LENGTH = 256

# Returns the body's next bytes, and b"" at its end.
Source = Callable[[], Awaitable[bytes]]

_FILENAME = "${filename}"
_PARAMETER = re.compile(r';\s*+([^\s=;]++)\s*+=\s*+(?:"((?:\\"(?!\s*+(?:;|$))|[^"])*+)"|([^;]*+))')


class _Scanner:
    """Splits a stream at markers. It buffers only the bytes that may be the start of a marker."""

    def __init__(self, source: Source) -> None:
        self._source = source
        # The first boundary needs no line break before it; with one, it looks like the rest.
        self._buffer = b"\r\n"
        self._allowance = MAX_PRE_DATA_LENGTH + len(self._buffer)

    async def next_piece(self, marker: bytes) -> bytes:
        """Some of what lies before the marker, or b"" once the marker is next."""
        while (end := self._buffer.find(marker)) < 0:
            end = self._buffer.find(marker[:1], max(0, len(self._buffer) - len(marker) + 1))
            if end < 0:
                end = len(self._buffer)
            if end > 0:
                break
            await self._fill()
        piece, self._buffer = self._buffer[:end], self._buffer[end:]
        return piece

    async def read_through(self, marker: bytes) -> bytes:
        """All that lies before the marker. Both count against the limit on the fields."""
        pieces = []
        while piece := await self.next_piece(marker):
            self.spend(len(piece))
            pieces.append(piece)
        self.spend(len(marker))
        self._buffer = self._buffer[len(marker) :]
        return b"".join(pieces)

    async def peek(self, count: int) -> bytes:
        while len(self._buffer) < count:
            await self._fill()
        return self._buffer[:count]

    async def drain(self) -> None:
        self._buffer = b""
        while await self._source():
            pass

    def spend(self, count: int) -> None:
        self._allowance -= count
        if self._allowance < 0:
            raise S3Error(
                "MaxPostPreDataLengthExceededError",
                "Your POST request fields preceding the upload file were too large.",
                MaxPostPreDataLengthBytes=MAX_PRE_DATA_LENGTH,
            )

    async def _fill(self) -> None:
        data = await self._source()
        if not data:
            raise _malformed("it ends before its closing boundary")
        self._buffer += data


@dataclass
class Form:
    # Under lower-case names, with ${filename} replaced and repeats joined by commas.
    fields: dict[str, str]
    # Without its directories; empty if the client gave none.
    filename: str
    _scanner: _Scanner
    _delimiter: bytes
    _ended: bool = False

    async def read(self) -> bytes:
        """The file's next piece, or b"" once it is known to be whole."""
        if self._ended:
            return b""
        if piece := await self._scanner.next_piece(self._delimiter):
            return piece
        after = (await self._scanner.peek(len(self._delimiter) + 2))[-2:]
        if after != b"--" and not after.isspace():
            raise _malformed("the file contains the boundary")
        # S3 ignores the fields that follow the file.
        await self._scanner.drain()
        self._ended = True
        return b""


async def read_form(content_type: str, source: Source) -> Form:
    """Reads up to the content of the field named "file"."""
    delimiter = b"\r\n--" + _boundary(content_type)
    scanner = _Scanner(source)
    await scanner.read_through(delimiter)
    fields: dict[str, str] = {}
    while await scanner.peek(2) != b"--":
        headers = await _read_part_headers(scanner)
        disposition = _parameters(headers.get("content-disposition", ""))
        name = disposition.get("name", "").lower()
        if not name:
            raise _malformed("a part has no name")
        if name == "file":
            filename = re.split(r"[/\\]", disposition.get("filename", ""))[-1]
            # As on AWS, the variable stays as it is if the part has no file name at all.
            if "filename" in disposition:
                uses = sum(text.count(_FILENAME) for text in fields.values())
                scanner.spend(len(filename) * uses)
                fields = {key: text.replace(_FILENAME, filename) for key, text in fields.items()}
            return Form(fields, filename, scanner, delimiter)
        value = _text(await scanner.read_through(delimiter))
        if name == "key" and name in fields:
            raise invalid_argument(name, value, "A POST request may have only one key.")
        fields[name] = f"{fields[name]},{value}" if name in fields else value
    raise invalid_argument("file", "0", "POST requires exactly one file upload per request.")


def _boundary(content_type: str) -> bytes:
    if content_type.partition(";")[0].strip().lower() != "multipart/form-data":
        raise S3Error(
            "PreconditionFailed",
            Condition="Bucket POST must be of the enclosure-type multipart/form-data",
        )
    boundary = _parameters(content_type).get("boundary", "")
    if not 0 < len(boundary) <= MAX_BOUNDARY_LENGTH or not boundary.isascii():
        raise _malformed("its Content-Type has no valid boundary")
    return boundary.encode()


async def _read_part_headers(scanner: _Scanner) -> dict[str, str]:
    padding, *lines = _text(await scanner.read_through(b"\r\n\r\n")).split("\r\n")
    if padding.strip(" \t"):
        raise _malformed("a field contains the boundary")
    headers = {}
    for line in lines:
        name, colon, value = line.partition(":")
        if not colon:
            raise _malformed("a part has a header without a colon")
        headers[name.strip().lower()] = value.strip()
    return headers


def _parameters(header: str) -> dict[str, str]:
    """A backslash escapes only a quote, because browsers send the others as they are."""
    return {
        name.lower(): quoted.replace('\\"', '"') or bare.strip()
        for name, quoted, bare in _PARAMETER.findall(header)
    }


def _text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise _malformed("a field or a part's header is not UTF-8") from None


def _malformed(cause: str) -> S3Error:
    return S3Error(
        "MalformedPOSTRequest",
        f"The body of your POST request is not well-formed multipart/form-data: {cause}.",
    )
