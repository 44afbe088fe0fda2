"""Chooses whose events a webhook gets next, and slows down while the receiver accepts none."""

import asyncio
from collections import OrderedDict
from contextlib import suppress
from time import monotonic

from s3srv.store.event_queues import QueueId
from s3srv.tasks.webhook_concurrency import Slot, Slots

# After this many failed turns in a row the receiver seems to be down, and a lane only probes it.
FAILURES_IN_A_ROW = 8
PROBE_SECONDS = 1.0


class Lane:
    """The queues in one state (see webhooks.py) that are ready for a turn.

    Every other turn goes round the accounts, and within an account round its buckets, so that none
    starves. The turns between go to the queue that became ready last. That finds a bucket that is
    in use among thousands that fail, even at the pace of probes.
    """

    def __init__(self) -> None:
        self.slots = Slots()
        self._by_age: OrderedDict[QueueId, None] = OrderedDict()
        self._by_account: OrderedDict[str, OrderedDict[QueueId, None]] = OrderedDict()
        self._newest_next = False
        self._failures = 0
        self._next_probe = 0.0
        self._changed = asyncio.Event()

    def add(self, queue_id: QueueId, *, newest: bool = True) -> None:
        """A queue that is here already keeps its place in the round."""
        self._by_age[queue_id] = None
        self._by_age.move_to_end(queue_id, last=newest)
        self._by_account.setdefault(queue_id.account, OrderedDict())[queue_id] = None
        self._changed.set()

    def discard(self, queue_id: QueueId) -> None:
        if queue_id in self._by_age:
            del self._by_age[queue_id]
            del self._by_account[queue_id.account][queue_id]
            if not self._by_account[queue_id.account]:
                del self._by_account[queue_id.account]

    def __contains__(self, queue_id: QueueId) -> bool:
        return queue_id in self._by_age

    async def next_turn(self) -> tuple[QueueId, Slot]:
        """The queue is chosen only once there is a slot for its first request."""
        while True:
            while (pause := self._pause()) != 0:
                self._changed.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        await self._changed.wait()
            slot = await self.slots.take()
            if self._pause() == 0:
                self._next_probe = monotonic() + PROBE_SECONDS
                return self._pop(), slot
            self.slots.give_back(slot)

    def note_failure(self) -> None:
        self._failures += 1

    def note_success(self) -> None:
        if self._failures:
            self._failures = 0
            self._changed.set()

    def note_nothing_sent(self) -> None:
        self._next_probe = 0
        self._changed.set()

    def _pause(self) -> float | None:
        """How long until a turn may start. None: until a queue is added."""
        if not self._by_age:
            return None
        return max(self._next_probe - monotonic(), 0) if self._failures >= FAILURES_IN_A_ROW else 0

    def _pop(self) -> QueueId:
        self._newest_next = not self._newest_next
        if self._newest_next:
            queue_id = next(reversed(self._by_age))
        else:
            account, queues = next(iter(self._by_account.items()))
            self._by_account.move_to_end(account)
            queue_id = next(iter(queues))
        self.discard(queue_id)
        return queue_id
