"""The JSON of /v1/_me, /v1/_status and /v1/_tasks."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from s3srv.admin.models.common import Usage
from s3srv.admin.models.webhooks import Webhook


class Identity(Struct):
    """Who the caller is, and the settings that an S3 client needs, except the secret key."""

    kind: Literal["root", "user", "bucket-key"]
    name: str
    id: str
    access_key: str
    endpoint_url: str
    region: str
    version: str


class Task(Struct):
    """A background task. `interval_seconds` is null if the task runs only on request."""

    name: str
    interval_seconds: float | None
    running: bool
    runs: int
    failures: int
    last_start: datetime | None
    last_end: datetime | None
    outcome: Literal["ok", "failed"] | None
    summary: str | None


class TaskList(Struct):
    tasks: list[Task]


class Traffic(Struct):
    """Totals of requests since the server started.

    `latency` is a histogram. It has one count for each of `latency_bounds`, and a last count for
    slower requests.
    """

    requests: int
    client_errors: int
    server_errors: int
    seconds: float
    bytes_in: int
    bytes_out: int
    latency: list[int]


class Syncs(Struct):
    """Totals of disk syncs since the store was opened.

    `windows` counts the groups of writes. The writes in a group share one sync.
    """

    windows: int
    writes: int
    seconds: float
    journal_bytes: int
    failures: int


class Space(Struct):
    """Disk space in bytes.

    `dead` is space that compaction may free. `free` and `total` describe the file system.
    """

    live: int
    dead: int
    index: int
    checkpoints: int
    free: int
    total: int


class Status(Struct):
    """The state of the server.

    `problem` says why the server is not ready, and is null if it is ready. `latency_bounds` are in
    seconds.
    """

    version: str
    now: datetime
    started: datetime
    problem: str | None
    endpoint_url: str
    region: str
    connections: int
    buckets: int
    usage: Usage
    space: Space
    s3: Traffic
    native: Traffic
    latency_bounds: list[float]
    syncs: Syncs
    webhooks: list[Webhook]
    tasks: list[Task]
