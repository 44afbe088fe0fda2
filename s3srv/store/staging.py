"""Removing an upload's rows, which both ending the upload and deleting its bucket do."""

from s3srv.index import keys
from s3srv.index.records import Part, decode_part
from s3srv.index.view import under
from s3srv.store.change import Change


def take_parts(change: Change, upload_row: bytes, upload_id: str) -> dict[int, Part]:
    """Delete an upload and its parts. The caller gets the reference to each part's piece."""
    change.txn.delete(upload_row)
    parts = {}
    for row, value in list(under(change.txn, keys.scope(keys.PART, upload_id))):
        change.txn.delete(row)
        part = decode_part(value)
        parts[part.number] = part
        change.staged_bytes -= part.size
    return parts


def release_part(change: Change, part: Part) -> None:
    if part.piece:
        change.txn.release(part.piece)


def discard_upload(change: Change, upload_row: bytes, upload_id: str) -> None:
    for part in take_parts(change, upload_row, upload_id).values():
        release_part(change, part)
