"""Rows of counters, such as a bucket's usage. They are part of the stored format.

The value is a MessagePack array of integers. A missing row counts as zeros, and a row that comes
to zeros is removed.
"""

from itertools import starmap, zip_longest
from operator import add

from msgspec import msgpack

from s3srv.index.records import encode

_decode = msgpack.Decoder(list[int]).decode


def added(value: bytes | None, amounts: tuple[int, ...]) -> bytes | None:
    """A row's value after an addition."""
    sums = [*starmap(add, zip_longest(_decode(value), amounts, fillvalue=0))] if value else amounts
    return encode(sums) if any(sums) else None
