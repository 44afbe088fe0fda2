"""What x-amz-content-sha256 says about a body, and the decoder of aws-chunked bodies."""

import re
import sys
from collections.abc import Mapping
from hashlib import sha256

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth.sigv4 import UNSIGNED_PAYLOAD, ChunkSigner
from s3srv.errors import S3Error, invalid_argument

MAX_CHUNK_LINE = 1024
MAX_TRAILER_SIZE = 16 * 1024
# What AWS demands of each chunk but the last.
MIN_CHUNK_SIZE = 8192

_SHA256 = re.compile(r"[0-9a-fA-F]{64}").fullmatch
_CHUNK_LINE = re.compile(rb"([0-9a-fA-F]{1,16})(?:;chunk-signature=([!-~]*)|;[ -~]*)?\r\n")
_TRAILER_SIGNATURE = "x-amz-trailer-signature"


class PayloadMode(Struct, frozen=True, gc=False):
    # In lower-case hex, if the client stated one.
    sha256: str | None = None
    chunked: bool = False
    # Whether the chunks, and the trailer if there is one, carry signatures.
    signed: bool = False
    trailer: bool = False
    # What x-amz-trailer announced, in lower case.
    trailer_names: frozenset[str] = frozenset()


_MODES = {
    UNSIGNED_PAYLOAD: PayloadMode(),
    "STREAMING-UNSIGNED-PAYLOAD-TRAILER": PayloadMode(chunked=True, trailer=True),
    "STREAMING-AWS4-HMAC-SHA256-PAYLOAD": PayloadMode(chunked=True, signed=True),
    "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER": PayloadMode(
        chunked=True, signed=True, trailer=True
    ),
}


def payload_mode(headers: Mapping[str, str]) -> PayloadMode:
    """Content-Encoding does not decide: minio-go omits aws-chunked, and others send it unframed."""
    value = headers.get("x-amz-content-sha256", UNSIGNED_PAYLOAD)
    mode = PayloadMode(value.lower()) if _SHA256(value) else _MODES.get(value)
    if mode is None:
        if value.startswith("STREAMING-AWS4-ECDSA-"):
            raise S3Error("NotImplemented", "Signature Version 4A is not supported.")
        raise invalid_argument(
            "x-amz-content-sha256",
            value,
            f"x-amz-content-sha256 must be {', '.join(_MODES)}, or a valid sha256 value.",
        )
    announced = headers.get("x-amz-trailer")
    if not announced:
        return mode
    if not mode.trailer:
        raise S3Error(
            "InvalidRequest", "x-amz-trailer needs an x-amz-content-sha256 that ends in -TRAILER."
        )
    names = frozenset(name.strip() for name in announced.lower().split(","))
    return replace(mode, trailer_names=names)


