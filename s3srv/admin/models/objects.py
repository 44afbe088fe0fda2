"""The JSON of objects, listings, bulk deletes and restores."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from s3srv.admin.models.common import MAX_KEYS, Access, Input, Moment


class Entry(Struct, omit_defaults=True):
    """An object in a listing.

    A field is left out if it is empty, or if the caller may not read it.
    """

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
    """A common prefix in a listing.

    With `totals=true`, `objects` and `bytes` count everything under the prefix.
    """

    prefix: str
    objects: int | None = None
    bytes: int | None = None


class Listing(Struct):
    """One page of a listing. `next_cursor` is null on the last page."""

    objects: list[Entry]
    folders: list[Folder]
    next_cursor: str | None


class Lock(Struct):
    mode: Literal["GOVERNANCE", "COMPLIANCE"]
    until: datetime


class ObjectInfo(Struct):
    """An object's metadata.

    `access` is `public` if anyone may read the object. `tags` is null if the caller may not read
    the tags.
    """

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
    """One page of an object's versions, newest first."""

    versions: list[VersionEntry]
    next_cursor: str | None


class ObjectChange(Input, frozen=True):
    """Moves an object, or changes its access or tags.

    Give either `move_to`, which is a new object key in the same bucket, or one or both of `access`
    and `tags`. With `overwrite` false, a move returns 412 if the new object key exists.
    """

    move_to: str | None = None
    overwrite: bool = True
    access: Access | None = None
    tags: dict[str, str] | None = None


class Copy(Input, frozen=True):
    """Copies the object that the URL names.

    `copy_to` is the object key of the copy. `bucket` is the bucket of the copy, by default that of
    the source. If you give `content_type`, `metadata` or `tags`, it replaces the source's value.
    With `overwrite` false, the request returns 412 if `copy_to` exists.
    """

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
    """Give either `keys` or `prefix`.

    With `all_versions`, every version of these objects is deleted permanently.
    """

    keys: Annotated[list[str], Meta(max_length=MAX_KEYS)] | None = None
    prefix: str | None = None
    all_versions: bool = False


class Deleted(Struct):
    """The result of a bulk delete. `errors` lists the first 1,000 failures."""

    deleted: int = 0
    failed: int = 0
    errors: list[KeyProblem] = []


class Restore(Input, frozen=True):
    at: Moment
    prefix: str = ""
    dry_run: bool = False


class RestoreStep(Struct):
    """One change that a restore makes. `version_id` is the old version that is restored."""

    key: str
    action: Literal["restore", "delete"]
    version_id: str | None


class Restored(Struct):
    """The result of a restore. `changes` and `errors` each list the first 1,000 entries."""

    at: datetime
    dry_run: bool
    restored: int = 0
    deleted: int = 0
    unchanged: int = 0
    failed: int = 0
    changes: list[RestoreStep] = []
    errors: list[KeyProblem] = []
