"""Sends one batch of a bucket's events, several at once."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from s3srv.index.records import Event
from s3srv.tasks.webhook_client import DeliveryError
from s3srv.tasks.webhook_concurrency import AT_ONCE, Slot, Slots


class Failure(NamedTuple):
    cause: str
    status: int | None


class Batch:
    """It holds no object key twice, so its events may arrive in any order."""

    def __init__(
        self, events: dict[int, Event], post: Callable[[Event], Awaitable[None]], slots: Slots
    ) -> None:
        self.delivered: list[int] = []
        # Not the errors themselves: their tracebacks lead back here, and would make a cycle.
        self._failures: dict[int, Failure] = {}
        self._unsent = deque(events.items())
        self._post = post
        self._slots = slots
        self._under_way = 0
        # One sender at a time waits for a slot, so that batches get slots in turn.
        self._asking = asyncio.Lock()

    async def send(self, first: Slot) -> Failure | None:
        """Returns why the oldest undelivered event failed, if one did. A failure ends a sender."""
        async with asyncio.TaskGroup() as senders:
            for _ in range(min(AT_ONCE, len(self._unsent)) - 1):
                senders.create_task(self._keep_sending())
            if await self._send_one(first):
                await self._keep_sending()
        return self._failures[min(self._failures)] if self._failures else None

    async def _keep_sending(self) -> None:
        while True:
            async with self._asking:
                if not self._unsent:
                    return
                slot = await self._slots.take(lambda: not self._under_way)
            if not await self._send_one(slot):
                return

    async def _send_one(self, slot: Slot) -> bool:
        sequence, event = self._unsent.popleft()
        answered = False
        self._under_way += 1
        try:
            await self._post(event)
            answered = True
            self.delivered.append(sequence)
        except DeliveryError as error:
            answered = error.status is not None
            self._failures[sequence] = Failure(str(error), error.status)
        finally:
            self._under_way -= 1
            self._slots.give_back(slot, answered=answered)
        return sequence not in self._failures
