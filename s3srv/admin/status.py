"""/v1/_me, /v1/_status and /v1/_tasks."""

import asyncio
import dataclasses
from datetime import UTC, datetime
from functools import cache
from importlib import metadata

from s3srv.admin import models
from s3srv.admin.links import endpoint_url
from s3srv.admin.parameters import RunQuery
from s3srv.admin.reply import Reply, json_reply
from s3srv.admin.request import Request
from s3srv.admin.webhooks import describe_webhooks
from s3srv.auth.latin1 import utf8
from s3srv.errors import S3Error
from s3srv.metrics import LATENCY_BOUNDS, Metrics
from s3srv.operations import server
from s3srv.store.store import Store
from s3srv.tasks.scheduler import JobStatus

# What the names of this API's operations start with, in metrics and in the access log.
NATIVE = "Native."


async def who_am_i(request: Request) -> Reply:
    server.require_keys(request.actor)
    caller = request.caller
    assert caller.kind != "anonymous"
    assert caller.kind != "service"
    identity = models.Identity(
        kind=caller.kind,
        name=caller.name,
        id=caller.id,
        access_key=utf8(request.login.access_key).decode(errors="replace"),
        endpoint_url=endpoint_url(request),
        region=request.state.region,
        version=_version(),
    )
    return json_reply(identity)


async def get_status(request: Request) -> Reply:
    server.require_root(request.actor)
    state, store = request.state, request.store
    space = await store.engine.space()
    buckets, usage = await _usage(store)
    stats = store.engine.stats
    status = models.Status(
        version=_version(),
        now=datetime.now(UTC),
        started=datetime.fromtimestamp(state.started, UTC),
        problem=store.engine.problem,
        endpoint_url=endpoint_url(request),
        region=state.region,
        connections=state.count_connections(),
        buckets=buckets,
        usage=usage,
        space=models.Space(**dataclasses.asdict(space)),
        s3=_traffic(state.metrics, native=False),
        native=_traffic(state.metrics, native=True),
        latency_bounds=list(LATENCY_BOUNDS),
        syncs=models.Syncs(
            stats.windows, stats.writes, stats.sync_seconds, stats.journal_bytes, stats.failures
        ),
        webhooks=await describe_webhooks(request),
        tasks=_tasks(request),
    )
    return json_reply(status)


async def list_tasks(request: Request) -> Reply:
    server.require_root(request.actor)
    return json_reply(models.TaskList(_tasks(request)))


async def run_task(request: Request) -> Reply:
    server.require_root(request.actor)
    wait = request.parameters(RunQuery).wait
    outcome = request.state.scheduler.run_now(request.name)
    if not wait:
        return json_reply(next(task for task in _tasks(request) if task.name == request.name), 202)
    async with request.exchange.while_connected():
        await asyncio.wait([outcome])
    if outcome.cancelled():
        raise S3Error("ServiceUnavailable", "The server stopped before the task ended.")
    return json_reply(_task(outcome.result()))


@cache
def _version() -> str:
    return metadata.version("s3srv")


def _tasks(request: Request) -> list[models.Task]:
    return [_task(job) for job in request.state.scheduler.statuses()]


def _task(job: JobStatus) -> models.Task:
    start, end = (
        None if seconds is None else datetime.fromtimestamp(seconds, UTC)
        for seconds in (job.last_start, job.last_end)
    )
    return models.Task(
        name=job.name,
        interval_seconds=job.interval_seconds,
        running=job.running,
        runs=job.runs,
        failures=job.failures,
        last_start=start,
        last_end=end,
        outcome=job.outcome,
        summary=job.summary,
    )


async def _usage(store: Store) -> tuple[int, models.Usage]:
    """How many buckets there are, and what they hold together."""
    count, total = 0, models.Usage(0, 0, 0)
    async for bucket in store.buckets.walk():
        usage = await store.buckets.usage(bucket)
        total.objects += usage.objects
        total.bytes += usage.bytes
        total.staged_bytes += usage.staged_bytes
        count += 1
    return count, total


def _traffic(metrics: Metrics, *, native: bool) -> models.Traffic:
    chosen = [
        totals for name, totals in metrics.operations.items() if name.startswith(NATIVE) == native
    ]
    counts = [pair for totals in chosen for pair in totals.by_status.items()]
    return models.Traffic(
        requests=sum(count for _, count in counts),
        client_errors=sum(count for status, count in counts if 400 <= status < 500),
        server_errors=sum(count for status, count in counts if status >= 500),
        seconds=sum(totals.seconds for totals in chosen),
        bytes_in=sum(totals.bytes_in for totals in chosen),
        bytes_out=sum(totals.bytes_out for totals in chosen),
        latency=[
            sum(totals.by_latency[index] for totals in chosen)
            for index in range(len(LATENCY_BOUNDS) + 1)
        ],
    )
