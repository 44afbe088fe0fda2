"""The rows of the queues of events: one queue for each webhook and bucket.

A queue has a row only while it holds an event, and the event numbered `first` is always there.
So events are fetched by number, and no read steps over the rows of those already delivered.
A new queue starts at its outbox's `next`, so a number that was acknowledged is not used again.
"""

from collections.abc import Collection
from typing import NamedTuple

from msgspec.structs import replace

from s3srv.auth.model import ROOT_ID
from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.records import (
    Bucket,
    Event,
    Outbox,
    Queue,
    Share,
    decode_event,
    decode_outbox,
    decode_queue,
    decode_share,
    encode,
)
from s3srv.index.view import View
from s3srv.store.bucket_rows import find_bucket


class QueueId(NamedTuple):
    """A bucket that its owner makes again shares the old one's queue, which keeps each key's order.

    One that another account makes gets a queue of its own.
    """

    webhook: str
    bucket: str
    account: str

    @classmethod
    def of_row(cls, row: bytes) -> QueueId:
        """From the key of a QUEUE row, or that of an EVENT row without its sequence number."""
        webhook, bucket, account, _ = row[1:].decode().split("\0")
        return cls(webhook, bucket, account)

    @property
    def row(self) -> bytes:
        return keys.queue(keys.QUEUE, *self)

    @property
    def share_row(self) -> bytes:
        return keys.scoped(keys.SHARE, self.webhook, self.account)

    def event_row(self, sequence: int) -> bytes:
        return keys.queue(keys.EVENT, *self) + sequence.to_bytes(8)


def account_of(bucket: Bucket) -> str:
    return bucket.first_owner or bucket.owner


def owner_of(view: View, queue_id: QueueId) -> str:
    """Who owns the queue's bucket or, if it has been deleted, who made it."""
    bucket = find_bucket(view, queue_id.bucket)
    return bucket.owner if bucket and account_of(bucket) == queue_id.account else queue_id.account


def find_queue(view: View, queue_id: QueueId) -> Queue | None:
    value = view.get(queue_id.row)
    return decode_queue(value) if value else None


def outbox_of(view: View, webhook: str) -> Outbox:
    value = view.get(keys.named(keys.OUTBOX, webhook))
    box = decode_outbox(value) if value else Outbox()
    if box.unsorted:
        return box
    return replace(box, unsorted=(box.next - box.backlog, box.next) if box.backlog else (0, 0))


class Counters:
    """A queue, and the counters of its account and its webhook, which change together."""

    __slots__ = ("_id", "_txn", "outbox", "queue", "share")

    def __init__(self, txn: Txn, queue_id: QueueId) -> None:
        self._txn = txn
        self._id = queue_id
        self.outbox = box = outbox_of(txn, queue_id.webhook)
        self.queue = find_queue(txn, queue_id) or Queue(box.next, box.next, 0)
        share = txn.get(queue_id.share_row)
        self.share = decode_share(share) if share else Share()

    def append(self, event: bytes) -> None:
        queue = self.queue
        self._txn.put(self._id.event_row(queue.next), event)
        self.outbox = replace(self.outbox, next=self.outbox.next + 1)
        self._save(Queue(queue.first, queue.next + 1, queue.backlog + 1))

    def prepend(self, event: bytes) -> None:
        queue = self.queue
        self._txn.put(self._id.event_row(queue.first - 1), event)
        self._save(Queue(queue.first - 1, queue.next, queue.backlog + 1))

    def remove(self, sequences: Collection[int]) -> int:
        """Returns how many of these events were still there."""
        txn, queue, row = self._txn, self.queue, self._id.event_row
        txn.prefetch(map(row, sequences))
        found = {sequence for sequence in sequences if txn.get(row(sequence))}
        for sequence in found:
            txn.delete(row(sequence))
        if found:
            left = (n for n in range(queue.first, queue.next) if n not in found and txn.get(row(n)))
            self._save(Queue(next(left, queue.next), queue.next, queue.backlog - len(found)))
        return len(found)

    def count_dropped(self) -> None:
        self.outbox = replace(self.outbox, dropped=self.outbox.dropped + 1)
        _put_outbox(self._txn, self._id.webhook, self.outbox)

    def _save(self, queue: Queue) -> None:
        events = queue.backlog - self.queue.backlog
        queues = bool(queue.backlog) - bool(self.queue.backlog)
        box, self.queue = self.outbox, queue
        self.share = Share(self.share.backlog + events, self.share.queues + queues)
        self.outbox = replace(box, backlog=box.backlog + events, queues=box.queues + queues)
        _put_outbox(self._txn, self._id.webhook, self.outbox)
        for row, record in (self._id.row, queue), (self._id.share_row, self.share):
            if record.backlog:
                self._txn.put(row, encode(record))
            else:
                self._txn.delete(row)


def next_batch(view: View, queue_id: QueueId, limit: int) -> dict[int, Event]:
    """The oldest events by sequence number, ending before any object key would come twice."""
    batch: dict[int, Event] = {}
    seen = set()
    if queue := find_queue(view, queue_id):
        oldest = range(queue.first, min(queue.first + limit, queue.next))
        view.prefetch(map(queue_id.event_row, oldest))
        for sequence in oldest:
            if value := view.get(queue_id.event_row(sequence)):
                event = decode_event(value)
                if event.key in seen:
                    break
                seen.add(event.key)
                batch[sequence] = event
    return batch


def count_unsorted(view: View, webhook: str) -> int:
    return len(range(*outbox_of(view, webhook).unsorted or (0, 0)))


def sort_some(txn: Txn, webhook: str, limit: int) -> None:
    """Move some of format 1's events to the heads of their buckets' queues.

    They are older than all that is in a queue, so the newest go first. No queue may be delivered
    until none is left.
    """
    start, stop = outbox_of(txn, webhook).unsorted or (0, 0)
    moved = range(max(start, stop - limit), stop)
    txn.prefetch(keys.event(webhook, sequence) for sequence in moved)
    for sequence in reversed(moved):
        row = keys.event(webhook, sequence)
        if value := txn.get(row):
            txn.delete(row)
            Counters(txn, _queue_for(txn, webhook, decode_event(value))).prepend(value)
    box = outbox_of(txn, webhook)
    # `prepend` has counted each of them a second time.
    backlog = box.backlog - len(moved)
    left = (start, moved.start) if start < moved.start else (0, 0)
    _put_outbox(txn, webhook, replace(box, backlog=backlog, unsorted=left))


def _queue_for(view: View, webhook: str, event: Event) -> QueueId:
    """Format 1 did not note that a bucket had passed to root, so the event's time must tell."""
    bucket = find_bucket(view, event.bucket)
    if bucket and bucket.owner == ROOT_ID and bucket.created < event.stamp:
        return QueueId(webhook, bucket.name, account_of(bucket))
    return QueueId(webhook, event.bucket, event.bucket_owner)


def _put_outbox(txn: Txn, webhook: str, box: Outbox) -> None:
    txn.put(keys.named(keys.OUTBOX, webhook), encode(box))
