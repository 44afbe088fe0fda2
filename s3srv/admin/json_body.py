"""Parses the JSON body of a request to the native API, in bounded time and memory."""

from collections.abc import Iterator

import msgspec

from s3srv.admin.models import Input
from s3srv.errors import S3Error
from s3srv.http import documents
from s3srv.http.documents import Steps

# The largest real body is a bulk delete of 1,000 keys, each of 1,024 bytes.
MAX_STRINGS = 10_000
MAX_STRING_LENGTH = 16 * 1024
_SLICE = 128 * 1024


async def parse_json[T: Input](body: bytes, kind: type[T]) -> T:
    """An empty body stands for an empty object."""
    try:
        async with documents.turn_to_parse(body):
            return await documents.in_turns(_parse(body, kind))
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        fields = ", ".join(kind.__struct_fields__)
        message = f"The body is not valid: {error}. Send a JSON object. Its fields are: {fields}."
        raise S3Error("InvalidArgument", message) from None


def _parse[T: Input](body: bytes, kind: type[T]) -> Steps[T]:
    encoding = "UTF-16" if documents.has_utf16_mark(body) else "UTF-8"
    body = yield from documents.to_utf8(body, encoding)
    yield from _check_strings(body)
    text = body.decode() if len(body) <= documents.SMALL_DOCUMENT else body
    return msgspec.json.decode(text.strip() or "{}", type=kind)


def _check_strings(body: bytes) -> Steps[None]:
    """The decoder cannot be interrupted, and builds a whole list before it checks the length.

    Only strings need counting: no input has a list or a map of anything else.
    """
    quotes = length = 0  # so far, and of the run of bytes since the last quote
    for piece in _without_escapes(body):
        runs = piece.split(b'"', 2 * MAX_STRINGS + 1)
        for index, run in enumerate(runs):
            quotes += index > 0
            length = len(run) + (0 if index else length)
            if quotes % 2 and length > MAX_STRING_LENGTH:
                raise ValueError(f"a string is longer than {MAX_STRING_LENGTH:,} bytes")
        if quotes > 2 * MAX_STRINGS:
            raise ValueError(f"it has more than {MAX_STRINGS:,} strings")
        yield


def _without_escapes(body: bytes) -> Iterator[bytes]:
    """The body in slices, in which every quote that is left starts or ends a string."""
    carried = b""
    for start in range(0, len(body), _SLICE):
        piece = (carried + body[start : start + _SLICE]).replace(b"\\\\", b"__")
        carried = b"\\" if piece.endswith(b"\\") else b""
        yield piece.removesuffix(carried).replace(b'\\"', b"__")
