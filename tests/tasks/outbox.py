"""Puts events into a store's outbox without the cost of the changes behind them."""

from msgspec import msgpack

from s3srv.auth.model import ROOT_ID
from s3srv.index import keys
from s3srv.index.records import Bucket, Event, Origin
from s3srv.store import events
from s3srv.store.event_queues import QueueId

HOOK = "hook"


def queue_of(bucket, owner=ROOT_ID):
    return QueueId(HOOK, bucket, owner)


def event_of(bucket, key, size=0, owner=ROOT_ID):
    return Event("ObjectCreated:Put", 1, "rule", bucket, owner, key, size, "", None, Origin())


async def announce(store, *announced):
    def step(txn):
        queues = {queue_of(event.bucket, event.bucket_owner) for event in announced}
        txn.prefetch(row for queue in queues for row in (queue.row, queue.share_row))
        for event in announced:
            bucket = Bucket(event.bucket, event.bucket_owner, 0)
            events.enqueue(store.core, txn, HOOK, bucket, event)

    await store.core.kv.transact(step)


async def announce_in_format_1(store, announced, first=0):
    """The rows as docs/internals/format.md gave them for that format."""

    def step(txn):
        for sequence, event in enumerate(announced, first):
            fields = msgpack.decode(msgpack.encode(event))[:10]
            txn.put(b"qhook\0" + sequence.to_bytes(8), msgpack.encode(fields))
        counters = [first + len(announced), len(announced)]
        txn.put(keys.named(keys.OUTBOX, HOOK), msgpack.encode(counters))

    await store.core.kv.transact(step)
