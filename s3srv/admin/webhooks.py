"""/v1/_webhooks: the events that wait, bucket by bucket, and dropping them."""

from datetime import UTC, datetime

from s3srv.admin import models
from s3srv.admin.parameters import (
    BacklogsQuery,
    DropOldestQuery,
    DropQuery,
    from_token,
    moment_of,
    to_token,
)
from s3srv.admin.reply import Reply, json_reply
from s3srv.admin.request import Request
from s3srv.operations import webhooks
from s3srv.store.event_queues import QueueId


async def list_webhooks(request: Request) -> Reply:
    return json_reply(models.WebhookList(await describe_webhooks(request)))


async def describe_webhooks(request: Request) -> list[models.Webhook]:
    return [
        models.Webhook(
            name=report.name,
            backlog=report.outbox.backlog,
            dropped=report.outbox.dropped,
            failing_buckets=report.delivery.held["failing"] if report.delivery else 0,
            not_allowed_buckets=report.delivery.held["not_allowed"] if report.delivery else 0,
            configured=report.delivery is not None,
            allowed=report.limit.spelled() if report.limit else None,
        )
        for report in await webhooks.list_webhooks(request.actor, request.state.deliveries)
    ]


async def list_backlogs(request: Request) -> Reply:
    query, after = request.parameters(BacklogsQuery), None
    if query.cursor:
        bucket, _, account = from_token(query.cursor, "cursor").partition("/")
        after = QueueId(request.name, bucket, account)
    page: list[models.BucketBacklog] = []
    async for report in webhooks.list_queues(
        request.actor, request.state.deliveries, request.name, after=after, only_held=query.held
    ):
        if len(page) == min(query.limit, models.MAX_KEYS):
            cursor = to_token(f"{page[-1].bucket}/{page[-1].account}")
            return json_reply(models.BacklogList(page, cursor))
        page.append(_backlog(report))
    return json_reply(models.BacklogList(page, None))


async def get_bucket_backlog(request: Request) -> Reply:
    reports = await webhooks.report_bucket(
        request.actor, request.state.deliveries, request.name, request.bucket_name
    )
    return json_reply(models.BacklogList([_backlog(report) for report in reports], None))


async def drop_oldest(request: Request) -> Reply:
    query = request.parameters(DropOldestQuery)
    dropped, left = await webhooks.drop_oldest(
        request.actor,
        request.state.deliveries,
        request.name,
        request.bucket_name,
        account=query.account,
        sequence=query.sequence,
    )
    return json_reply(models.EventsDropped(dropped, left))


async def drop_all(request: Request) -> Reply:
    account = request.parameters(DropQuery).account
    dropped, left = await webhooks.drop_all(
        request.actor, request.state.deliveries, request.name, request.bucket_name, account=account
    )
    return json_reply(models.EventsDropped(dropped, left))


def _backlog(report: webhooks.QueueReport) -> models.BucketBacklog:
    head, event = report.head, report.head.oldest
    failure = report.hold if report.allowed and report.hold and report.hold.failures else None
    return models.BucketBacklog(
        bucket=report.id.bucket,
        account=report.id.account,
        owner_name=report.owner_name,
        state="failing" if failure else "waiting" if report.allowed else "not_allowed",
        backlog=head.backlog,
        oldest=models.QueuedEvent(
            head.sequence, event.name, event.key, event.version_id, moment_of(event.stamp)
        ),
        failures=failure.failures if failure else 0,
        last_answer=failure.answer if failure else None,
        last_try=datetime.fromtimestamp(failure.since, UTC) if failure else None,
        next_try=datetime.fromtimestamp(failure.since + failure.back_off, UTC) if failure else None,
    )
