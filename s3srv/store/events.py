"""The outboxes: events are queued with their changes, within limits, until they are delivered."""

import asyncio
import re
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple
from urllib.parse import unquote_plus

from s3srv.engine.rows import Txn
from s3srv.host_id import HOST_ID
from s3srv.index import keys
from s3srv.index.configs import NotificationRule
from s3srv.index.records import Bucket, Event, Origin, Outbox, decode_outbox, encode
from s3srv.index.view import View, row_keys, under
from s3srv.pacing import Pacer
from s3srv.store import event_queues as queues
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.core import Core
from s3srv.store.event_queues import Counters, QueueId
from s3srv.store.webhook_limits import WebhookLimit

# The most undelivered events of one bucket for one webhook. Newer ones are lost, and counted.
MAX_BACKLOG = 1_000_000
# The most buckets of one account with events for one webhook. Its delivery has each in memory.
MAX_QUEUES = 50_000

TEST_EVENT = "TestEvent"

# What AWS calls safe in an object key, and the signs that encode the rest.
_URL_ENCODED = re.compile(r"[0-9A-Za-z!_.*'()/+%-]*")
_ROWS_AT_ONCE = 250
_SORTED_AT_ONCE = 100


class QueueHead(NamedTuple):
    """A queue, as the operator sees it."""

    owner: str
    backlog: int
    sequence: int
    oldest: Event


def wanted(rule: NotificationRule, name: str, key: str) -> bool:
    if f"s3:{name}" not in rule.events and f"s3:{name.partition(':')[0]}:*" not in rule.events:
        return False
    prefix, suffix = rule.prefix, rule.suffix
    if rule.url_encoded:
        if not _URL_ENCODED.fullmatch(prefix + suffix):
            return False
        prefix, suffix = unquote_plus(prefix), unquote_plus(suffix)
    return key.startswith(prefix) and key.endswith(suffix)


def enqueue(core: Core, txn: Txn, webhook: str, bucket: Bucket, event: Event) -> None:
    queue_id = QueueId(webhook, bucket.name, queues.account_of(bucket))
    counters = Counters(txn, queue_id)
    if not _has_room(counters):
        counters.count_dropped()
        return
    counters.append(encode(event))
    txn.on_commit(partial(_signal, core, queue_id))


def _signal(core: Core, queue_id: QueueId) -> None:
    if signal := core.event_signals.get(queue_id.webhook):
        signal(queue_id.bucket, queue_id.account)


def _has_room(counters: Counters) -> bool:
    """Whether to queue another event. A bucket's events count three times against the limit.

    They count as its own, as its account's and as the webhook's. So a flood stops while there is
    still room for the account's other buckets, and a flood from all of an account's buckets stops
    while there is still room for other accounts.
    """
    queue, share, box = counters.queue, counters.share, counters.outbox
    if not queue.backlog and share.queues + box.queues >= 2 * MAX_QUEUES:
        return False
    return queue.backlog + share.backlog + box.backlog < 3 * MAX_BACKLOG


