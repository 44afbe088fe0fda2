"""The commands that take BUCKET/KEY or BUCKET/PREFIX: `du`, `share` and `restore`."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated

import typer
from msgspec import Struct

from s3srv.admin import models
from s3srv.cli.client import Address, Client, path_of
from s3srv.cli.options import Data
from s3srv.cli.output import AsJson, count, legible, print_json, print_table
from s3srv.cli.units import format_size, format_time, parse_future, parse_past
from s3srv.errors import OperatorError
from s3srv.server.settings import DEFAULT_DATA

_TIMES = "2h (two hours ago), 2026-03-31, '2026-03-31 14:00' (local time) or RFC 3339."


class Tally(Struct):
    """The objects and bytes under one path."""

    path: str
    objects: int = 0
    bytes: int = 0


class DiskUsage(Tally):
    folders: list[Tally] = []


def du(
    path: Annotated[
        str,
        typer.Argument(
            metavar="BUCKET[/PREFIX]",
            help="The bucket or folder to count.  [default: every bucket]",
        ),
    ] = "",
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help=f"Count a versioned bucket as it was at a time such as {_TIMES}"
        ),
    ] = None,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Count the objects and bytes in each bucket or folder.

    With a bucket, only the current version of each object is counted. Without one, the command
    shows the total of each bucket, including old versions.
    """
    if at is not None and not path:
        raise OperatorError("--at needs a bucket, as in `s3srv du photos --at 2h`")
    query = {} if at is None else {"at": parse_past(at, datetime.now(UTC)).isoformat()}
    client = Client(data, address)
    usage = _usage_under(client, path, query) if path else _usage_of_buckets(client)
    usage.objects += sum(folder.objects for folder in usage.folders)
    usage.bytes += sum(folder.bytes for folder in usage.folders)
    if as_json:
        print_json(usage)
        return
    tallies = [*usage.folders, Tally("total", usage.objects, usage.bytes)]
    rows = [(format_size(tally.bytes), f"{tally.objects:,}", tally.path) for tally in tallies]
    print_table(">SIZE,>OBJECTS,PATH", rows)


def share(
    path: Annotated[
        str, typer.Argument(metavar="BUCKET/KEY", help="The bucket and the object key.")
    ],
    expires: Annotated[
        str,
        typer.Option(
            metavar="TIME",
            help="When the link expires: a duration such as 30m or 2h, or a date. At most 7d.",
        ),
    ] = "1h",
    upload: Annotated[
        bool,
        typer.Option(
            "--upload",
            help="Make a link for uploading the object with PUT, as in `curl -T FILE LINK`.",
        ),
    ] = False,
    endpoint_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="The S3 endpoint to put in the link, if other machines use another address.",
        ),
    ] = None,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Print a temporary link to download or upload one object.

    The link is a presigned URL: anyone who has it can use it, without an access key.
    """
    bucket, key = split_path(path)
    if not key:
        raise OperatorError(f"{path!r} has no object key; write BUCKET/KEY, such as photos/cat.jpg")
    now = datetime.now(UTC)
    seconds = math.ceil((parse_future(expires, now) - now).total_seconds())
    if not 0 < seconds <= models.MAX_SHARE_SECONDS:
        raise OperatorError(
            f"--expires {expires!r} must be in the future, by 7 days at most; "
            "write a duration such as 2h or 7d"
        )
    new = models.NewShare(bucket, key, "PUT" if upload else "GET", seconds, endpoint_url)
    link = Client(data, address).call("POST", path_of("_shares"), models.Link, new)
    if as_json:
        print_json(link)
    else:
        print(link.url)


def restore(
    path: Annotated[
        str,
        typer.Argument(
            metavar="BUCKET[/PREFIX]",
            help="The bucket, or a prefix in it.",
        ),
    ],
    at: Annotated[
        str, typer.Option(metavar="TIME", help=f"The time to go back to, such as {_TIMES}")
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print what would change, and change nothing.")
    ] = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Restore a versioned bucket to how it was at an earlier time.

    The versions from that time become the current versions again. Objects that did not exist then
    get a delete marker. No version is destroyed, so another restore can undo this one.
    """
    bucket, prefix = split_path(path)
    asked = models.Restore(parse_past(at, datetime.now(UTC)), prefix, dry_run)
    client = Client(data, address)
    outcome = client.call("POST", path_of("_buckets", bucket, "restore"), models.Restored, asked)
    if as_json:
        print_json(outcome)
    else:
        _print_restored(path, outcome)
    for first in outcome.errors[:1]:
        cause = legible(f"{first.key}: {first.message}")
        raise OperatorError(
            f"{count(outcome.failed, 'object')} could not be restored; the first is {cause}"
        )


def split_path(path: str) -> tuple[str, str]:
    bucket, _, rest = path.removeprefix("s3://").partition("/")
    if not bucket or bucket.startswith("_"):  # the API has routes of its own under such names
        raise OperatorError(
            f"{path!r} does not start with a bucket's name; write one like photos/2026/"
        )
    return bucket, rest


def _usage_of_buckets(client: Client) -> DiskUsage:
    buckets = client.call("GET", path_of("_buckets"), models.BucketList).buckets
    tallies = [Tally(one.name, one.usage.objects, one.usage.bytes) for one in buckets]
    return DiskUsage("", folders=tallies)


def _usage_under(client: Client, path: str, query: dict[str, str]) -> DiskUsage:
    """The totals are as yet those of the objects that are in no folder."""
    bucket, prefix = split_path(path)
    usage = DiskUsage(f"{bucket}/{prefix}")
    for page in _pages(client, bucket, query | {"prefix": prefix}):
        usage.objects += len(page.objects)
        usage.bytes += sum(entry.size for entry in page.objects)
        for folder in page.folders:
            if folder.objects is None or folder.bytes is None:
                raise OperatorError(
                    f"cannot count {folder.prefix!r}: the bucket's policy denies listing it; "
                    "change the policy, or count another prefix"
                )
            usage.folders.append(Tally(f"{bucket}/{folder.prefix}", folder.objects, folder.bytes))
    return usage


def _pages(client: Client, bucket: str, query: dict[str, str]) -> Iterator[models.Listing]:
    cursor: str | None = ""
    while cursor is not None:
        asked = query | {"delimiter": "/", "totals": "true", "cursor": cursor}
        page = client.call("GET", path_of(bucket), models.Listing, None, **asked)
        yield page
        cursor = page.next_cursor


def _print_restored(path: str, outcome: models.Restored) -> None:
    changes = sorted(outcome.changes, key=lambda change: change.key)
    if changes:
        rows = [(change.action, change.version_id or "-", change.key) for change in changes]
        print_table("ACTION,VERSION,KEY", rows)
    if more := outcome.restored + outcome.deleted - len(changes):
        print(f"... and {more:,} more")
    verbs = ("to restore", "to delete") if outcome.dry_run else ("restored", "deleted")
    print(
        f"{legible(path)} as of {format_time(outcome.at)}: {outcome.restored:,} {verbs[0]}, "
        f"{outcome.deleted:,} {verbs[1]}, {outcome.unchanged:,} unchanged."
        + (" This was a dry run." if outcome.dry_run else "")
    )
