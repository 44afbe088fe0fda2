"""Counts of finished requests, kept as plain numbers so that counting one costs almost nothing.

admin/prometheus.py turns them into Prometheus's format when somebody asks.
"""

from bisect import bisect_left
from collections import Counter

from msgspec import Struct

from s3srv.loop_lag import LoopLag

# Upper bounds of the latency histogram, in seconds.
LATENCY_BOUNDS = (
    *(0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05),
    *(0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0),
)


class RequestRecord(Struct, gc=False):
    """A finished request, as metrics, the access log and traces see it. It holds no secret."""

    request_id: str
    operation: str  # a metric label: one of a fixed set of names, never the client's text
    status: int
    error_code: str | None
    seconds: float
    bytes_in: int
    bytes_out: int
    method: str
    bucket: str | None
    key: str | None
    caller: str | None
    peer: str
    traceparent: str | None = None  # the request's W3C Trace Context header


class OperationTotals(Struct, gc=False):
    """Everything counted for one operation since the server started."""

    by_status: dict[int, int]
    # One count for each of LATENCY_BOUNDS and one for anything slower; not cumulative.
    by_latency: list[int]
    seconds: float = 0.0
    bytes_in: int = 0
    bytes_out: int = 0


class Metrics:
    """The counters of one server. Only the event loop's thread touches them."""

    def __init__(self) -> None:
        self.operations: dict[str, OperationTotals] = {}
        # By error code: requests that were refused before they reached the S3 front.
        self.refusals: Counter[str] = Counter()
        self.loop_lag = LoopLag()

    def observe(self, record: RequestRecord) -> None:
        totals = self.operations.get(record.operation)
        if totals is None:
            totals = OperationTotals({}, [0] * (len(LATENCY_BOUNDS) + 1))
            self.operations[record.operation] = totals
        totals.by_status[record.status] = totals.by_status.get(record.status, 0) + 1
        totals.by_latency[bisect_left(LATENCY_BOUNDS, record.seconds)] += 1
        totals.seconds += record.seconds
        totals.bytes_in += record.bytes_in
        totals.bytes_out += record.bytes_out
