"""Conditional requests (RFC 9110, section 13). An ETag is accepted with or without quotes."""

import math
from collections.abc import Mapping

from s3srv.errors import S3Error, invalid_argument
from s3srv.http.dates import parse_http_date
from s3srv.index.records import Summary
from s3srv.store.preconditions import ANY, Preconditions

READ_CONDITIONS = frozenset(
    {"if-match", "if-none-match", "if-modified-since", "if-unmodified-since"}
)


def parse_etags(text: str | None) -> tuple[str, ...] | None:
    """Proxies that compress a reply weaken its ETag, so "W/" is dropped too."""
    if text is None:
        return None
    return tuple(tag.strip().removeprefix("W/").strip('"') for tag in text.split(","))


def failed_condition(
    headers: Mapping[str, str], version: Summary, prefix: str = "", now: float = math.inf
) -> str | None:
    """The name of the first condition of a read that `version` does not meet.

    A condition on the ETag overrides the one on the date, and an unreadable date is no condition.
    Nor is an If-Modified-Since that is later than `now`.
    """
    if (etags := parse_etags(headers.get(f"{prefix}if-match"))) is not None:
        if ANY not in etags and version.etag not in etags:
            return "If-Match"
    elif (since := _date(headers, f"{prefix}if-unmodified-since")) is not None and (
        version.modified > since
    ):
        return "If-Unmodified-Since"
    if (etags := parse_etags(headers.get(f"{prefix}if-none-match"))) is not None:
        return "If-None-Match" if ANY in etags or version.etag in etags else None
    since = _date(headers, f"{prefix}if-modified-since")
    return "If-Modified-Since" if since is not None and version.modified <= since <= now else None


def is_not_modified(headers: Mapping[str, str], version: Summary, now: float = math.inf) -> bool:
    """Whether a GET or HEAD is to be answered 304. Raises if it is to be answered 412."""
    failed = failed_condition(headers, version, now=now)
    if failed in ("If-Match", "If-Unmodified-Since"):
        raise S3Error("PreconditionFailed", Condition=str(failed))
    return failed is not None


def range_applies(headers: Mapping[str, str], version: Summary) -> bool:
    """False if If-Range names another version, whose download this must not continue."""
    validator = headers.get("if-range")
    if validator is None or validator.strip('"') == version.etag:
        return True
    return parse_http_date(validator) == version.modified


def write_preconditions(headers: Mapping[str, str], prefix: str = "") -> Preconditions | None:
    """The conditions of a write, for the store to decide at commit."""
    preconditions = Preconditions(
        if_match=parse_etags(headers.get(f"{prefix}if-match")),
        if_none_match=parse_etags(headers.get(f"{prefix}if-none-match")),
        if_modified_since=required_date(headers, f"{prefix}if-modified-since"),
        if_unmodified_since=required_date(headers, f"{prefix}if-unmodified-since"),
    )
    return None if preconditions == Preconditions() else preconditions


def required_date(headers: Mapping[str, str], name: str) -> int | None:
    """The date in a condition on a write.

    An invalid date raises, so the write is never unguarded.
    """
    date = _date(headers, name)
    if date is None and name in headers:
        raise invalid_argument(name, headers[name], f"{name} must be an HTTP date.")
    return date


def _date(headers: Mapping[str, str], name: str) -> int | None:
    return parse_http_date(headers[name]) if name in headers else None
