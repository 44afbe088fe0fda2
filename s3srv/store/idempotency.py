"""Receipts, which let a client repeat a Complete or a rename whose reply it lost."""

from s3srv.index import keys
from s3srv.index.records import MICROS, Bucket, Receipt, Version, decode_receipt, encode
from s3srv.index.view import View
from s3srv.store.change import Change

_KEPT_FOR = 24 * 3600 * MICROS


def find(view: View, bucket: Bucket, token: str) -> Receipt | None:
    value = view.get(_key(bucket, token))
    return decode_receipt(value) if value else None


def keep(change: Change, token: str, fingerprint: bytes, version: Version) -> None:
    key = _key(change.bucket, token)
    change.txn.put(key, encode(Receipt(fingerprint, version)))
    change.txn.put(keys.timer(change.now + _KEPT_FOR, key), b"")


def _key(bucket: Bucket, token: str) -> bytes:
    return keys.scoped(keys.RECEIPT, bucket.name, f"{bucket.created:x} {token}")
