"""The values of the index's rows, as MessagePack. They are part of the stored format.

A record may gain fields, at its end and with defaults. None may be renamed, moved or removed.
Times named `stamp`, `created` and `expires` are microseconds since the epoch.
"""

from typing import Literal

from msgspec import Struct, msgpack

from s3srv.auth.model import Grants, Ownership, PublicAccessBlock
from s3srv.index.configs import (
    AccessLogging,
    CorsRule,
    DefaultEncryption,
    DefaultRetention,
    LifecycleRule,
    NotificationRule,
    Website,
)
from s3srv.index.version_ids import long_id, short_id

MICROS = 1_000_000
_DAY = 86400 * MICROS
NULL_VERSION = "null"

ChecksumType = Literal["FULL_OBJECT", "COMPOSITE"]
LockMode = Literal["GOVERNANCE", "COMPLIANCE"]
Tier = Literal["Expedited", "Standard", "Bulk"]


class Record(Struct, frozen=True, array_like=True, omit_defaults=True, gc=False):
    """Stored as an array, so that the many small rows carry no field names."""


class Checksum(Record, frozen=True):
    algorithm: str  # as in botocore's model: "CRC32", "SHA256"...
    value: str  # base64, followed by "-N" when composite
    type: ChecksumType = "FULL_OBJECT"


class Retention(Record, frozen=True):
    mode: LockMode
    until: float  # seconds since the epoch


class Encryption(Record, frozen=True):
    algorithm: str  # "AES256", "aws:kms", "aws:kms:dsse", or "customer" for SSE-C
    wrapped_key: bytes
    kms_key_id: str | None = None
    kms_context: str | None = None
    bucket_key: bool = False
    # The object was SSE-S3 until UpdateObjectEncryption, which keeps the ETag.
    was_sse_s3: bool = False


