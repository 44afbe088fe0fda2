"""The JSON of buckets."""

from datetime import datetime
from typing import Literal

from msgspec import Struct, field

from s3srv.admin.models.common import Access, Input, Quota, QuotaChange, Usage

Reach = Literal["none", "some", "all"]


class AnonymousAccess(Struct):
    """What the bucket's policy and ACL allow anonymous callers to do.

    `read`, `list`, `write` and `delete` are about objects. `some` means that the answer depends on
    the object or on the request. `configure` is true if anonymous callers can change a setting of
    the bucket, or delete the bucket. `history` is true if they can read old versions. `inspect` is
    true if they can read tags, annotations, ACLs, locks or settings.
    """

    read: Reach = "none"
    list: Reach = "none"
    write: Reach = "none"
    delete: Reach = "none"
    configure: bool = False
    history: bool = False
    inspect: bool = False


class BucketInfo(Struct):
    """A bucket's settings and usage. `access` is `public` if `anonymous` allows anything."""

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
    """Changes a bucket's settings.

    With `access` set to `public`, anyone can read the objects, but not list them. Only root can set
    `quota`.
    """

    access: Access | None = None
    versioning: Literal["enabled", "suspended"] | None = None
    quota: QuotaChange | None = None


class NewBucket(BucketChange, frozen=True, kw_only=True):
    """Creates a bucket. Only root can name another user as `owner`, or set `quota`."""

    name: str
    owner: str | None = None
    object_lock: bool = False
