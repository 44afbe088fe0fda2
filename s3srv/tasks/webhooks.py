"""Delivers one webhook's events. Each bucket's queue takes turns, and fails independently.

A turn sends a batch that holds no object key twice, and removes the accepted events from the queue
before that queue's next turn. So after a crash a key's last event may come again, but never an
earlier one.

Queues wait in four lanes, by whether the receiver has recently accepted an event of theirs and
whether their last turn failed. Each lane has its own slots and pace, so retries do not delay first
attempts, and unknown buckets do not delay those that are known to work.
"""

import asyncio
import logging
import time
from collections import Counter, OrderedDict
from collections.abc import Coroutine, Iterator
from contextlib import aclosing, contextmanager, suppress
from itertools import product
from typing import Literal

from msgspec import Struct

from s3srv.errors import S3Error
from s3srv.index.records import Event, Outbox
from s3srv.store.event_queues import QueueId
from s3srv.store.store import Store
from s3srv.tasks.event_message import message
from s3srv.tasks.webhook_batch import Batch
from s3srv.tasks.webhook_client import DeliveryError, WebhookClient
from s3srv.tasks.webhook_concurrency import Slot
from s3srv.tasks.webhook_turns import Lane

log = logging.getLogger(__name__)

FIRST_BACK_OFF_SECONDS = 0.25
LONGEST_BACK_OFF_SECONDS = 30

_EVENTS_AT_ONCE = 256  # shared between the turns under way
_SMALLEST_BATCH = 16
_TURNS_IN_A_LANE = 128
_REMEMBERED_QUEUES = 20_000
_ROUND_SECONDS = 5
# A receiver that answers with one of these is up, and objects to the event itself.
_ABOUT_THE_EVENT = frozenset((400, 409, 413, 422))

Reason = Literal["failing", "not_allowed"]


class Hold(Struct, frozen=True, gc=False):
    """Why a queue is not being delivered. Times are seconds since the epoch."""

    reason: Reason
    back_off: float
    since: float  # its last turn's end
    failures: int = 0
    answer: str | None = None


