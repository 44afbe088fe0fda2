"""Timers: for expired objects and restored copies, which readers already ignore, and receipts."""

from collections.abc import Iterator, Sequence

from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.records import Version, decode_expiry
from s3srv.index.view import Row, View
from s3srv.store import glacier, versions
from s3srv.store.bucket_rows import find_bucket
from s3srv.store.bulk import in_batches
from s3srv.store.change import SERVER, Change, prefetch_for_destroying
from s3srv.store.core import Core

_AT_ONCE = 200


async def run_timers(core: Core) -> int:
    """Carry out all that are due. Returns how many objects expired."""
    expired = 0
    now = core.now()
    start = keys.TIMER
    while due := await core.kv.read(_due, start, now):
        expired += sum(await in_batches(due, lambda batch: core.kv.transact(_fire, core, batch)))
        start = due[-1][0] + b"\0"
    return expired


def _due(view: View, start: bytes, now: int) -> list[Row]:
    return list(view.scan(start, keys.timer(now + 1), _AT_ONCE))


def _rows_to_read(due: Sequence[Row]) -> Iterator[bytes]:
    for key, value in due:
        yield key
        if value:
            expiry = decode_expiry(value)
            yield keys.named(keys.BUCKET, expiry.bucket)
            yield keys.older(expiry.bucket, expiry.key, expiry.stamp)
            yield keys.scoped(keys.CURRENT, expiry.bucket, expiry.key)


def _expiring(view: View, due: Sequence[Row]) -> Iterator[tuple[str, str, Version]]:
    for expiry in (decode_expiry(value) for _, value in due if value):
        bucket = None if expiry.of_restored_copy else find_bucket(view, expiry.bucket)
        if bucket and (version := versions.stored_at(view, bucket, expiry.key, expiry.stamp)):
            yield bucket.name, expiry.key, version


def _fire(txn: Txn, core: Core, due: Sequence[Row]) -> int:
    txn.prefetch(_rows_to_read(due))
    prefetch_for_destroying(core, txn, lambda: _expiring(txn, due))
    expired = 0
    for key, value in due:
        if txn.get(key) is None:  # cancelled since it was read
            continue
        txn.delete(key)
        if not value:
            txn.delete(keys.row_of_timer(key))
            continue
        expiry = decode_expiry(value)
        bucket = find_bucket(txn, expiry.bucket)
        if bucket and (version := versions.stored_at(txn, bucket, expiry.key, expiry.stamp)):
            change = Change(core, txn, bucket, SERVER)
            if not expiry.of_restored_copy:
                change.expire(expiry.key, version)
                expired += 1
            elif version.restored:
                glacier.take_due_step(change, expiry.key, version)
            change.settle()
    return expired
