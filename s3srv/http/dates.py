"""The two date formats of S3, to and from whole seconds or milliseconds since the epoch."""

import time
from datetime import UTC, datetime
from email.utils import formatdate, parsedate_to_datetime
from functools import lru_cache


@lru_cache(maxsize=4096)
def http_date(seconds: int) -> str:
    """As in headers: Sun, 06 Nov 1994 08:49:37 GMT."""
    return formatdate(seconds, usegmt=True)


@lru_cache(maxsize=4096)
def iso_date(seconds: int) -> str:
    """As in XML: 1994-11-06T08:49:37.000Z."""
    return time.strftime("%Y-%m-%dT%H:%M:%S.000Z", time.gmtime(seconds))


def iso_date_ms(milliseconds: int) -> str:
    return f"{iso_date(milliseconds // 1000)[:-4]}{milliseconds % 1000:03}Z"


def parse_http_date(text: str) -> int | None:
    """Seconds, or None if `text` is in none of HTTP's date formats."""
    try:
        return int(_aware(parsedate_to_datetime(text)).timestamp())
    except ValueError, OverflowError:
        return None


def parse_iso_date_ms(text: str) -> int | None:
    """Milliseconds, or None if `text` is not an ISO 8601 date."""
    try:
        moment = _aware(datetime.fromisoformat(text.strip())).astimezone(UTC)
    except ValueError, OverflowError:
        return None
    return int(moment.replace(microsecond=0).timestamp()) * 1000 + moment.microsecond // 1000


def _aware(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
