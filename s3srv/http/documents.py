"""What the parsers of XML and JSON bodies share: working in short steps, and text encodings."""

import asyncio
import codecs
from collections.abc import Generator, Iterable
from contextlib import AbstractAsyncContextManager, nullcontext

from s3srv.pacing import Pacer

# Work that yields between steps of a few milliseconds at most, and returns its result.
type Steps[T] = Generator[None, None, T]

SMALL_DOCUMENT = 8 * 1024
_SLICE = 128 * 1024

_parsing = asyncio.Lock()


def turn_to_parse(document: bytes) -> AbstractAsyncContextManager[None]:
    """Parsing can take a hundred times a document's size, so large ones go one at a time."""
    return nullcontext() if len(document) <= SMALL_DOCUMENT else _parsing


def at_once[T](steps: Steps[T]) -> T:
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: T = end.value
        return result


async def in_turns[T](steps: Steps[T]) -> T:
    """Do the work while other requests are served."""
    pacer = Pacer()
    try:
        while True:
            next(steps)
            await pacer.step()
    except StopIteration as end:
        result: T = end.value
        return result


async def list_in_turns[T](items: Iterable[T]) -> list[T]:
    """Collect items that are made as they are asked for, while other requests are served."""
    pacer, collected = Pacer(), []
    for item in items:
        collected.append(item)
        await pacer.step()
    return collected


def has_utf16_mark(document: bytes) -> bool:
    return document.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))


def to_utf8(document: bytes, encoding: str) -> Steps[bytes]:
    """Valid UTF-8 without a byte-order mark. Raises LookupError or ValueError."""
    decoder = codecs.getincrementaldecoder(encoding)()
    pieces = []
    for start in range(0, len(document), _SLICE):
        end = min(start + _SLICE, len(document))
        try:
            text = decoder.decode(document[start:end], end == len(document))
        except UnicodeDecodeError as error:
            # The error's offset includes the bytes that the decoder kept from the previous slice.
            position = end - len(error.object) + error.start
            raise ValueError(f"it is not {encoding} (byte {position})") from None
        if encoding != "UTF-8":
            pieces.append(text.encode())
        yield
    return (document if encoding == "UTF-8" else b"".join(pieces)).removeprefix(codecs.BOM_UTF8)
