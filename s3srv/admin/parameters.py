"""The query parameters of the native API. Like models/, they also make /openapi.json."""

import base64
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

from msgspec import Meta

from s3srv.admin.models import MAX_KEYS, Input, Moment
from s3srv.errors import S3Error

_EPOCH = datetime.fromtimestamp(0, UTC)
_MICROSECOND = timedelta(microseconds=1)

At = Annotated[
    Moment | None, Meta(description="Read a versioned bucket as it was at this time (RFC 3339).")
]
Cursor = Annotated[str, Meta(description="The `next_cursor` of the previous page.")]
Limit = Annotated[
    int, Meta(ge=1, description=f"The page size. A value above {MAX_KEYS} counts as {MAX_KEYS}.")
]


class NoQuery(Input, frozen=True):
    pass


class KeyQuery(Input, frozen=True):
    key: Annotated[
        str | None,
        Meta(
            description="The object key. Put `-` in its place in the path. Use this for a key "
            "that your client would change in a path, such as `a/../b`."
        ),
    ] = None


class VersionQuery(KeyQuery, frozen=True):
    version_id: Annotated[str | None, Meta(description="Use this version, not the latest.")] = None


class ReadQuery(VersionQuery, frozen=True):
    at: At = None


class DownloadQuery(ReadQuery, frozen=True):
    download: Annotated[bool, Meta(description="Make a browser save the object as a file.")] = False


class HistoryQuery(KeyQuery, frozen=True):
    cursor: Cursor = ""
    limit: Limit = MAX_KEYS


class ListQuery(Input, frozen=True):
    """A listing also accepts `meta.NAME=VALUE` and `tag.NAME=VALUE`."""

    prefix: Annotated[str, Meta(description="List only object keys that start with this text.")] = (
        ""
    )
    delimiter: Annotated[
        str, Meta(description="Group object keys into folders at this text, usually `/`.")
    ] = ""
    cursor: Cursor = ""
    limit: Limit = MAX_KEYS
    totals: Annotated[bool, Meta(description="Count each folder's objects and bytes.")] = False
    at: At = None
    archive: Annotated[
        Literal["zip", "tar"] | None,
        Meta(description="Download everything under the prefix as one archive."),
    ] = None


class DeleteBucketQuery(Input, frozen=True):
    force: Annotated[
        bool, Meta(description="First delete all objects and versions, permanently.")
    ] = False


class RunQuery(Input, frozen=True):
    wait: Annotated[bool, Meta(description="Reply only when the task has finished.")] = False


class BacklogsQuery(Input, frozen=True):
    held: Annotated[
        bool, Meta(description="List only buckets whose state is `failing` or `not_allowed`.")
    ] = False
    cursor: Cursor = ""
    limit: Limit = MAX_KEYS


class DropQuery(Input, frozen=True):
    account: Annotated[
        str | None,
        Meta(description="An account id. Needed if several accounts have had this bucket name."),
    ] = None


class DropOldestQuery(DropQuery, frozen=True):
    sequence: Annotated[
        int | None, Meta(description="Return 412 unless the oldest event has this sequence number.")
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
        message = f"The {name} is not valid. Send it exactly as the server returned it."
        raise S3Error("InvalidArgument", message) from None
