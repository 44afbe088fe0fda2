"""A body on its way in, and the check that it is what its sender said."""

from collections.abc import Awaitable, Callable

from msgspec import Struct

from s3srv.errors import S3Error
from s3srv.store import checksums


class Body(Struct):
    # The next bytes; none at the end, however often it is asked. If it raises, nothing is stored.
    read: Callable[[], Awaitable[bytes | memoryview]]
    size: int | None = None
    # What the sender says that the bytes hash to.
    sha256: bytes | None = None
    md5: bytes | None = None
    checksum_algorithm: str | None = None
    # In base64. If it comes in a trailer, `read` sets it before it reports the end.
    checksum: str | None = None


def body_of(data: bytes) -> Body:
    pieces = iter([data])

    async def read() -> bytes:
        return next(pieces, b"")

    return Body(read, len(data))


def algorithms_for(body: Body) -> set[str]:
    """The digests that `verify` needs."""
    names = set()
    if body.sha256 is not None:
        names.add("SHA256")
    if body.md5 is not None:
        names.add("MD5")
    if body.checksum_algorithm:
        names.add(body.checksum_algorithm)
    return names


def verify(body: Body, size: int, digests: dict[str, bytes]) -> None:
    if body.size is not None and size != body.size:
        raise S3Error("IncompleteBody", NumberBytesExpected=body.size, NumberBytesProvided=size)
    if body.sha256 is not None and body.sha256 != digests["SHA256"]:
        raise S3Error(
            "XAmzContentSHA256Mismatch",
            ClientComputedContentSHA256=body.sha256.hex(),
            S3ComputedContentSHA256=digests["SHA256"].hex(),
        )
    if body.md5 is not None and body.md5 != digests["MD5"]:
        raise S3Error(
            "BadDigest",
            ExpectedDigest=checksums.to_text(body.md5),
            CalculatedDigest=checksums.to_text(digests["MD5"]),
        )
    algorithm = body.checksum_algorithm
    if (
        algorithm
        and body.checksum is not None
        and checksums.from_text(algorithm, body.checksum) != digests[algorithm]
    ):
        raise checksums.mismatch(algorithm)


async def read_whole(body: Body, limit: int) -> bytes:
    """A document that is parsed rather than stored, verified."""
    data = bytearray()
    while (body.size or 0) <= limit and (chunk := await body.read()):
        data += chunk
        if len(data) > limit:
            break
    if max(len(data), body.size or 0) > limit:
        raise S3Error("MaxMessageLengthExceeded", MaxMessageLengthBytes=limit)
    whole = bytes(data)
    digests = {name: checksums.digest_of(name, whole) for name in algorithms_for(body)}
    verify(body, len(whole), digests)
    return whole
