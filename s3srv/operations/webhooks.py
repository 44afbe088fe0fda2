"""Which buckets may name a webhook, and who may see and drop the events that wait."""

import logging
from collections.abc import AsyncIterator, Awaitable, Mapping, Sequence
from contextlib import nullcontext

from msgspec import Struct

from s3srv.auth.actions import ADMIN, MANAGE_EVENTS
from s3srv.errors import S3Error, invalid_argument
from s3srv.index.configs import NotificationRule
from s3srv.index.records import Bucket, Outbox
from s3srv.operations.actor import Actor, Target
from s3srv.operations.server import require_root
from s3srv.store.event_queues import QueueId, account_of
from s3srv.store.events import QueueHead
from s3srv.store.webhook_limits import WebhookLimit
from s3srv.tasks.webhooks import Delivery, Hold

log = logging.getLogger(__name__)

# By the name of each webhook that the server was started with.
Deliveries = Mapping[str, Delivery]


class WebhookReport(Struct, frozen=True):
    name: str
    outbox: Outbox
    limit: WebhookLimit | None
    delivery: Delivery | None


class QueueReport(Struct, frozen=True):
    id: QueueId
    head: QueueHead
    owner_name: str | None
    allowed: bool
    hold: Hold | None


async def require_allowed(actor: Actor, bucket: Bucket, rules: Sequence[NotificationRule]) -> None:
    """Apply --webhook-allow. It depends on the bucket and its owner, so it limits root too."""
    for rule in rules:
        if not await actor.store.events.allows(rule.webhook, bucket):
            message = (
                "Unable to validate the following destination configurations: the webhook "
                f"{rule.webhook} is limited to other buckets. The server's operator can allow "
                f"{bucket.name} with --webhook-allow."
            )
            raise invalid_argument(rule.kind, rule.arn, message)


async def send_test_events(actor: Actor, bucket: Bucket, rules: Sequence[NotificationRule]) -> None:
    """For rules that the caller has just put. As on AWS, each queue and topic gets one."""
    by_arn = {rule.arn: rule for rule in rules if rule.kind != "CloudFunction"}
    if by_arn:
        await actor.store.events.send_tests(bucket, list(by_arn.values()), actor.origin)


async def list_webhooks(actor: Actor, deliveries: Deliveries) -> list[WebhookReport]:
    """The webhooks that the server was started with, and any other that has had an event."""
    require_root(actor)
    events = actor.store.events
    outboxes = dict.fromkeys(deliveries, Outbox()) | await events.outboxes()
    return [
        WebhookReport(name, outboxes[name], events.limits.get(name), deliveries.get(name))
        for name in sorted(outboxes)
    ]


async def list_queues(
    actor: Actor, deliveries: Deliveries, name: str, *, after: QueueId | None, only_held: bool
) -> AsyncIterator[QueueReport]:
    require_root(actor)
    delivery = await _delivery(actor, deliveries, name)
    holds = delivery.holds if delivery else {}
    async for queue_id in actor.store.events.queues(name, after=after):
        if (queue_id in holds or not only_held) and (
            report := await _report(actor, delivery, queue_id)
        ):
            yield report


async def report_bucket(
    actor: Actor, deliveries: Deliveries, name: str, bucket: str
) -> list[QueueReport]:
    """Root also sees the events of other accounts' earlier buckets of this name."""
    own = await _admit(actor, bucket)
    delivery = await _delivery(actor, deliveries, name)
    return [
        report
        async for queue_id in actor.store.events.queues(name, bucket=bucket)
        if own in (None, queue_id.account) and (report := await _report(actor, delivery, queue_id))
    ]


async def drop_oldest(
    actor: Actor,
    deliveries: Deliveries,
    name: str,
    bucket: str,
    *,
    account: str | None,
    sequence: int | None,
) -> tuple[int, int]:
    """Returns how many events were dropped, and how many are left.

    With `sequence`, only if the oldest is still the event that the caller has seen.
    """
    if (found := _choose(await report_bucket(actor, deliveries, name, bucket), account)) is None:
        return 0, 0
    oldest = found.head.sequence
    if sequence not in (None, oldest):
        message = f"The oldest event of {bucket} is now number {oldest}, not {sequence}."
        raise S3Error("PreconditionFailed", message)
    return await _drop(
        actor, deliveries, found.id, actor.store.events.acknowledge(found.id, [oldest])
    )


async def drop_all(
    actor: Actor, deliveries: Deliveries, name: str, bucket: str, *, account: str | None
) -> tuple[int, int]:
    """Returns how many events were dropped, and how many have come meanwhile."""
    if (found := _choose(await report_bucket(actor, deliveries, name, bucket), account)) is None:
        return 0, 0
    return await _drop(actor, deliveries, found.id, actor.store.events.drop_all(found.id))


async def _admit(actor: Actor, bucket_name: str) -> str | None:
    """The one account whose events of this bucket the caller may access, or None for all.

    Events outlive their bucket, and a new owner of its name must not learn its object keys.
    """
    bucket = await actor.store.buckets.find(bucket_name)
    if bucket is None:
        require_root(actor)
        return None
    actor.require(MANAGE_EVENTS, Target(bucket))
    return None if actor.may(ADMIN, Target(bucket)) else account_of(bucket)


async def _delivery(actor: Actor, deliveries: Deliveries, name: str) -> Delivery | None:
    """None for a webhook that has had events, but that this server was not started with."""
    if name not in deliveries and name not in await actor.store.events.outboxes():
        raise S3Error("NotFound", f"There is no webhook named {name!r}.")
    return deliveries.get(name)


async def _report(actor: Actor, delivery: Delivery | None, queue_id: QueueId) -> QueueReport | None:
    events = actor.store.events
    if (head := await events.head(queue_id)) is None:
        return None
    owner_name = await actor.store.users.name_of(head.owner)
    hold = delivery.holds.get(queue_id) if delivery else None
    return QueueReport(queue_id, head, owner_name, await events.may_deliver(queue_id), hold)


def _choose(reports: list[QueueReport], account: str | None) -> QueueReport | None:
    found = [report for report in reports if account in (None, report.id.account)]
    if len(found) > 1:
        accounts = ", ".join(report.id.account for report in found)
        message = (
            f"Several accounts have had a bucket named {found[0].id.bucket}, and events of each "
            f"are waiting. Name one of these accounts: {accounts}."
        )
        raise S3Error("InvalidArgument", message)
    return found[0] if found else None


async def _drop(
    actor: Actor, deliveries: Deliveries, queue_id: QueueId, removal: Awaitable[tuple[int, int]]
) -> tuple[int, int]:
    delivery = deliveries.get(queue_id.webhook)
    with delivery.paused(queue_id) if delivery else nullcontext():
        dropped, left = await removal
    text = "Webhook %s: %s dropped %d of the events of bucket %s"
    log.warning(text, queue_id.webhook, actor.caller.name, dropped, queue_id.bucket)
    return dropped, left
