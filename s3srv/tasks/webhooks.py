"""Delivers one webhook's outbox, as AWS's event messages.

Events leave in batches that hold no key twice, and a batch is struck from the outbox before the
next one starts. So after a crash a key's last event may come again, but never an earlier one.
"""

import asyncio
from collections import deque
from collections.abc import Iterator
from urllib.parse import quote_plus

from msgspec import json

from s3srv.http.dates import iso_date_ms
from s3srv.index.records import Event
from s3srv.store.store import Store
from s3srv.tasks.webhook_client import DeliveryError, WebhookClient

_EVENTS_AT_ONCE = 256
_CONNECTIONS = 8
_ROUND_SECONDS = 5
_FIRST_BACK_OFF_SECONDS = 0.25
_LONGEST_BACK_OFF_SECONDS = 30


class Delivery:
    """`run` is one round of a background job, to be repeated without a pause."""

    def __init__(self, store: Store, name: str, url: str, region: str) -> None:
        self._events = store.events
        self._name = name
        self._region = region
        self._client = WebhookClient(url)
        self._back_off = 0.0
        self._delivered = 0
        # The batch under way outlives a failed round, so that only its rest is sent again.
        self._batch_size = 0
        self._unsent: deque[Event] = deque()

    async def run(self) -> str:
        await asyncio.sleep(self._back_off)
        try:
            await self._deliver_for_a_while()
        except Exception as error:
            doubled = max(2 * self._back_off, _FIRST_BACK_OFF_SECONDS)
            self._back_off = min(doubled, _LONGEST_BACK_OFF_SECONDS)
            if not isinstance(error, DeliveryError):
                raise
            summary = f"{error}; next try in {self._back_off:g} s; {await self._counts()}"
            raise DeliveryError(summary) from None
        finally:
            self._client.close()
        return await self._counts()

    async def _deliver_for_a_while(self) -> None:
        if self._batch_size:
            await self._finish_batch()
            return  # The job's status shows the recovery at once.
        loop = asyncio.get_running_loop()
        end = loop.time() + _ROUND_SECONDS
        while loop.time() < end:
            try:
                async with asyncio.timeout_at(end):
                    events = await self._events.oldest(self._name, _EVENTS_AT_ONCE)
            except TimeoutError:
                return
            for batch in _batches(events):
                self._batch_size, self._unsent = len(batch), deque(batch)
                await self._finish_batch()

    async def _finish_batch(self) -> None:
        senders = (self._send_unsent() for _ in range(min(_CONNECTIONS, len(self._unsent))))
        failures = [error for error in await asyncio.gather(*senders) if error]
        if self._unsent:
            raise failures[0]
        # If the store fails here, the outbox alone knows whether the batch is still in it.
        count, self._batch_size = self._batch_size, 0
        await self._events.acknowledge(self._name, count)
        self._back_off = 0

    async def _send_unsent(self) -> DeliveryError | None:
        while self._unsent:
            event = self._unsent.popleft()
            try:
                await self._client.post(message(event, self._region))
            except DeliveryError as error:
                self._unsent.append(event)
                return error
            self._delivered += 1
        return None

    async def _counts(self) -> str:
        outbox = (await self._events.outboxes()).get(self._name)
        backlog, dropped = (outbox.backlog, outbox.dropped) if outbox else (0, 0)
        return (
            f"delivered since the start: {self._delivered}, backlog: {backlog}, dropped: {dropped}"
        )


def _batches(events: list[Event]) -> Iterator[list[Event]]:
    batch: dict[tuple[str, str], Event] = {}
    for event in events:
        if (event.bucket, event.key) in batch:
            yield list(batch.values())
            batch = {}
        batch[event.bucket, event.key] = event
    yield list(batch.values())


def message(event: Event, region: str) -> bytes:
    """One record in the structure of AWS's event message."""
    family = event.name.partition(":")[0]
    origin = event.origin
    record = {
        "eventVersion": "2.1" if family in ("ObjectCreated", "ObjectRemoved") else "2.3",
        "eventSource": "aws:s3",
        "awsRegion": region,
        "eventTime": iso_date_ms(event.stamp // 1000),
        "eventName": event.name,
        "userIdentity": {"principalId": origin.principal},
        "requestParameters": {"sourceIPAddress": origin.source_ip},
        "responseElements": {
            "x-amz-request-id": origin.request_id,
            "x-amz-id-2": origin.request_id,
        },
        "s3": {
            "s3SchemaVersion": "1.0",
            "configurationId": event.rule_id,
            "bucket": {
                "name": event.bucket,
                "ownerIdentity": {"principalId": event.bucket_owner},
                "arn": f"arn:aws:s3:::{event.bucket}",
            },
            "object": _object(event, removal=family in ("ObjectRemoved", "LifecycleExpiration")),
        },
    }
    return json.encode({"Records": [record]})


def _object(event: Event, *, removal: bool) -> dict[str, str | int]:
    described: dict[str, str | int] = {"key": quote_plus(event.key, safe="/")}
    if not removal:
        described |= {"size": event.size, "eTag": event.etag}
    if event.version_id is not None:
        described["versionId"] = event.version_id
    return described | {"sequencer": f"{event.stamp:018X}"}
