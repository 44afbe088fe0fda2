"""The JSON of share links and tickets."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

from s3srv.admin.models.common import Input

MAX_SHARE_SECONDS = 7 * 86400
MAX_TICKET_SECONDS = 3600


class NewShare(Input, frozen=True):
    """Asks for a presigned URL on the S3 port.

    `expires_in` is in seconds. Give `endpoint_url` if the link's user reaches the S3 port at
    another address, for example through a proxy.
    """

    bucket: str
    key: str
    method: Literal["GET", "PUT"] = "GET"
    expires_in: Annotated[int, Meta(ge=1, le=MAX_SHARE_SECONDS)] = 3600
    endpoint_url: str | None = None


class NewTicket(Input, frozen=True):
    """Asks for a download URL on the admin port that needs no Authorization header.

    `path` is the percent-encoded path and query of the download, for example
    /v1/photos?prefix=a/&archive=zip. `expires_in` is in seconds.
    """

    path: str
    expires_in: Annotated[int, Meta(ge=1, le=MAX_TICKET_SECONDS)] = 60


class Link(Struct):
    url: str
    method: Literal["GET", "PUT"]
    expires_at: datetime
