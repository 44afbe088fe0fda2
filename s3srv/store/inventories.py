"""The inventories of all buckets, and when each last delivered a report."""

from collections.abc import AsyncIterator

from msgspec import Struct, msgpack

from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.named_configs import TYPE_LETTERS, Inventory
from s3srv.index.records import Bucket, decode_int, encode
from s3srv.index.view import View
from s3srv.pacing import next_turn
from s3srv.store.bucket_rows import find_bucket
from s3srv.store.core import Core
from s3srv.store.named_configs import find_config

_ROWS = keys.named(keys.CONFIG, TYPE_LETTERS[Inventory])
_SLICE = 100


class Scheduled(Struct, frozen=True):
    bucket: str
    config: Inventory
    # When the last report that was delivered in this configuration was started (µs).
    last_report: int | None


class Inventories:
    def __init__(self, core: Core) -> None:
        self._core = core

    async def walk(self) -> AsyncIterator[Scheduled]:
        """Other requests run meanwhile."""
        start = _ROWS
        while found := await self._core.kv.read(_slice, start):
            for scheduled in found:
                yield scheduled
            last = found[-1]
            start = keys.config(TYPE_LETTERS[Inventory], last.bucket, last.config.id) + b"\0"
            await next_turn()

    async def source(self, bucket: Bucket, config: Inventory) -> Bucket | None:
        """`bucket` as it is now, or None if it is gone or no longer has `config`."""
        return await self._core.kv.read(_source, bucket, config)

    async def note_report(self, bucket: Bucket, config: Inventory, started: int) -> None:
        def step(txn: Txn) -> None:
            if _source(txn, bucket, config):
                txn.put(keys.scoped(keys.LAST_INVENTORY, bucket.name, config.id), encode(started))

        await self._core.kv.transact(step)


def _slice(view: View, start: bytes) -> list[Scheduled]:
    found = []
    rows = {keys.in_config(row): value for row, value in view.scan(start, keys.past(_ROWS), _SLICE)}
    view.prefetch(keys.scoped(keys.LAST_INVENTORY, bucket, one) for _, bucket, one in rows)
    for (_, bucket, config_id), value in rows.items():
        last = view.get(keys.scoped(keys.LAST_INVENTORY, bucket, config_id))
        config = msgpack.decode(value, type=Inventory)
        found.append(Scheduled(bucket, config, decode_int(last) if last else None))
    return found


def _source(view: View, bucket: Bucket, config: Inventory) -> Bucket | None:
    current = find_bucket(view, bucket.name)
    if current is None or current.created != bucket.created:
        return None
    return current if find_config(view, bucket.name, Inventory, config.id) == config else None
