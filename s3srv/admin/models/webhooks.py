"""The JSON of webhooks and their undelivered events."""

from datetime import datetime
from typing import Literal

from msgspec import Struct


class Webhook(Struct):
    """A webhook and its undelivered events.

    `dropped` counts the events that were lost because the backlog was full. `allowed` is null if
    every bucket may use the webhook. `configured` is false if the webhook has had events, but the
    server was started without it.
    """

    name: str
    backlog: int
    dropped: int
    failing_buckets: int = 0
    not_allowed_buckets: int = 0
    configured: bool = True
    allowed: list[str] | None = None


class WebhookList(Struct):
    webhooks: list[Webhook]


class QueuedEvent(Struct):
    sequence: int
    name: str
    key: str
    version_id: str | None
    time: datetime


class BucketBacklog(Struct):
    """One bucket's undelivered events for one webhook.

    `account` is the id of the account that created the bucket. `failures`, `last_answer`,
    `last_try` and `next_try` are set when `state` is `failing`. `next_try` is the earliest time of
    the next attempt.
    """

    bucket: str
    account: str
    owner_name: str | None
    state: Literal["waiting", "failing", "not_allowed"]
    backlog: int
    oldest: QueuedEvent
    failures: int
    last_answer: str | None
    last_try: datetime | None
    next_try: datetime | None


class BacklogList(Struct):
    buckets: list[BucketBacklog]
    next_cursor: str | None


class EventsDropped(Struct):
    """`backlog` is the number of events that the bucket still has waiting."""

    dropped: int
    backlog: int
