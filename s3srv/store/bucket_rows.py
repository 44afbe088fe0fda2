"""Reading a bucket's row, which nearly every request does.

The decoded row is kept under the bucket's name, with the tables that have been derived from it.
It is used only while the index holds the same bytes, so it cannot be stale.
"""

from collections.abc import Callable
from sys import getsizeof
from typing import Any, Protocol

from msgspec import Struct

from s3srv.caches import MIB, Cache
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Bucket, decode_bucket
from s3srv.index.view import View


class Table(Protocol):
    """Something that is worked out from a bucket's configuration."""

    def memory_held(self) -> int:
        """An upper estimate in bytes, without what it shares with the bucket's record."""


class _Decoded(Struct, gc=False):
    row: bytes
    bucket: Bucket
    size: int
    tables: dict[object, Any] | None = None


_decoded: Cache[str, _Decoded] = Cache(64 * MIB)


def find_bucket(view: View, name: str) -> Bucket | None:
    row = view.get(keys.BUCKET + name.encode())
    if not row:
        return None
    known = _decoded.get(name)
    if known is not None and known.row == row:
        # The index's cache gives the same object again, and identical objects compare at once.
        known.row = row
        return known.bucket
    bucket = decode_bucket(row)
    size = _memory_held(row, bucket)
    _decoded.put(bucket.name, _Decoded(row, bucket, size), size)
    return bucket


def same_bucket(view: View, bucket: Bucket) -> Bucket:
    """`bucket` as it is now. Another bucket that has since taken its name does not count."""
    found = find_bucket(view, bucket.name)
    if found is None or found.created != bucket.created:
        raise no_such_bucket(bucket.name)
    return found


def table_of[T: Table](bucket: Bucket, make: Callable[[Bucket], T]) -> T:
    """`make(bucket)`, which is kept for as long as the decoded row."""
    known = _decoded.get(bucket.name)
    if known is None or (known.bucket is not bucket and known.bucket != bucket):
        return make(bucket)
    if known.tables is None:
        known.tables = {}
    table: T | None = known.tables.get(make)
    if table is None:
        table = known.tables[make] = make(known.bucket)
        known.size += getsizeof(known.tables) + table.memory_held()
        _decoded.put(known.bucket.name, known, known.size)
    return table


def no_such_bucket(name: str) -> S3Error:
    return S3Error("NoSuchBucket", BucketName=name)


def _memory_held(row: bytes, bucket: Bucket) -> int:
    """An upper estimate for the row and its decoded form, in bytes."""
    texts = 2 * len(bucket.tags or ()) + 3 * len(bucket.grants or ())
    texts += 4 + 3 * len(bucket.logging.grants) if bucket.logging else 0
    texts += 8 * len(bucket.website.routing_rules) if bucket.website else 0
    texts += sum(6 + len(rule.events) for rule in bucket.notifications)
    texts += sum(7 + 3 * len(rule.filter.tags) for rule in bucket.lifecycle)
    for rule in bucket.cors:
        texts += 5 + sum(map(len, (rule.origins, rule.methods, rule.headers, rule.expose_headers)))
    # One wide character makes every character of its text take four bytes.
    return 600 + (5 if _has_wide_text(row) else 3) * len(row) + 70 * texts


def _has_wide_text(row: bytes) -> bool:
    return any(first_byte in row for first_byte in b"\xf0\xf1\xf2\xf3\xf4")