class Delivery:
    """The work goes on in tasks, from the first `run` until `stop`."""

    def __init__(self, store: Store, name: str, url: str, region: str) -> None:
        self.holds: dict[QueueId, Hold] = {}
        self.held: Counter[Reason] = Counter()
        self._events = store.events
        self._name = name
        self._region = region
        self._client = WebhookClient(url)
        self._lanes = {standing: Lane() for standing in product((False, True), repeat=2)}
        # The queues from which the receiver has recently accepted an event, the latest last.
        self._proven: OrderedDict[QueueId, None] = OrderedDict()
        # A queue that has events is in a lane, or in one of these three.
        self._turns: dict[QueueId, asyncio.Task[None]] = {}
        self._timers: dict[QueueId, asyncio.TimerHandle] = {}
        self._paused: Counter[QueueId] = Counter()
        self._grown_in_turn: set[QueueId] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        self._delivered = 0
        self._last_failure = ""
        self._store_failure: Exception | None = None
        self._report_pause = 0.0
        self._failed = asyncio.Event()
        self._recovered = asyncio.Event()

    async def run(self) -> str:
        """One round of a background job, which tells how delivery is going. Repeat it at once."""
        if not self._tasks:
            self._start(self._watch())
            for lane in self._lanes.values():
                self._start(self._give_turns(lane))
        try:
            await self._await_news()
        finally:
            self._client.close()
        if error := self._store_failure:
            self._store_failure = None
            raise error
        if self.held["failing"]:
            self._report_pause = _doubled(self._report_pause)
            raise DeliveryError(f"{self._last_failure}; {await self._counts()}")
        self._report_pause = 0
        return await self._counts()

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for timer in self._timers.values():
            timer.cancel()
        self._client.close()

    @contextmanager
    def paused(self, queue_id: QueueId) -> Iterator[None]:
        """Send nothing from this queue meanwhile, and then try it afresh."""
        self._paused[queue_id] += 1
        if turn := self._turns.pop(queue_id, None):
            turn.cancel()
        if timer := self._timers.pop(queue_id, None):
            timer.cancel()
        for lane in self._lanes.values():
            lane.discard(queue_id)
        self._hold(queue_id, None)
        try:
            yield
        finally:
            self._paused -= {queue_id: 1}
            self._wake(queue_id)

    async def _await_news(self) -> None:
        """Wait until there is something to report. Failures are logged, so reports back off."""
        await _wait(self._recovered, self._report_pause)
        if not self._recovered.is_set():
            failing = self.held["failing"]
            await _wait(self._failed, LONGEST_BACK_OFF_SECONDS if failing else _ROUND_SECONDS)
        self._failed.clear()
        self._recovered.clear()

    async def _counts(self) -> str:
        box = (await self._events.outboxes()).get(self._name, Outbox())
        counts = {"delivered since the start": self._delivered, "backlog": box.backlog}
        counts["dropped"] = box.dropped
        for reason, count in sorted((+self.held).items()):
            counts[f"buckets {reason.replace('_', ' ')}"] = count
        return ", ".join(f"{name}: {count}" for name, count in counts.items())

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _watch(self) -> None:
        while True:
            try:
                async with aclosing(self._events.watch(self._name)) as grown:
                    async for queue_id in grown:
                        self._wake(queue_id)
            except Exception as error:
                self._store_failure = error
                self._failed.set()
                await asyncio.sleep(_ROUND_SECONDS)

    def _wake(self, queue_id: QueueId, *, newest: bool = True) -> None:
        if queue_id in self._turns:
            self._grown_in_turn.add(queue_id)
        elif queue_id not in self._timers and queue_id not in self._paused:
            # Its standing may have changed while it waited, and it must not be in two lanes.
            waiting = (lane for lane in self._lanes.values() if queue_id in lane)
            standing = queue_id in self._proven, queue_id in self.holds
            next(waiting, self._lanes[standing]).add(queue_id, newest=newest)

    async def _give_turns(self, lane: Lane) -> None:
        room = asyncio.Semaphore(_TURNS_IN_A_LANE)
        while await room.acquire():
            queue_id, slot = await lane.next_turn()
            self._turns[queue_id] = turn = self._start(self._take_turn(queue_id, lane, slot))

            def end(_: object, slot: Slot = slot) -> None:
                """Not in a `finally`: a turn may be cancelled before it has begun."""
                lane.slots.give_back(slot)
                room.release()

            turn.add_done_callback(end)

    async def _take_turn(self, queue_id: QueueId, lane: Lane, slot: Slot) -> None:
        self._grown_in_turn.discard(queue_id)
        more = False
        try:
            if await self._events.may_deliver(queue_id):
                more = await self._deliver(queue_id, lane, slot)
                self._hold(queue_id, None)
            else:
                lane.note_nothing_sent()
                await self._bar(queue_id)
        except Exception as error:
            self._note_failure(queue_id, lane, error)
        del self._turns[queue_id]
        if more or queue_id in self._grown_in_turn:
            self._grown_in_turn.discard(queue_id)
            self._wake(queue_id, newest=False)

    async def _deliver(self, queue_id: QueueId, lane: Lane, slot: Slot) -> bool:
        """Send one batch, or just one event of a queue in doubt. Returns whether more are left."""
        size = 1
        if queue_id in self.holds:
            await self._events.require_writable()  # or the events would only come again
        elif queue_id in self._proven:
            size = max(_EVENTS_AT_ONCE // len(self._turns), _SMALLEST_BATCH)
        events = await self._events.next_batch(queue_id, size)
        if not events:
            lane.note_nothing_sent()
            return False
        batch = Batch(events, self._post, lane.slots)
        failure, left = await batch.send(slot), 0
        if batch.delivered:
            _, left = await self._events.acknowledge(queue_id, batch.delivered)
            self._note_success(queue_id)
        if failure:
            raise DeliveryError(*failure)
        return left > 0

    async def _post(self, event: Event) -> None:
        await self._client.post(message(event, self._region))
        self._delivered += 1

    async def _bar(self, queue_id: QueueId) -> None:
        """Hold a queue that --webhook-allow excludes. It is rechecked: its owner may change."""
        if await self._events.head(queue_id) is None:
            self._hold(queue_id, None)
            return
        if not self.held["not_allowed"]:
            text = "Webhook %s: --webhook-allow does not include bucket %s, so its events are held"
            log.warning(text, self._name, queue_id.bucket)
        self._hold(queue_id, Hold("not_allowed", LONGEST_BACK_OFF_SECONDS, time.time()))

    def _note_success(self, queue_id: QueueId) -> None:
        self._proven[queue_id] = None
        self._proven.move_to_end(queue_id)
        if len(self._proven) > _REMEMBERED_QUEUES:
            self._proven.popitem(last=False)
        for lane in self._lanes.values():
            lane.note_success()

    def _note_failure(self, queue_id: QueueId, lane: Lane, error: Exception) -> None:
        if not isinstance(error, S3Error | OSError):
            self._store_failure = error
        before = self.holds.get(queue_id)
        if before or not (isinstance(error, DeliveryError) and error.status in _ABOUT_THE_EVENT):
            lane.note_failure()
        failures = before.failures if before else 0
        back_off = _doubled(before.back_off if before and failures else 0)
        if back_off == LONGEST_BACK_OFF_SECONDS:
            self._proven.pop(queue_id, None)
        self._hold(queue_id, Hold("failing", back_off, time.time(), failures + 1, str(error)))
        self._last_failure = f"{error}; next try in {back_off:g} s"
        self._recovered.clear()
        self._failed.set()

    def _hold(self, queue_id: QueueId, hold: Hold | None) -> None:
        if before := self.holds.pop(queue_id, None):
            self.held[before.reason] -= 1
        if hold:
            self.holds[queue_id] = hold
            self.held[hold.reason] += 1
            loop = asyncio.get_running_loop()
            self._timers[queue_id] = loop.call_later(hold.back_off, self._end_back_off, queue_id)
        if before and before.reason == "failing" and not self.held["failing"]:
            self._recovered.set()
            self._failed.set()

    def _end_back_off(self, queue_id: QueueId) -> None:
        del self._timers[queue_id]
        self._wake(queue_id)


def _doubled(seconds: float) -> float:
    return min(max(2 * seconds, FIRST_BACK_OFF_SECONDS), LONGEST_BACK_OFF_SECONDS)


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
