"""Remembering that a key lost a version while it had uploads, for --strict's 409 at Complete.

Complete sees every other change by comparing the key with `Upload.replaces`. An object that came
and went would leave nothing to compare. A key has one such row, however many uploads it has, and
the row goes with the last of them.
"""

from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.records import decode_int, encode
from s3srv.index.view import Scan, View, first_under


def first_upload(bucket: str, key: str) -> Scan:
    family = keys.family(keys.UPLOAD, bucket, key.encode())
    return family, keys.past(family), 1


def note_removal(txn: Txn, bucket: str, key: str, stamp: int) -> None:
    """Record a removal, which conflicts with the key's uploads that began before `stamp`."""
    has_uploads = next(txn.scan(*first_upload(bucket, key)), None)
    if has_uploads and stamp > last_removal(txn, bucket, key):
        txn.put(keys.family(keys.LAST_REMOVAL, bucket, key.encode()), encode(stamp))


def last_removal(view: View, bucket: str, key: str) -> int:
    value = view.get(keys.family(keys.LAST_REMOVAL, bucket, key.encode()))
    return decode_int(value) if value else 0


def removal_row(upload_row: bytes, upload_id: str) -> bytes:
    return keys.LAST_REMOVAL + upload_row[1:].removesuffix(upload_id.encode())


def note_end_of_upload(txn: Txn, upload_row: bytes, upload_id: str) -> None:
    """Call it once that row has been deleted."""
    row = removal_row(upload_row, upload_id)
    if txn.get(row) is not None and not is_needed(txn, row):
        txn.delete(row)


def is_needed(view: View, row: bytes) -> bool:
    """Whether the key of a LAST_REMOVAL row has an upload."""
    return first_under(view, keys.UPLOAD + row[1:]) is not None
