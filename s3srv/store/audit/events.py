"""Recomputes the webhooks' queues and counters from the events, which are authoritative."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from msgspec.structs import replace

from s3srv.index import keys
from s3srv.index.merge_join import joined
from s3srv.index.records import Queue, Share, decode_queue, encode
from s3srv.index.view import View, under
from s3srv.store.event_queues import QueueId, outbox_of

_SEQUENCE_SIZE = 8


def event_corrections(view: View) -> Iterator[tuple[bytes, bytes | None, str]]:
    """Each row that is wrong, what it should hold, and what to tell the operator."""
    unsorted: dict[str, Queue] = {}
    shares: defaultdict[bytes, Share] = defaultdict(Share)
    totals: defaultdict[str, Share] = defaultdict(Share)
    ends: defaultdict[str, int] = defaultdict(int)

    for row, found, value in joined(_queues(view, unsorted), under(view, keys.QUEUE)):
        queue_id, said = QueueId.of_row(row), decode_queue(value) if value else None
        # The newest events may have been delivered before older ones.
        true = found and replace(found, next=max(found.next, said.next if said else 0))
        if true != said:
            name = f"the queue of bucket {queue_id.bucket} for webhook {queue_id.webhook}"
            yield row, encode(true) if true else None, f"{name} is {said}, and should be {true}"
        if true:
            shares[queue_id.share_row] = _plus(shares[queue_id.share_row], true)
            totals[queue_id.webhook] = _plus(totals[queue_id.webhook], true)
            ends[queue_id.webhook] = max(ends[queue_id.webhook], true.next)

    expected = ((row, encode(share)) for row, share in sorted(shares.items()))
    for row, counted, value in joined(expected, under(view, keys.SHARE)):
        if counted != value:
            webhook, account = row[1:].decode().split("\0")
            yield row, counted, f"the events of {account} for webhook {webhook} are miscounted"

    named = {row[1:].decode() for row, _ in under(view, keys.OUTBOX)}
    for webhook in sorted(named | totals.keys() | unsorted.keys()):
        box, old, total = outbox_of(view, webhook), unsorted.get(webhook), totals[webhook]
        start, stop = (old.first, old.next) if old else (0, 0)
        right = replace(
            box,
            next=max(box.next, ends[webhook], stop),
            backlog=total.backlog + stop - start,
            queues=total.queues,
            unsorted=(start, stop),
        )
        if right != box:
            message = f"the counters of webhook {webhook} are {box}, but should be {right}"
            yield keys.named(keys.OUTBOX, webhook), encode(right), message


def _queues(view: View, unsorted: dict[str, Queue]) -> Iterator[tuple[bytes, Queue]]:
    """The QUEUE rows that the events call for. Format 1's events go into `unsorted` instead."""
    for prefix, rows in groupby(under(view, keys.EVENT), lambda row: row[0][1:-_SEQUENCE_SIZE]):
        sequences = (int.from_bytes(row[-_SEQUENCE_SIZE:]) for row, _ in rows)
        first = last = next(sequences)
        count = 1
        for sequence in sequences:
            last, count = sequence, count + 1
        webhook, _, rest = prefix.partition(b"\0")
        if rest:
            yield keys.QUEUE + prefix, Queue(first, last + 1, count)
        else:
            unsorted[webhook.decode()] = Queue(first, last + 1, count)


def _plus(share: Share, queue: Queue) -> Share:
    return Share(share.backlog + queue.backlog, share.queues + 1)