class ChunkDecoder:
    """Decodes an aws-chunked body as it arrives, in pieces of any size.

    Payload is handed on before its chunk's signature can be checked, so that no chunk is held in
    memory. Nothing may be committed until `finish` has returned.
    """

    def __init__(
        self,
        mode: PayloadMode,
        signer: ChunkSigner | None,
        decoded_length: int | None,
        least_size: int = 0,
    ) -> None:
        if mode.signed and signer is None:
            raise S3Error("InvalidRequest", "Signed chunks need a Signature Version 4 request.")
        self.leftover = b""
        self._mode = mode
        self._signer = signer if mode.signed else None
        self._declared = decoded_length
        self._least_size = least_size
        self._total = self._chunks = self._last_size = 0
        self._line = b""
        # From a chunk's size line until the CRLF after its data.
        self._in_chunk = False
        self._remaining = 0
        self._hash = sha256()
        self._signature = ""
        # Whatever follows the last chunk's line; None until then.
        self._tail: bytearray | None = None

    def feed(self, data: bytes, most_chunks: int = sys.maxsize) -> list[bytes | memoryview]:
        """The payload within `data`, as views of it.

        Decoding stops after `most_chunks`. The caller must then feed `leftover` before all else.
        """
        pieces: list[bytes | memoryview] = []
        position = 0
        while position < len(data) and len(pieces) < most_chunks:
            if self._remaining:
                pieces.append(self._take_payload(data, position))
                position += len(pieces[-1])
            elif self._tail is None:
                position = self._take_line(data, position)
            else:
                if len(self._tail) + len(data) - position > MAX_TRAILER_SIZE:
                    raise _malformed_trailer(f"it is longer than {MAX_TRAILER_SIZE} bytes")
                self._tail += data[position:]
                position = len(data)
        self.leftover = data[position:]
        return pieces

    def finish(self) -> dict[str, str]:
        """Checks that the body was whole, and returns its trailers under lower-case names."""
        if self._tail is None or not self._tail.endswith(b"\r\n"):
            raise S3Error("IncompleteBody", "The aws-chunked body ended before it was complete.")
        trailers = _parse_trailers(self._tail.decode("latin-1"))
        if self._signer and self._mode.trailer:
            signature = trailers.pop(_TRAILER_SIGNATURE, None)
            if signature is None:
                raise _malformed_trailer(f"{_TRAILER_SIGNATURE} is missing")
            self._signer.verify_trailer(trailers, signature)
        if difference := trailers.keys() ^ self._mode.trailer_names:
            raise _malformed_trailer(
                f"{min(difference)} must be in both the trailer and the x-amz-trailer header, or "
                "in neither"
            )
        return trailers

    def _take_payload(self, data: bytes, position: int) -> bytes | memoryview:
        whole = position == 0 and len(data) <= self._remaining
        piece = data if whole else memoryview(data)[position : position + self._remaining]
        self._remaining -= len(piece)
        if self._signer:
            self._hash.update(piece)
        return piece

    def _take_line(self, data: bytes, position: int) -> int:
        limit = position + MAX_CHUNK_LINE - len(self._line)
        end = data.find(b"\n", position, limit) + 1
        if not end:
            if len(data) >= limit:
                raise _bad_framing(f"a chunk line is longer than {MAX_CHUNK_LINE} bytes")
            self._line += data[position:]
            return len(data)
        line, self._line = self._line + data[position:end], b""
        if not self._in_chunk:
            self._start_chunk(line)
        elif line == b"\r\n":
            self._end_chunk()
        else:
            raise _bad_framing("a chunk's length differs from its declared size")
        return end

    def _start_chunk(self, line: bytes) -> None:
        match = _CHUNK_LINE.fullmatch(line)
        if match is None:
            raise _bad_framing("a chunk does not start with its size in hexadecimal")
        if self._signer:
            if match[2] is None:
                raise _bad_framing("a chunk has no chunk-signature")
            self._signature = match[2].decode()
            self._hash = sha256()
        self._in_chunk = True
        self._remaining = int(match[1], 16)
        self._total += self._remaining
        is_last = self._remaining == 0
        if self._least_size and not is_last:
            self._check_previous_size()
        self._check_length(is_last)
        if is_last:
            self._end_chunk()
            self._tail = bytearray()

    def _end_chunk(self) -> None:
        self._in_chunk = False
        if self._signer:
            self._signer.verify_chunk(self._hash.hexdigest(), self._signature)

    def _check_previous_size(self) -> None:
        """Check the previous chunk's size, now that another chunk shows it was not the last."""
        self._chunks += 1
        if 0 < self._last_size < self._least_size:
            raise S3Error(
                "InvalidChunkSizeError",
                f"Only the last chunk is allowed to have a size less than {self._least_size} bytes",
                Chunk=self._chunks,
                BadChunkSize=self._last_size,
            )
        self._last_size = self._remaining

    def _check_length(self, is_last: bool) -> None:
        if self._declared is None:
            return
        if self._total > self._declared or (is_last and self._total < self._declared):
            raise S3Error(
                "IncompleteBody",
                "The chunks do not add up to x-amz-decoded-content-length.",
                NumberBytesExpected=self._declared,
                NumberBytesProvided=self._total,
            )


def _parse_trailers(text: str) -> dict[str, str]:
    trailers: dict[str, str] = {}
    # Blank lines are skipped, because minio-go ends a trailer with "\n\r\n".
    for line in re.findall(r"[^\r\n]+", text):
        name, colon, value = line.partition(":")
        if not colon or not name.isascii() or name.lower() in trailers:
            raise _malformed_trailer("each line must be NAME:VALUE, and no name may be repeated")
        trailers[name.lower()] = value.strip(" \t")
    return trailers


def _bad_framing(cause: str) -> S3Error:
    return S3Error("InvalidRequest", f"The aws-chunked body is malformed: {cause}.")


def _malformed_trailer(cause: str) -> S3Error:
    return S3Error("MalformedTrailerError", f"The body's trailer is not well-formed: {cause}.")