class Events:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._kv = core.kv
        # The limits of --webhook-allow, by webhook. Any bucket may use a webhook that has none.
        self.limits: Mapping[str, WebhookLimit] = {}

    async def send_tests(
        self, bucket: Bucket, rules: Sequence[NotificationRule], origin: Origin
    ) -> None:
        """Queue a test event for each rule's webhook."""

        def step(txn: Txn) -> None:
            current = same_bucket(txn, bucket)
            for rule in rules:
                about = (TEST_EVENT, self._core.stamp(), rule.id, current.name, current.owner)
                event = Event(
                    *about, key="", size=0, etag="", version_id=None, origin=origin, host_id=HOST_ID
                )
                enqueue(self._core, txn, rule.webhook, current, event)

        await self._kv.transact(step)

    async def outboxes(self) -> dict[str, Outbox]:
        """The counters of every webhook that has ever had an event."""
        rows = await self._kv.read(lambda view: list(under(view, keys.OUTBOX)))
        return {key[1:].decode(): decode_outbox(value) for key, value in rows}

    async def queues(
        self, webhook: str, *, bucket: str | None = None, after: QueueId | None = None
    ) -> AsyncIterator[QueueId]:
        """The queues that hold events, in the order of their buckets' names."""
        while await self._kv.read(queues.count_unsorted, webhook):
            await self._kv.transact(queues.sort_some, webhook, _SORTED_AT_ONCE)
        prefix = keys.scope(keys.QUEUE, webhook if bucket is None else f"{webhook}\0{bucket}")
        start, pacer = max(prefix, after.row + b"\0" if after else b""), Pacer()
        while rows := await self._kv.read(row_keys, start, keys.past(prefix), _ROWS_AT_ONCE):
            for row in rows:
                yield QueueId.of_row(row)
                await pacer.step()
            start = rows[-1] + b"\0"

    async def watch(self, webhook: str) -> AsyncGenerator[QueueId]:
        """Each queue that holds events, and then for ever each that may have gained one.

        What it has gained is durable by then. A webhook can have one watcher.
        """
        grown: dict[QueueId, None] = {}
        signalled = asyncio.Event()

        def signal(bucket: str, account: str) -> None:
            grown[QueueId(webhook, bucket, account)] = None
            signalled.set()

        self._core.event_signals[webhook] = signal
        try:
            await self.require_writable()
            async for queue_id in self.queues(webhook):
                yield queue_id
            while await signalled.wait():
                signalled.clear()
                taken, grown = grown, {}
                pacer = Pacer()
                for queue_id in taken:
                    yield queue_id
                    await pacer.step()
        finally:
            del self._core.event_signals[webhook]

    async def require_writable(self) -> None:
        """Raises if the store is refusing writes."""
        await self._kv.transact(lambda _: None)

    async def next_batch(self, queue_id: QueueId, limit: int) -> dict[int, Event]:
        """The oldest events by sequence number. No object key comes twice."""
        return await self._kv.read(queues.next_batch, queue_id, limit)

    async def head(self, queue_id: QueueId) -> QueueHead | None:
        return await self._kv.read(_head, queue_id)

    async def allows(self, webhook: str, bucket: Bucket) -> bool:
        limit = self.limits.get(webhook)
        return limit is None or await self._kv.read(limit.covers, bucket.name, bucket.owner)

    async def may_deliver(self, queue_id: QueueId) -> bool:
        limit = self.limits.get(queue_id.webhook)
        return limit is None or await self._kv.read(
            lambda view: limit.covers(view, queue_id.bucket, queues.owner_of(view, queue_id))
        )

    async def acknowledge(self, queue_id: QueueId, sequences: Collection[int]) -> tuple[int, int]:
        """Returns how many of these events were there to remove, and how many others are left."""

        def step(txn: Txn) -> tuple[int, int]:
            counters = Counters(txn, queue_id)
            return counters.remove(sequences), counters.queue.backlog

        return await self._kv.transact(step)

    async def drop_all(self, queue_id: QueueId) -> tuple[int, int]:
        """Remove the events that are there now, oldest first. Returns what `acknowledge` does."""
        dropped = left = 0
        if queue := await self._kv.transact(queues.find_queue, queue_id):
            for start in range(queue.first, queue.next, _ROWS_AT_ONCE):
                some = range(start, min(start + _ROWS_AT_ONCE, queue.next))
                count, left = await self.acknowledge(queue_id, some)
                dropped += count
                if not count:  # there was no commit to wait for
                    await asyncio.sleep(0)
        return dropped, left


def _head(view: View, queue_id: QueueId) -> QueueHead | None:
    queue, oldest = queues.find_queue(view, queue_id), queues.next_batch(view, queue_id, 1)
    if queue is None or not oldest:
        return None
    owner = queues.owner_of(view, queue_id)
    return QueueHead(owner, queue.backlog, queue.first, oldest[queue.first])