class RestoredCopy(Record, frozen=True):
    """What RestoreObject has done to an archived version."""

    tier: Tier
    ready: int  # µs; `days` count from then
    days: int
    # Whether ObjectRestore:Completed has been announced, which may be a moment after `ready`.
    completed: bool

    @property
    def expires(self) -> int:
        """As on AWS, it is rounded up to the next midnight UTC."""
        return (self.ready // _DAY + self.days + 1) * _DAY

    @property
    def due(self) -> int:
        """The time of its timer."""
        return self.expires if self.completed else self.ready

    def is_ready(self, now: int) -> bool:
        return self.completed or self.ready <= now


class Attributes(Record, frozen=True):
    """What a writer says about an object, apart from its bytes."""

    owner: str
    # System metadata under lower-case header names: content-type, cache-control...
    headers: dict[str, str] = {}
    # User metadata, without "x-amz-meta-". Values are bytes, decoded as Latin-1: the header's
    # own, or the UTF-8 of the text that its encoded words stood for.
    metadata: dict[str, str] = {}
    tags: dict[str, str] = {}
    grants: Grants = None
    storage_class: str = "STANDARD"
    retention: Retention | None = None
    legal_hold: bool | None = None
    # The ACL and storage class headers as the writer spelled them, which a policy's conditions
    # compare as text. An upload keeps them, so that its parts are judged as its creation was.
    spelled: dict[str, str] = {}
    by_anonymous: bool = False  # as in Version


class Annotation(Record, frozen=True):
    """A named text that belongs to a version. It is one piece, and always encrypted."""

    name: str
    stamp: int
    size: int
    etag: str
    checksum: Checksum
    piece: bytes
    encryption: Encryption


class AnnotationTable(Record, frozen=True):
    """The pages that hold a set of annotations: see store/annotation_rows.py."""

    refs: int  # versions
    # The key of the hash that gives a name its slot.
    salt: bytes
    # The id of the page of each slot that is in use.
    pages: dict[int, bytes]


class Annotations(Record, frozen=True):
    """What a version knows of its annotations. There is at least one."""

    table: bytes
    count: int
    size: int
    # It rises with every change, and no annotation's stamp is later.
    stamp: int
    # A copy asked for this checksum algorithm. It applies to the annotations stamped until then.
    algorithm: str | None = None
    algorithm_until: int = 0


class Summary(Record, frozen=True):
    """The first fields of a Version: all that a listing decodes."""

    stamp: int
    size: int
    etag: str  # without quotes
    owner: str
    checksum: Checksum | None = None
    storage_class: str = "STANDARD"
    expires: int = 0

    @property
    def modified(self) -> int:
        """Last-Modified, in whole seconds."""
        return self.stamp // MICROS


class Version(Summary, frozen=True):
    """One version of an object, or a delete marker. Its stamp orders it among its key's."""

    null: bool = True
    # The id of the only piece when `extents` is 0, otherwise of a manifest. Empty for no bytes.
    content: bytes = b""
    headers: dict[str, str] = {}
    metadata: dict[str, str] = {}
    tags: dict[str, str] = {}
    extents: int = 0
    delete_marker: bool = False
    grants: Grants = None
    encryption: Encryption | None = None
    retention: Retention | None = None
    legal_hold: bool | None = None
    # Which spelling its id has: see version_ids.py.
    has_long_id: bool = False
    annotations: Annotations | None = None
    restored: RestoredCopy | None = None
    # Written by an anonymous caller, who on AWS would own it. Here `owner` is the bucket's owner.
    by_anonymous: bool = False

    @property
    def version_id(self) -> str:
        if self.null:
            return NULL_VERSION
        return long_id(self.stamp) if self.has_long_id else short_id(self.stamp)

    @property
    def charged_size(self) -> int:
        """The bytes that count in usage and quotas."""
        return self.size + self.annotations.size if self.annotations else self.size


class Fork(Record, frozen=True):
    """Says that a manifest starts with the first `extents` of another, which hold `size` bytes."""

    parent: bytes  # it sorts before the id of this manifest
    extents: int
    size: int
    # The number of ancestors, and one of them to skip to: see store/manifests.py.
    depth: int
    jump: bytes


class Manifest(Record, frozen=True):
    """A list of extents that versions share. Each version sees its first `extents` of them."""

    refs: int  # versions and forks
    count: int
    fork: Fork | None = None

    @property
    def first(self) -> int:
        """The index of the first extent that is a row of this manifest."""
        return self.fork.extents if self.fork else 0


class Extent(Record, frozen=True):
    """A whole piece at an offset of an object: one part, or one append."""

    piece: bytes  # empty for no bytes
    offset: int
    size: int
    number: int
    checksum: Checksum | None = None
    # How many versions and forks end with this extent. Those past the last end are freed.
    ends: int = 0


class Tally(Record, frozen=True):
    """The sum of an upload's parts."""

    parts: int
    size: int
    stamp: int  # of the newest part
    # How often a part has taken the place of another.
    replaced: int


class Conditions(Record, frozen=True):
    """Those that an upload was created with. The fields are store/preconditions.py's first four."""

    if_match: tuple[str, ...] | None = None
    if_none_match: tuple[str, ...] | None = None
    if_modified_since: int | None = None
    if_unmodified_since: int | None = None


class Upload(Record, frozen=True):
    id: str
    stamp: int
    initiator: str
    attributes: Attributes
    checksum_algorithm: str | None = None
    checksum_type: ChecksumType | None = None
    encryption: Encryption | None = None
    expires_in: int | None = None
    # None in an upload that has not changed since format 1.
    tally: Tally | None = None
    conditions: Conditions | None = None
    # The stamp of the object that its key had when it was created, or 0. None in format 1.
    replaces: int | None = None


class Part(Record, frozen=True):
    number: int
    stamp: int
    size: int
    etag: str
    piece: bytes
    # In the upload's algorithm or, if it has none, in the one that the part was sent with.
    checksum: Checksum | None
    # The part's share of the object's checksum.
    digest: bytes


class Receipt(Record, frozen=True):
    """The outcome of a request that clients may repeat."""

    fingerprint: bytes
    version: Version


class Usage(Record, frozen=True):
    """Every stored version counts; delete markers do not."""

    objects: int = 0
    bytes: int = 0
    staged_bytes: int = 0


class Quota(Record, frozen=True):
    bytes: int | None = None
    objects: int | None = None


class Expiry(Record, frozen=True):
    """The version that a timer ends, or whose restored copy it completes or ends."""

    bucket: str
    key: str
    stamp: int
    of_restored_copy: bool = False


class Origin(Record, frozen=True):
    """Who made a change, for its events."""

    principal: str = "s3srv"
    source_ip: str = ""
    request_id: str = ""


class ChangedAnnotation(Record, frozen=True):
    name: str
    size: int
    etag: str


class Event(Record, frozen=True):
    name: str  # "ObjectCreated:Put"
    stamp: int
    rule_id: str
    bucket: str
    bucket_owner: str
    key: str
    size: int
    etag: str
    version_id: str | None  # None in a bucket that was never versioned
    origin: Origin
    host_id: str = ""  # of the server that made the change
    has_annotations: bool = False
    annotation: ChangedAnnotation | None = None
    # For ObjectRestore:Completed: when the restored copy expires, and the object's storage class.
    restored_until: int = 0
    storage_class: str = ""
    location: str | None = None  # the bucket's location constraint


class Outbox(Record, frozen=True):
    """The counters of all one webhook's queues."""

    next: int = 0
    backlog: int = 0
    dropped: int = 0
    queues: int = 0
    # The range of sequence numbers that are in format 1's rows. None: the whole backlog is.
    unsorted: tuple[int, int] | None = None


class Queue(Record, frozen=True):
    """One bucket's events for one webhook. Those between `first` and `next` may have gaps."""

    first: int
    next: int
    backlog: int


class Share(Record, frozen=True):
    """One account's part of an Outbox."""

    backlog: int = 0
    queues: int = 0


class Bucket(Struct, frozen=True, omit_defaults=True):
    name: str
    owner: str
    # Tells this bucket from an earlier one of the same name.
    created: int
    location: str | None = None
    versioning: Literal["Enabled", "Suspended"] | None = None
    grants: Grants = None
    policy: str | None = None
    public_access_block: PublicAccessBlock | None = None
    ownership: Ownership | None = None
    lock_enabled: bool = False
    default_retention: DefaultRetention | None = None
    encryption: DefaultEncryption | None = None
    tags: dict[str, str] | None = None
    cors: tuple[CorsRule, ...] = ()
    lifecycle: tuple[LifecycleRule, ...] = ()
    website: Website | None = None
    notifications: tuple[NotificationRule, ...] = ()
    quota: Quota | None = None
    # The removed user from whom the bucket passed to root. Its events stay in that user's queue.
    first_owner: str | None = None
    acceleration: Literal["Enabled", "Suspended"] | None = None
    requester_pays: bool = False
    logging: AccessLogging | None = None


class User(Struct, frozen=True, omit_defaults=True):
    name: str
    id: str
    display_name: str
    access_key: str
    secret_key: str
    created: int
    email: str | None = None
    may_create_buckets: bool = True

    def __repr__(self) -> str:
        return f"User({self.name!r})"


encode = msgpack.Encoder().encode
decode_annotation_page = msgpack.Decoder(list[Annotation]).decode
decode_annotation_table = msgpack.Decoder(AnnotationTable).decode
decode_bucket = msgpack.Decoder(Bucket).decode
decode_event = msgpack.Decoder(Event).decode
decode_expiry = msgpack.Decoder(Expiry).decode
decode_extent = msgpack.Decoder(Extent).decode
decode_int = msgpack.Decoder(int).decode
decode_manifest = msgpack.Decoder(Manifest).decode
decode_outbox = msgpack.Decoder(Outbox).decode
decode_part = msgpack.Decoder(Part).decode
decode_queue = msgpack.Decoder(Queue).decode
decode_quota = msgpack.Decoder(Quota).decode
decode_receipt = msgpack.Decoder(Receipt).decode
decode_share = msgpack.Decoder(Share).decode
decode_summary = msgpack.Decoder(Summary).decode
decode_upload = msgpack.Decoder(Upload).decode
decode_usage = msgpack.Decoder(Usage).decode
decode_user = msgpack.Decoder(User).decode
decode_version = msgpack.Decoder(Version).decode
