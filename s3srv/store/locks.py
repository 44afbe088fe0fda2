"""Object lock: which versions may be destroyed, and how their retention may change."""

from datetime import UTC, datetime

from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index.configs import DefaultRetention
from s3srv.index.records import MICROS, Attributes, Bucket, Retention, Version

_DAY = 86400
_PROTECTED = "Access Denied because object protected by object lock."


def require_lock_enabled(bucket: Bucket) -> None:
    if not bucket.lock_enabled:
        raise S3Error("InvalidRequest", "Bucket is missing Object Lock Configuration")


def is_locked(version: Version, now: int) -> bool:
    return bool(version.legal_hold) or _retained(version, now, bypass_governance=False)


def check_destroy(version: Version, now: int, *, bypass_governance: bool) -> None:
    if version.legal_hold or _retained(version, now, bypass_governance):
        raise S3Error("AccessDenied", _PROTECTED)


def check_change(old: Version, new: Version, now: int, *, bypass_governance: bool) -> None:
    """Retention in force can only be made longer, in the same mode."""
    before, after = old.retention, new.retention
    if before is None or not _retained(old, now, bypass_governance):
        return
    if after is None or after.mode != before.mode or after.until < before.until:
        raise S3Error("AccessDenied", _PROTECTED)


def for_new_version(bucket: Bucket, version: Version, now: int) -> Version:
    """Check the locks that a writer asked for, and apply the bucket's default retention."""
    if version.retention or version.legal_hold is not None:
        require_lock_enabled(bucket)
    default = bucket.default_retention
    if default and version.retention is None:
        version = replace(version, retention=Retention(default.mode, _end_of(default, now)))
    if version.expires and (version.retention or version.legal_hold):
        raise _cannot_expire()
    return version


def check_new(bucket: Bucket, attributes: Attributes, *, expires: bool) -> None:
    """Refuse, before any bytes are sent, what `for_new_version` would refuse."""
    if attributes.retention or attributes.legal_hold is not None:
        require_lock_enabled(bucket)
    if expires and (attributes.retention or attributes.legal_hold or bucket.default_retention):
        raise _cannot_expire()


def _cannot_expire() -> S3Error:
    return S3Error("InvalidRequest", "An object under object lock cannot be given an expiry.")


def _end_of(default: DefaultRetention, now: int) -> int:
    """When a default retention ends. Years are calendar years: 29 February may become 1 March."""
    seconds = now // MICROS
    if default.days:
        return seconds + default.days * _DAY
    start = datetime.fromtimestamp(seconds, UTC)
    first_of_month = start.replace(year=start.year + (default.years or 0), day=1)
    return int(first_of_month.timestamp()) + (start.day - 1) * _DAY


def _retained(version: Version, now: int, bypass_governance: bool) -> bool:
    retention = version.retention
    if retention is None or retention.until * MICROS <= now:
        return False
    return retention.mode == "COMPLIANCE" or not bypass_governance
