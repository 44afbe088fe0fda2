"""The server's counters in Prometheus's text format. Each function gives one group of metrics."""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import get_args

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from s3srv.admin.state import ServerState
from s3srv.engine.health import CommitStats, ScrubStatus, Space
from s3srv.index.records import Outbox
from s3srv.loop_lag import LAG_BOUNDS, LoopLag
from s3srv.metrics import LATENCY_BOUNDS, Metrics
from s3srv.operations.log_delivery import Outcome
from s3srv.tasks.scheduler import JobStatus
from s3srv.tasks.webhooks import Delivery, Reason

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_LATENCY_LABELS = [*map(str, LATENCY_BOUNDS), "+Inf"]
_LAG_LABELS = [*map(str, LAG_BOUNDS), "+Inf"]


class _Gathered(Collector):
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


async def render(state: ServerState, *, ready: bool) -> bytes:
    families = [
        GaugeMetricFamily("s3srv_ready", "1 if the server accepts reads and writes", ready),
        GaugeMetricFamily(
            "s3srv_connections", "Open connections to the S3 port", state.count_connections()
        ),
        *_requests(state.metrics),
        *_loop_lag(state.metrics.loop_lag),
        *ProcessCollector(registry=None).collect(),
    ]
    if opened := state.opened:
        families += _commits(opened.store.engine.stats)
        families += _tasks(opened.scheduler.statuses())
        families += _scrub(await opened.store.engine.scrub_status())
        families += _webhooks(await opened.store.events.outboxes())
        families.append(_held_buckets(opened.deliveries))
        families += _access_logs(opened.log_delivery.records, opened.store.access_logs.held)
        families += _space(await opened.store.engine.space())
    return generate_latest(_Gathered(families))


def _requests(metrics: Metrics) -> Iterator[Metric]:
    operations = metrics.operations
    requests = CounterMetricFamily(
        "s3srv_requests", "Finished requests", labels=["operation", "status"]
    )
    latency = HistogramMetricFamily(
        "s3srv_request_duration_seconds",
        "Time from a request's headers to the last byte of its reply",
        labels=["operation"],
    )
    for name, totals in operations.items():
        for status, count in totals.by_status.items():
            requests.add_metric([name, str(status)], count)
        buckets = zip(_LATENCY_LABELS, accumulate(totals.by_latency), strict=True)
        latency.add_metric([name], list(buckets), totals.seconds)
    yield requests
    yield latency
    received = {name: totals.bytes_in for name, totals in operations.items()}
    sent = {name: totals.bytes_out for name, totals in operations.items()}
    yield _counter("s3srv_received_bytes", "Bytes of request bodies", "operation", received)
    yield _counter("s3srv_sent_bytes", "Bytes of reply bodies", "operation", sent)
    yield _counter(
        "s3srv_refusals",
        "Requests refused before their operation was known",
        "code",
        metrics.refusals,
    )


def _loop_lag(lag: LoopLag) -> Iterator[Metric]:
    name, longest = "s3srv_loop", lag.longest
    buckets = list(zip(_LAG_LABELS, accumulate(lag.counts), strict=True))
    yield HistogramMetricFamily(
        f"{name}_lag_seconds", "How late a timer on the event loop fires", buckets, lag.seconds
    )
    yield GaugeMetricFamily(
        f"{name}_longest_lag_seconds",
        "Longest lag in the last one to two minutes",
        longest.lag_seconds,
    )
    yield GaugeMetricFamily(
        f"{name}_longest_stall_cpu_seconds",
        "Most CPU time between two timers in the last one to two minutes",
        longest.cpu_seconds,
    )


