"""An upload's parts as rows: adding one, and discarding all when the upload ends.

The upload's row carries their sum, so that neither costs more for an upload of many parts.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.records import Part, Tally, Upload, decode_part, decode_upload, encode
from s3srv.index.view import View, first_under, scan_under, under
from s3srv.store import upload_conflicts
from s3srv.store.change import Change
from s3srv.store.content import SHORT_LIST

NO_PARTS = Tally(0, 0, 0, 0)


def find_part(view: View, upload_id: str, number: int) -> Part | None:
    value = view.get(keys.part(upload_id, number))
    return decode_part(value) if value else None


def tally_of(view: View, upload: Upload) -> Tally:
    """An upload from format 1 has no tally, so all its parts are read: up to 15 ms of work."""
    return upload.tally or count_parts(view, upload.id)


def count_parts(view: View, upload_id: str) -> Tally:
    count = size = stamp = 0
    for _, value in under(view, keys.scope(keys.PART, upload_id)):
        part = decode_part(value)
        count += 1
        size += part.size
        if part.stamp > stamp:
            stamp = part.stamp
    return Tally(count, size, stamp, 0)


def has_ended(view: View, upload: Upload) -> bool:
    """Whether parts of `upload`, as an earlier read found it, have been discarded since."""
    if view.get(keys.freeing_parts(upload.id)) is not None:
        return True
    had_parts = (upload.tally or NO_PARTS).parts > 0
    return had_parts and first_under(view, keys.scope(keys.PART, upload.id)) is None


def add_part(change: Change, upload_row: bytes, upload: Upload, part: Part) -> None:
    """`upload` must have been read in this transaction. The part brings its piece's reference."""
    txn, tally = change.txn, tally_of(change.txn, upload)
    old = find_part(txn, upload.id, part.number)
    if old and old.piece:
        txn.release(old.piece)
    txn.put(keys.part(upload.id, part.number), encode(part))
    growth = part.size - (old.size if old else 0)
    tally = Tally(
        parts=tally.parts + (old is None),
        size=tally.size + growth,
        stamp=max(tally.stamp, part.stamp),
        replaced=tally.replaced + (old is not None),
    )
    txn.put(upload_row, encode(replace(upload, tally=tally)))
    change.staged_bytes += growth


def prefetch_for_discarding(view: View, uploads: Mapping[bytes, Upload]) -> None:
    """`uploads` are by their rows' keys."""
    scopes = [
        (keys.scope(keys.PART, upload.id), upload.tally.parts)
        for upload in uploads.values()
        if upload.tally and upload.tally.parts <= SHORT_LIST
    ]
    view.prefetch(
        (upload_conflicts.removal_row(row, upload.id) for row, upload in uploads.items()),
        ((scope, keys.past(scope), parts) for scope, parts in scopes),
    )


def discard_upload(change: Change, upload_row: bytes, upload_id: str) -> None:
    """End an upload. Its parts stop counting at once; if they are many, freeing.py removes them."""
    txn = change.txn
    value = txn.get(upload_row)
    if value is None:
        raise LookupError(f"the upload {upload_id} has no row")
    tally = tally_of(txn, decode_upload(value))
    txn.delete(upload_row)
    upload_conflicts.note_end_of_upload(txn, upload_row, upload_id)
    change.staged_bytes -= tally.size
    if tally.parts > SHORT_LIST:
        txn.put(keys.freeing_parts(upload_id), b"")
        return
    for row, part in list(scan_under(txn, keys.scope(keys.PART, upload_id), tally.parts)):
        remove_part(txn, row, decode_part(part))


def remove_part(txn: Txn, row: bytes, part: Part) -> None:
    txn.delete(row)
    if part.piece:
        txn.release(part.piece)
