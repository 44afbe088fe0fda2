"""The dates in signed requests, and how far they may lie from the server's clock."""

import re
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import lru_cache

from s3srv.errors import S3Error

MAX_SKEW_SECONDS = 15 * 60

_STAMP = re.compile(r"[0-9]{8}T[0-9]{6}Z")


@lru_cache(maxsize=2048)
def parse_stamp(stamp: str) -> float:
    """Read 20130524T000000Z. Anything else raises ValueError, and so stays out of the cache."""
    if not _STAMP.fullmatch(stamp):
        raise ValueError(stamp)
    return datetime.fromisoformat(stamp).timestamp()


def format_stamp(moment: float) -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(moment))


def read_request_time(headers: dict[str, str], now: float) -> tuple[float, str]:
    """When a request with an Authorization header was signed, and that time as a stamp."""
    text = headers.get("x-amz-date")
    if text is None:
        text = headers.get("date", "")
    try:
        signed_at, stamp = parse_stamp(text), text
    except ValueError:
        signed_at = _parse_http_date(text)
        stamp = format_stamp(signed_at)
    if abs(now - signed_at) > MAX_SKEW_SECONDS:
        raise S3Error(
            "RequestTimeTooSkewed",
            "The difference between the request time and the current time is too large.",
            RequestTime=text,
            ServerTime=_iso(now),
            MaxAllowedSkewMilliseconds=MAX_SKEW_SECONDS * 1000,
        )
    return signed_at, stamp


def check_started(signed_at: float, now: float) -> None:
    """Dating a signature in the future must not lengthen its life."""
    if signed_at - now > MAX_SKEW_SECONDS:
        raise S3Error("AccessDenied", "Request is not valid yet", ServerTime=_iso(now))


def check_not_expired(expires_at: float, now: float) -> None:
    if now >= expires_at:
        raise S3Error(
            "AccessDenied",
            "Request has expired",
            Expires=_iso(max(expires_at, 0)),
            ServerTime=_iso(now),
        )


def _parse_http_date(text: str) -> float:
    try:
        moment = parsedate_to_datetime(text)
    except ValueError, OverflowError, IndexError:
        raise _no_date() from None
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if seconds < 0:
        raise _no_date()
    return seconds


def _no_date() -> S3Error:
    return S3Error("AccessDenied", "AWS authentication requires a valid Date or x-amz-date header")


def _iso(moment: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(moment))