def _commits(stats: CommitStats) -> Iterator[Metric]:
    yield CounterMetricFamily(
        "s3srv_windows", "Groups of writes committed, with one disk sync each", stats.windows
    )
    yield CounterMetricFamily("s3srv_window_writes", "Writes committed", stats.writes)
    yield CounterMetricFamily(
        "s3srv_window_failures",
        "Groups of writes that could not be written or synced",
        stats.failures,
    )
    yield CounterMetricFamily("s3srv_sync_seconds", "Time spent in disk syncs", stats.sync_seconds)
    yield CounterMetricFamily(
        "s3srv_journal_written_bytes", "Bytes appended to the journal", stats.journal_bytes
    )


def _space(space: Space) -> Iterator[Metric]:
    kinds = {
        "live": space.live,
        "dead": space.dead,
        "index": space.index,
        "checkpoints": space.checkpoints,
    }
    yield _gauge("s3srv_space_bytes", "Space in the data directory", "kind", kinds)
    yield GaugeMetricFamily(
        "s3srv_disk_free_bytes", "Free space on the data's file system", space.free
    )
    yield GaugeMetricFamily("s3srv_disk_size_bytes", "Size of the data's file system", space.total)


def _tasks(jobs: list[JobStatus]) -> Iterator[Metric]:
    runs = {job.name: job.runs for job in jobs}
    failures = {job.name: job.failures for job in jobs}
    ended = {job.name: job.last_end for job in jobs if job.last_end is not None}
    yield _counter("s3srv_task_runs", "Runs of a background task", "task", runs)
    yield _counter("s3srv_task_failures", "Runs of a background task that failed", "task", failures)
    yield _gauge(
        "s3srv_task_last_end_timestamp_seconds", "When the latest run ended", "task", ended
    )


def _scrub(state: ScrubStatus) -> Iterator[Metric]:
    name = "s3srv_scrub"
    yield CounterMetricFamily(
        f"{name}_checked_bytes", "Bytes that the scrub has verified", state.checked_bytes
    )
    yield CounterMetricFamily(
        f"{name}_journal_faults",
        "Faults found in the journal or in a checkpoint",
        state.journal_faults,
    )
    yield GaugeMetricFamily(
        f"{name}_damaged_objects",
        "Damaged versions and uploads at the latest count",
        state.damaged_objects,
    )
    if state.finished is not None:
        yield GaugeMetricFamily(
            f"{name}_finished_timestamp_seconds",
            "When the latest complete pass ended",
            state.finished,
        )


def _webhooks(outboxes: Mapping[str, Outbox]) -> Iterator[Metric]:
    waiting = {name: outbox.backlog for name, outbox in outboxes.items()}
    dropped = {name: outbox.dropped for name, outbox in outboxes.items()}
    yield _gauge("s3srv_webhook_backlog", "Events not yet delivered", "webhook", waiting)
    yield _counter(
        "s3srv_webhook_dropped", "Events lost because the backlog was full", "webhook", dropped
    )


def _access_logs(records: Mapping[Outcome, int], held: int) -> Iterator[Metric]:
    name = "s3srv_access_log"
    counts = {outcome: records.get(outcome, 0) for outcome in get_args(Outcome)}
    yield _counter(f"{name}_records", "Records of buckets' access logs", "outcome", counts)
    yield GaugeMetricFamily(
        f"{name}_waiting_bytes", "Bytes of access log records not yet delivered", held
    )


def _held_buckets(deliveries: Mapping[str, Delivery]) -> Metric:
    held = GaugeMetricFamily(
        "s3srv_webhook_held_buckets", "Buckets whose events are held", labels=["webhook", "reason"]
    )
    for name, delivery in deliveries.items():
        for reason in get_args(Reason):
            held.add_metric([name, reason], delivery.held[reason])
    return held


def _counter(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(CounterMetricFamily(name, meaning, labels=[label]), values)


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(GaugeMetricFamily(name, meaning, labels=[label]), values)


def _filled(family: CounterMetricFamily | GaugeMetricFamily, values: Mapping[str, float]) -> Metric:
    for label, value in values.items():
        family.add_metric([label], value)
    return family
