"""The job that aborts multipart uploads to which nothing has been added for a long time."""

import asyncio

from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.keys import name_in
from s3srv.index.records import MICROS, decode_upload
from s3srv.index.view import Row, View
from s3srv.store import staging
from s3srv.store.bucket_rows import find_bucket
from s3srv.store.change import SERVER, Change
from s3srv.store.core import Core
from s3srv.store.store import Store

_UPLOADS_IN_A_SLICE = 200
_PAUSE_SECONDS = 0.002


async def abort_abandoned_uploads(store: Store, idle_seconds: float) -> str | None:
    core = store.core
    cutoff = core.now() - int(idle_seconds * MICROS)
    aborted = 0
    start = keys.UPLOAD
    while rows := await core.kv.read(_slice, start):
        for row, value in rows:
            upload = decode_upload(value)
            active = max(upload.stamp, (upload.tally or staging.NO_PARTS).stamp)
            if active <= cutoff and await core.kv.transact(_abort, core, row, cutoff):
                core.blobs.close_group(upload.id)
                aborted += 1
            await asyncio.sleep(0)
        start = rows[-1][0] + b"\0"
        await asyncio.sleep(_PAUSE_SECONDS)
    return f"aborted {aborted} abandoned uploads" if aborted else None


def _slice(view: View, start: bytes) -> list[Row]:
    return list(view.scan(start, keys.past(keys.UPLOAD), _UPLOADS_IN_A_SLICE))


def _abort(txn: Txn, core: Core, row: bytes, cutoff: int) -> bool:
    """Judged in the transaction, so that a part that has just been committed saves its upload."""
    value, bucket = txn.get(row), find_bucket(txn, name_in(row)[0])
    if value is None or bucket is None:
        return False
    upload = decode_upload(value)
    if staging.tally_of(txn, upload).stamp > cutoff:
        return False
    change = Change(core, txn, bucket, SERVER)
    staging.discard_upload(change, row, upload.id)
    change.settle()
    return True
