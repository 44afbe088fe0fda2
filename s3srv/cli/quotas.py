"""The arguments and the output that a bucket's quota and an account's have in common."""

from typing import Annotated

import typer
from msgspec import UNSET

from s3srv.admin import models
from s3srv.cli.output import count
from s3srv.cli.units import format_size, parse_count, parse_size

Size = Annotated[
    list[str] | None,  # so that 500 MB needs no quotes
    typer.Argument(
        metavar="SIZE",
        help="The size limit, such as 10GiB or 500 MB. `none` removes the limit.",
    ),
]
Objects = Annotated[
    str | None,
    typer.Option(
        metavar="COUNT",
        help="The maximum number of objects, such as 5000 or 10k. `none` removes the limit.",
    ),
]


def read_change(size: list[str] | None, objects: str | None) -> models.QuotaChange | None:
    """None if neither limit is given."""
    change = models.QuotaChange(
        parse_size(" ".join(size)) if size else UNSET,
        UNSET if objects is None else parse_count(objects),
    )
    return None if change == models.QuotaChange() else change


def columns(usage: models.Usage, quota: models.Quota) -> tuple[str, str, str]:
    """The cells under OBJECTS, SIZE and QUOTA."""
    limits = [] if quota.bytes is None else [format_size(quota.bytes)]
    if quota.objects is not None:
        limits.append(count(quota.objects, "object"))
    size = format_size(usage.bytes + usage.staged_bytes)
    return f"{usage.objects:,}", size, ", ".join(limits) or "none"
