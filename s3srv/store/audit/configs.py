"""Checks the rows of configurations that have ids. The configurations are authoritative."""

from collections.abc import Iterator
from itertools import groupby

from s3srv.index import keys
from s3srv.index.merge_join import joined
from s3srv.index.named_configs import Inventory
from s3srv.index.records import encode
from s3srv.index.view import View, under
from s3srv.store.bucket_rows import find_bucket
from s3srv.store.named_configs import find_config


def config_corrections(view: View) -> Iterator[tuple[bytes, bytes | None, str]]:
    """Each row that is wrong, what it should hold, and what to tell the operator."""
    for row, _ in under(view, keys.CONFIG):
        _, bucket, config_id = keys.in_config(row)
        if find_bucket(view, bucket) is None:
            message = f"the configuration {config_id} belongs to the missing bucket {bucket}"
            yield row, None, message
    for row, true, said in joined(_id_lists(view), under(view, keys.CONFIG_IDS)):
        if said != true:
            yield row, true, f"the list of a bucket's configurations is wrong, in the row {row!r}"
    for row, _ in under(view, keys.LAST_INVENTORY):
        bucket, config_id = row[1:].decode().split("\0")
        if not (find_bucket(view, bucket) and find_config(view, bucket, Inventory, config_id)):
            message = (
                f"a report is recorded for the inventory {config_id} of bucket {bucket}, but that "
                "inventory does not exist"
            )
            yield row, None, message


def _id_lists(view: View) -> Iterator[tuple[bytes, bytes]]:
    names = (keys.in_config(row) for row, _ in under(view, keys.CONFIG))
    for (letter, bucket), group in groupby(names, lambda name: name[:2]):
        if find_bucket(view, bucket):
            yield keys.config_ids(letter, bucket), encode([name[2] for name in group])
