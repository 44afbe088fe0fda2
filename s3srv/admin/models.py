"""The JSON that the native API takes and gives. /openapi.json is made from these classes.

Users write programs against these names: a field may be added, but none renamed or removed. An
added field has a default, so that the command line can read the replies of an older server.
"""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, field

MAX_KEYS = 1000
MAX_SHARE_SECONDS = 7 * 86400
MAX_TICKET_SECONDS = 3600

Access = Literal["private", "public"]
Reach = Literal["none", "some", "all"]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Moment = Annotated[datetime, Meta(tz=True)]


class Input(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Problem(Struct):
    """`code` is S3's name for the error."""

    code: str
    message: str


class Error(Struct):
    error: Problem


# Objects


class Entry(Struct, omit_defaults=True):
    """An object in a listing. What the caller may not read of it is left out, as is the empty."""

    key: str
    size: int
    etag: str
    last_modified: datetime
    version_id: str | None = None
    expires_at: datetime | None = None
    content_type: str | None = None
    metadata: dict[str, str] = {}
    tags: dict[str, str] = {}
    annotation_count: int = 0


class Folder(Struct, omit_defaults=True):
    """`objects` and `bytes` come with `totals=true`, and count everything below the prefix."""

    prefix: str
    objects: int | None = None
    bytes: int | None = None


class Listing(Struct):
    """`next_cursor` is null on the last page."""

    objects: list[Entry]
    folders: list[Folder]
    next_cursor: str | None


class Lock(Struct):
    mode: Literal["GOVERNANCE", "COMPLIANCE"]
    until: datetime


class ObjectInfo(Struct):
    """`access` is public if anyone may read the object. `tags` is null if the caller may not."""

    bucket: str
    key: str
    size: int
    etag: str
    last_modified: datetime
    version_id: str | None
    expires_at: datetime | None
    content_type: str
    headers: dict[str, str]
    metadata: dict[str, str]
    tags: dict[str, str] | None
    checksums: dict[str, str]
    storage_class: str
    access: Access
    encryption: Literal["SSE-S3", "SSE-KMS", "SSE-C"] | None
    retention: Lock | None
    legal_hold: bool | None


class VersionEntry(Struct):
    version_id: str
    last_modified: datetime
    size: int
    etag: str
    is_latest: bool
    delete_marker: bool


class VersionList(Struct):
    """Newest first."""

    versions: list[VersionEntry]
    next_cursor: str | None


class ObjectChange(Input, frozen=True):
    """Either `move_to`, a key in the same bucket, or `access` and `tags`."""

    move_to: str | None = None
    overwrite: bool = True
    access: Access | None = None
    tags: dict[str, str] | None = None


class Copy(Input, frozen=True):
    """`copy_to` is a key in `bucket`, by default the source's. The rest replaces the source's."""

    copy_to: str
    bucket: str | None = None
    overwrite: bool = True
    content_type: str | None = None
    metadata: dict[str, str] | None = None
    tags: dict[str, str] | None = None


class KeyProblem(Struct):
    key: str
    code: str
    message: str


class DeleteMany(Input, frozen=True):
    """Either `keys` or `prefix`. `all_versions` destroys the keys' histories too."""

    keys: Annotated[list[str], Meta(max_length=MAX_KEYS)] | None = None
    prefix: str | None = None
    all_versions: bool = False


class Deleted(Struct):
    """`errors` holds the first 1,000 failures."""

    deleted: int = 0
    failed: int = 0
    errors: list[KeyProblem] = []


class Restore(Input, frozen=True):
    at: Moment
    prefix: str = ""
    dry_run: bool = False


class RestoreStep(Struct):
    """`version_id` is the old version that comes back."""

    key: str
    action: Literal["restore", "delete"]
    version_id: str | None


class Restored(Struct):
    """`changes` and `errors` hold the first 1,000 of each."""

    at: datetime
    dry_run: bool
    restored: int = 0
    deleted: int = 0
    unchanged: int = 0
    failed: int = 0
    changes: list[RestoreStep] = []
    errors: list[KeyProblem] = []


# Links


class NewShare(Input, frozen=True):
    """`endpoint_url` is the S3 port as the link's user reaches it, if that differs."""

    bucket: str
    key: str
    method: Literal["GET", "PUT"] = "GET"
    expires_in: Annotated[int, Meta(ge=1, le=MAX_SHARE_SECONDS)] = 3600
    endpoint_url: str | None = None


class NewTicket(Input, frozen=True):
    """`path` is the encoded path and query of a download: /v1/photos?prefix=a/&archive=zip."""

    path: str
    expires_in: Annotated[int, Meta(ge=1, le=MAX_TICKET_SECONDS)] = 60


class Link(Struct):
    url: str
    method: Literal["GET", "PUT"]
    expires_at: datetime


# Buckets


class Quota(Struct):
    """Null is no limit."""

    bytes: int | None
    objects: int | None


class QuotaChange(Input, frozen=True):
    """Null removes a limit. One that is left out stays as it is."""

    bytes: Count | UnsetType | None = UNSET
    objects: Count | UnsetType | None = UNSET


class Usage(Struct):
    """Every stored version counts. `staged_bytes` are the parts of unfinished uploads."""

    objects: int
    bytes: int
    staged_bytes: int


class AnonymousAccess(Struct):
    """What the bucket's policy and ACL let callers without keys do to its objects.

    "some" means that it depends on the object or on the request. `configure` is true if they can
    change a setting of the bucket, or delete it; `history` if they can read old versions; and
    `inspect` if they can read tags, annotations, ACLs, locks or settings.
    """

    read: Reach = "none"
    list: Reach = "none"
    write: Reach = "none"
    delete: Reach = "none"
    configure: bool = False
    history: bool = False
    inspect: bool = False


class BucketInfo(Struct):
    """`access` is public if `anonymous` allows anything."""

    name: str
    owner: str
    created: datetime
    access: Access
    versioning: Literal["off", "enabled", "suspended"]
    object_lock: bool
    usage: Usage
    quota: Quota
    anonymous: AnonymousAccess = field(default_factory=AnonymousAccess)


class BucketList(Struct):
    buckets: list[BucketInfo]


class BucketChange(Input, frozen=True):
    """Public lets anyone read the objects, but not list them. Only root may set a quota."""

    access: Access | None = None
    versioning: Literal["enabled", "suspended"] | None = None
    quota: QuotaChange | None = None


class NewBucket(BucketChange, frozen=True, kw_only=True):
    """Only root may name another user as `owner`, or set a quota."""

    name: str
    owner: str | None = None
    object_lock: bool = False


class KeyPair(Struct):
    access_key: str
    secret_key: str


# Users


class NewKeys(Input, frozen=True):
    """What is left out is made up."""

    access_key: str | None = None
    secret_key: str | None = None


class NewUser(NewKeys, frozen=True, kw_only=True):
    """What is left out is made up."""

    name: str
    id: str | None = None
    email: str | None = None
    display_name: str | None = None


class UserChange(Input, frozen=True):
    """`quota` limits all the user's buckets together. What is left out stays as it is."""

    quota: QuotaChange | None = None
    may_create_buckets: bool | None = None


class UserInfo(Struct):
    """`usage` and `quota` are of all the user's buckets together."""

    name: str
    id: str
    display_name: str
    email: str | None
    access_key: str
    created: datetime
    usage: Usage = field(default_factory=lambda: Usage(0, 0, 0))
    quota: Quota = field(default_factory=lambda: Quota(None, None))
    may_create_buckets: bool = True


class UserWithSecret(UserInfo, kw_only=True):
    """The secret is shown only when it is made."""

    secret_key: str


class UserList(Struct):
    users: list[UserInfo]


class UserRemoved(Struct):
    """The user's `buckets` now belong to root, and have new keys."""

    name: str
    buckets: list[str]


# The server


class Identity(Struct):
    """The caller, and what an S3 client needs besides the secret."""

    kind: Literal["root", "user", "bucket-key"]
    name: str
    id: str
    access_key: str
    endpoint_url: str
    region: str
    version: str


class Task(Struct):
    """`interval_seconds` is null for a task that runs only when asked."""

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
    """Totals since the start. `latency` has a count for each bound, then one for the slower."""

    requests: int
    client_errors: int
    server_errors: int
    seconds: float
    bytes_in: int
    bytes_out: int
    latency: list[int]


class Syncs(Struct):
    """Totals since the store was opened. A window is the writes that share one sync."""

    windows: int
    writes: int
    seconds: float
    journal_bytes: int
    failures: int


class Space(Struct):
    """In bytes. `dead` is what compaction may get back; `free` and `total` are the disk's."""

    live: int
    dead: int
    index: int
    checkpoints: int
    free: int
    total: int


class Webhook(Struct):
    """`dropped` counts the events that a full backlog lost. `allowed` is null if any bucket may use
    the webhook. `configured` is false if it has had events, and the server now runs without it."""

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
    """One bucket's events for one webhook. `account` is the id of the account that made the bucket.
    The last four fields tell of a failing bucket. `next_try` is the earliest time of that try."""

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
    """`backlog` is what the bucket still has waiting."""

    dropped: int
    backlog: int


class Status(Struct):
    """`problem` says why the server is not ready, if so. `latency_bounds` are in seconds."""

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
