"""A bucket's configurations that have ids: analytics, Intelligent-Tiering, inventory and metrics.

One row lists the ids of each type. So counting a bucket's configurations, or removing them all with
the bucket, reads none of them.
"""

from bisect import bisect_right
from collections.abc import Callable

from msgspec import msgpack

from s3srv.engine.rows import Txn
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.named_configs import TYPE_LETTERS, Inventory, NamedConfig, decode_ids
from s3srv.index.records import Bucket, encode
from s3srv.index.view import View
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.core import Core

MAX_OF_A_TYPE = 1000
PAGE_SIZE = 100

# It runs in the transaction, and gets the bucket as it is then.
Authorise = Callable[[Bucket], None]


class NamedConfigs:
    def __init__(self, core: Core) -> None:
        self._core = core
        # Rises whenever an inventory is put or deleted, so that the job need not poll the rows.
        self.inventory_changes = 0

    async def get[Config: NamedConfig](
        self, bucket: Bucket, kind: type[Config], config_id: str
    ) -> Config:
        def query(view: View) -> Config | None:
            return find_config(view, same_bucket(view, bucket).name, kind, config_id)

        config = await self._core.kv.read(query)
        if config is None:
            raise S3Error("NoSuchConfiguration")
        return config

    async def page[Config: NamedConfig](
        self, bucket: Bucket, kind: type[Config], after: str
    ) -> tuple[list[Config], bool]:
        """The configurations whose ids follow `after`, and whether there are more."""

        def query(view: View) -> tuple[list[Config], bool]:
            ids = _ids(view, same_bucket(view, bucket).name, kind)
            rest = ids[bisect_right(ids, after) :]
            view.prefetch(
                keys.config(TYPE_LETTERS[kind], bucket.name, it) for it in rest[:PAGE_SIZE]
            )
            found = (find_config(view, bucket.name, kind, one) for one in rest[:PAGE_SIZE])
            return [config for config in found if config], len(rest) > PAGE_SIZE

        return await self._core.kv.read(query)

    async def put(self, bucket: Bucket, config: NamedConfig, authorise: Authorise) -> None:
        kind, name = type(config), bucket.name

        def step(txn: Txn) -> None:
            authorise(same_bucket(txn, bucket))
            before = find_config(txn, name, kind, config.id)
            if before is None:
                ids = _ids(txn, name, kind)
                if len(ids) >= MAX_OF_A_TYPE:
                    raise S3Error("TooManyConfigurations")
                _put_ids(txn, name, kind, sorted([*ids, config.id]))
            elif before != config:
                _remove(txn, name, kind, config.id)  # so a changed inventory is due at once
            txn.put(keys.config(TYPE_LETTERS[kind], name, config.id), encode(config))

        await self._change(kind, step)

    async def delete(
        self, bucket: Bucket, kind: type[NamedConfig], config_id: str, authorise: Authorise
    ) -> None:
        def step(txn: Txn) -> None:
            authorise(same_bucket(txn, bucket))
            ids = _ids(txn, bucket.name, kind)
            if config_id not in ids:
                raise S3Error("NoSuchConfiguration")
            _put_ids(txn, bucket.name, kind, [one for one in ids if one != config_id])
            _remove(txn, bucket.name, kind, config_id)

        await self._change(kind, step)

    async def _change(self, kind: type[NamedConfig], step: Callable[[Txn], None]) -> None:
        await self._core.kv.transact(step)
        if kind is Inventory:
            self.inventory_changes += 1


def find_config[Config: NamedConfig](
    view: View, bucket: str, kind: type[Config], config_id: str
) -> Config | None:
    value = view.get(keys.config(TYPE_LETTERS[kind], bucket, config_id))
    return msgpack.decode(value, type=kind) if value else None


def remove_configs(txn: Txn, bucket: str) -> None:
    txn.prefetch(keys.config_ids(letter, bucket) for letter in TYPE_LETTERS.values())
    for kind in TYPE_LETTERS:
        if ids := _ids(txn, bucket, kind):
            _put_ids(txn, bucket, kind, [])
            for config_id in ids:
                _remove(txn, bucket, kind, config_id)


def _ids(view: View, bucket: str, kind: type[NamedConfig]) -> list[str]:
    value = view.get(keys.config_ids(TYPE_LETTERS[kind], bucket))
    return decode_ids(value) if value else []


def _put_ids(txn: Txn, bucket: str, kind: type[NamedConfig], ids: list[str]) -> None:
    row = keys.config_ids(TYPE_LETTERS[kind], bucket)
    if ids:
        txn.put(row, encode(ids))
    else:
        txn.delete(row)


def _remove(txn: Txn, bucket: str, kind: type[NamedConfig], config_id: str) -> None:
    txn.delete(keys.config(TYPE_LETTERS[kind], bucket, config_id))
    if kind is Inventory:
        txn.delete(keys.scoped(keys.LAST_INVENTORY, bucket, config_id))
