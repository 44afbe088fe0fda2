"""What several families of routes share: errors, quotas and usage."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

MAX_KEYS = 1000

Access = Literal["private", "public"]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Moment = Annotated[datetime, Meta(tz=True)]


class Input(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Problem(Struct):
    """`code` is the name that S3 gives this error, such as NoSuchKey."""

    code: str
    message: str


class Error(Struct):
    error: Problem


class Quota(Struct):
    """A field that is null has no limit."""

    bytes: int | None
    objects: int | None


class QuotaChange(Input, frozen=True):
    """Set a field to null to remove that limit. A field that you leave out does not change."""

    bytes: Count | UnsetType | None = UNSET
    objects: Count | UnsetType | None = UNSET


class Usage(Struct):
    """What is stored, old versions included.

    `staged_bytes` counts the parts of unfinished multipart uploads.
    """

    objects: int
    bytes: int
    staged_bytes: int


class KeyPair(Struct):
    access_key: str
    secret_key: str
