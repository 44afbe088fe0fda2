"""The outbox: a bounded, ordered queue of events for each webhook, written with their changes."""

import asyncio
from itertools import islice

from s3srv.disk.interfaces import Txn
from s3srv.index import keys
from s3srv.index.configs import NotificationRule
from s3srv.index.records import Event, Outbox, decode_event, decode_outbox, encode
from s3srv.index.view import View, under
from s3srv.store.core import Core

# A webhook with this many undelivered events loses newer ones, and they are counted.
MAX_BACKLOG = 1_000_000


def wanted(rule: NotificationRule, name: str, key: str) -> bool:
    if not (key.startswith(rule.prefix) and key.endswith(rule.suffix)):
        return False
    return f"s3:{name}" in rule.events or f"s3:{name.partition(':')[0]}:*" in rule.events


def enqueue(txn: Txn, webhook: str, event: Event) -> None:
    box = _outbox(txn, webhook)
    if box.backlog < MAX_BACKLOG:
        txn.put(keys.event(webhook, box.next), encode(event))
        box = Outbox(box.next + 1, box.backlog + 1, box.dropped)
    else:
        box = Outbox(box.next, box.backlog, box.dropped + 1)
    txn.put(keys.named(keys.OUTBOX, webhook), encode(box))


class Events:
    def __init__(self, core: Core) -> None:
        self._core = core

    async def oldest(self, webhook: str, limit: int) -> list[Event]:
        """Up to `limit` undelivered events, in commit order. Waits until there is one."""
        signal = self._core.event_signals.setdefault(webhook, asyncio.Event())
        while True:
            signal.clear()
            # A transaction sees events that are still pending, and waits until they are durable.
            if events := await self._core.kv.transact(_oldest, webhook, limit):
                return events
            await signal.wait()

    async def acknowledge(self, webhook: str, count: int) -> None:
        """Remove the `count` oldest events."""
        await self._core.kv.transact(_acknowledge, webhook, count)

    async def outboxes(self) -> dict[str, Outbox]:
        """The counters of every webhook that has ever had an event."""
        rows = await self._core.kv.read(lambda view: list(under(view, keys.OUTBOX)))
        return {key[1:].decode(): decode_outbox(value) for key, value in rows}


def _outbox(view: View, webhook: str) -> Outbox:
    value = view.get(keys.named(keys.OUTBOX, webhook))
    return decode_outbox(value) if value else Outbox()


def _oldest(view: View, webhook: str, limit: int) -> list[Event]:
    box = _outbox(view, webhook)
    rows = view.scan(keys.event(webhook, box.next - box.backlog), keys.event(webhook, box.next))
    return [decode_event(value) for _, value in islice(rows, limit)]


def _acknowledge(txn: Txn, webhook: str, count: int) -> None:
    box = _outbox(txn, webhook)
    first = box.next - box.backlog
    count = min(count, box.backlog)
    for sequence in range(first, first + count):
        txn.delete(keys.event(webhook, sequence))
    box = Outbox(box.next, box.backlog - count, box.dropped)
    txn.put(keys.named(keys.OUTBOX, webhook), encode(box))
