"""The query parameters of the native API. Like models.py, they also make /openapi.json."""

import base64
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

from msgspec import Meta

from s3srv.admin.models import MAX_KEYS, Input, Moment
from s3srv.errors import S3Error

_EPOCH = datetime.fromtimestamp(0, UTC)
_MICROSECOND = timedelta(microseconds=1)

At = Annotated[Moment | None, Meta(description="A versioned bucket as it was then (RFC 3339).")]
Cursor = Annotated[str, Meta(description="The `next_cursor` of the page before.")]
Limit = Annotated[int, Meta(ge=1, description=f"The page's size. More than {MAX_KEYS} gives that.")]


class NoQuery(Input, frozen=True):
    pass


class KeyQuery(Input, frozen=True):
    key: Annotated[
        str | None,
        Meta(description="The key, with `-` in the path: for keys that clients fold, like `..`."),
    ] = None


class VersionQuery(KeyQuery, frozen=True):
    version_id: Annotated[str | None, Meta(description="A version, rather than the latest.")] = None


class ReadQuery(VersionQuery, frozen=True):
    at: At = None


class DownloadQuery(ReadQuery, frozen=True):
    download: Annotated[bool, Meta(description="Have a browser save the object.")] = False


class HistoryQuery(KeyQuery, frozen=True):
    cursor: Cursor = ""
    limit: Limit = MAX_KEYS


class ListQuery(Input, frozen=True):
    """`meta.NAME=VALUE` and `tag.NAME=VALUE` come in addition."""

    prefix: Annotated[str, Meta(description="Only keys that start with this.")] = ""
    delimiter: Annotated[str, Meta(description="Roll keys up into folders at this text.")] = ""
    cursor: Cursor = ""
    limit: Limit = MAX_KEYS
    totals: Annotated[bool, Meta(description="Count each folder's objects and bytes.")] = False
    at: At = None
    archive: Annotated[
        Literal["zip", "tar"] | None, Meta(description="Stream everything under the prefix.")
    ] = None


class DeleteBucketQuery(Input, frozen=True):
    force: Annotated[bool, Meta(description="First destroy every version in the bucket.")] = False


class RunQuery(Input, frozen=True):
    wait: Annotated[bool, Meta(description="Reply when the run has ended.")] = False


class BacklogsQuery(Input, frozen=True):
    held: Annotated[bool, Meta(description="Only buckets that are failing or not allowed.")] = False
    cursor: Cursor = ""
    limit: Limit = MAX_KEYS


class DropQuery(Input, frozen=True):
    account: Annotated[
        str | None, Meta(description="Needed if several accounts have had a bucket of this name.")
    ] = None


class DropOldestQuery(DropQuery, frozen=True):
    sequence: Annotated[
        int | None, Meta(description="Answer 412 unless the oldest event has this number.")
    ] = None


def moment_of(stamp: int) -> datetime:
    return _EPOCH + stamp * _MICROSECOND


def stamp_of(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_token(text: str) -> str:
    """Text in a form that needs no quoting in a URL or a shell."""
    return base64.urlsafe_b64encode(text.encode(errors="surrogateescape")).decode().rstrip("=")


def from_token(token: str, name: str) -> str:
    try:
        return base64.b64decode(token + "=" * (-len(token) % 4), b"-_", validate=True).decode()
    except ValueError:
        raise S3Error("InvalidArgument", f"The {name} is not one that this server gave.") from None
