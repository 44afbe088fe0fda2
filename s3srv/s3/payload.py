"""Turns a request's body and the headers that describe it into the store's `Body`."""

import base64
from collections.abc import Awaitable, Callable, Mapping

from s3srv.auth.authentication import Claim
from s3srv.auth.chunked import MIN_CHUNK_SIZE, ChunkDecoder, PayloadMode, payload_mode
from s3srv.auth.sigv4 import UNSIGNED_PAYLOAD
from s3srv.errors import S3Error, invalid_argument
from s3srv.mode import DEFAULT, Mode
from s3srv.pacing import next_turn
from s3srv.s3.checksum_headers import ALGORITHM_OF_HEADER, given_checksum, named_algorithm
from s3srv.s3.values import whole_number
from s3srv.store import checksums
from s3srv.store.body import Body

Read = Callable[[], Awaitable[bytes]]

_SDK_ALGORITHM = "x-amz-sdk-checksum-algorithm"
# Less than a millisecond of work, even if each is signed.
_CHUNKS_IN_A_TURN = 64


def read_payload(
    headers: Mapping[str, str],
    length: int | None,
    read: Read,
    claim: Claim | None,
    server_mode: Mode = DEFAULT,
) -> Body:
    mode = payload_mode(headers)
    body = Body(read, length, bytes.fromhex(mode.sha256) if mode.sha256 else None)
    if "content-md5" in headers:
        body.md5 = _content_md5(headers["content-md5"])
    _expect_checksum(body, headers, mode)
    if mode.chunked:
        body.size = whole_number(headers, "x-amz-decoded-content-length")
        if length is not None and (body.size or 0) > length:
            message = "x-amz-decoded-content-length is greater than Content-Length."
            raise S3Error("IncompleteBody", message)
        least = MIN_CHUNK_SIZE if server_mode.refuses_small_chunks else 0
        decoder = ChunkDecoder(mode, claim.chunk_signer() if claim else None, body.size, least)
        body.read = _Unframer(read, decoder, body).read
    elif "content-encoding" in headers and "aws-chunked" in headers["content-encoding"].lower():
        _refuse_framing(headers, length, server_mode)
    return body


def _refuse_framing(headers: Mapping[str, str], length: int | None, server_mode: Mode) -> None:
    """Refuse a body whose Content-Encoding is aws-chunked, but whose x-amz-content-sha256 is not.

    If its decoded length differs from its length, it does have chunks, and their framing would be
    stored as content.
    """
    framed = whole_number(headers, "x-amz-decoded-content-length") not in (None, length)
    stated = headers.get("x-amz-content-sha256", "")
    if framed or (server_mode.refuses_unframed_aws_chunked and stated == UNSIGNED_PAYLOAD):
        message = (
            "aws-chunked encoding is not supported with this x-amz-content-sha256. A body in "
            "chunks needs a STREAMING- value there, such as STREAMING-UNSIGNED-PAYLOAD-TRAILER."
        )
        raise invalid_argument("x-amz-content-sha256", stated, message)


def require_length(headers: Mapping[str, str]) -> None:
    """Require a length for a body that is stored, or a forgotten body would be stored as empty."""
    if "content-length" not in headers and "transfer-encoding" not in headers:
        raise S3Error("MissingContentLength")


def require_digest(body: Body) -> None:
    if body.md5 is None and body.checksum_algorithm is None:
        message = "Missing required header for this request: Content-MD5 or x-amz-checksum-*"
        raise S3Error("InvalidRequest", message)


def _content_md5(text: str) -> bytes:
    try:
        digest = base64.b64decode(text, validate=True)
    except ValueError:
        digest = b""
    if len(digest) != 16:
        raise S3Error("InvalidDigest", **{"Content-MD5": text})
    return digest


def _expect_checksum(body: Body, headers: Mapping[str, str], mode: PayloadMode) -> None:
    if checksum := given_checksum(headers):
        body.checksum_algorithm = checksum.algorithm
        body.checksum = checksums.from_text(checksum.algorithm, checksum.value)
    for name in mode.trailer_names:
        if name not in ALGORITHM_OF_HEADER:
            raise S3Error("InvalidRequest", f"The trailer {name} is not supported.")
        if body.checksum_algorithm:
            raise S3Error("InvalidRequest", "Expecting a single x-amz-checksum- header or trailer.")
        body.checksum_algorithm = ALGORITHM_OF_HEADER[name]
    announced = named_algorithm(headers, _SDK_ALGORITHM)
    if announced is None or announced == body.checksum_algorithm:
        return
    if body.checksum_algorithm is None:
        raise S3Error(
            "InvalidRequest",
            f"{_SDK_ALGORITHM} specified, but no corresponding "
            "x-amz-checksum-* or x-amz-trailer headers were found.",
        )
    message = f"{_SDK_ALGORITHM} is {announced}, but the checksum is a {body.checksum_algorithm}."
    raise S3Error("BadDigest", message)


class _Unframer:
    """Reads an aws-chunked body. It reports the end only once the trailer has been verified."""

    def __init__(self, read: Read, decoder: ChunkDecoder, body: Body) -> None:
        self._read = read
        self._decoder = decoder
        self._body: Body | None = body

    async def read(self) -> bytes:
        decoder = self._decoder
        while self._body is not None:
            if decoder.leftover:
                await next_turn()
            if framed := decoder.leftover or await self._read():
                # A copy, because a view of a few bytes would keep all their framing in memory.
                if payload := b"".join(decoder.feed(framed, _CHUNKS_IN_A_TURN)):
                    return payload
                continue
            for name, text in decoder.finish().items():
                self._body.checksum = checksums.from_text(ALGORITHM_OF_HEADER[name], text)
            self._body = None
        return b""
