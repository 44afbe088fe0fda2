"""Lifecycle rules as pure functions: what is due for a version or an upload, and when.

Stamps and `now` are in microseconds; due times are in seconds. As on AWS, a number of days is
added to the time that it counts from, and the sum is rounded up to the next midnight UTC.
"""

from collections.abc import Iterable, Iterator
from email.utils import formatdate
from typing import Literal
from urllib.parse import quote

from msgspec import Struct

from s3srv.index.configs import Expiration, LifecycleRule, Transition
from s3srv.index.records import MICROS, Bucket, Version

DAY = 86400
# Transitions lead only down this list. Classes that are not on it come before them all.
TRANSITION_CLASSES = (
    "STANDARD_IA",
    "INTELLIGENT_TIERING",
    "ONEZONE_IA",
    "GLACIER_IR",
    "GLACIER",
    "DEEP_ARCHIVE",
)
MAX_NEWER_VERSIONS = 100

_ARCHIVES = ("GLACIER", "DEEP_ARCHIVE")
_MIN_TRANSITION_SIZE = 128 * 1024
_YEAR_10000 = 253402300800


class Standing(Struct, frozen=True):
    """Where a version stands among its key's versions and delete markers."""

    newer: int = 0
    # The stamp of the next newer one: the moment when this one became noncurrent.
    replaced: int = 0
    has_older: bool = False


class Action(Struct, frozen=True):
    # "expire" is a DELETE of the key, so it leaves a delete marker in a versioned bucket.
    # "remove" destroys this version.
    kind: Literal["expire", "remove", "transition"]
    storage_class: str = ""


class Due(Struct, frozen=True, order=True):
    time: int
    rule_id: str


def action_due(
    bucket: Bucket, key: str, version: Version, standing: Standing, now: int
) -> Action | None:
    """Destroying comes before a transition, and a transition before a delete marker."""
    rules = list(_rules_for(bucket, key, version))
    if not rules:
        return None
    seconds = now // MICROS
    if standing.newer:
        return _noncurrent_action(rules, version, standing, seconds)
    if version.delete_marker:
        expired = not standing.has_older and _marker_expired(rules, version, seconds)
        return Action("remove") if expired else None
    expiry = _expiry(rules, version)
    expire = Action("expire") if expiry and expiry.time <= seconds else None
    if expire and not bucket.versioning:
        return expire
    targets = (
        transition.storage_class
        for rule in rules
        for transition in rule.transitions
        if _reached(transition, version.stamp, seconds)
        and _may_move(rule, version, transition.storage_class)
    )
    return _coldest(targets) or expire


def abort_due(bucket: Bucket, key: str, initiated: int) -> Due | None:
    """When an unfinished upload is aborted."""
    dues = (
        Due(_days_after(initiated, rule.abort_upload_days), rule.id)
        for rule in bucket.lifecycle
        if rule.enabled and rule.abort_upload_days and key.startswith(rule.filter.prefix or "")
    )
    return min(dues, default=None)


def expiration_header(bucket: Bucket, key: str, version: Version) -> str | None:
    """The value of x-amz-expiration for a current version."""
    due = _expiry(_rules_for(bucket, key, version), version) if bucket.lifecycle else None
    if due is None or due.time >= _YEAR_10000:
        return None
    return f'expiry-date="{formatdate(due.time, usegmt=True)}", rule-id="{quote(due.rule_id)}"'


def abort_headers(bucket: Bucket, key: str, initiated: int) -> dict[str, str]:
    due = abort_due(bucket, key, initiated)
    if due is None or due.time >= _YEAR_10000:
        return {}
    date = formatdate(due.time, usegmt=True)
    return {"x-amz-abort-date": date, "x-amz-abort-rule-id": quote(due.rule_id)}


def _rules_for(bucket: Bucket, key: str, version: Version) -> Iterator[LifecycleRule]:
    for rule in bucket.lifecycle:
        wanted = rule.filter
        if (
            rule.enabled
            and key.startswith(wanted.prefix or "")
            and all(version.tags.get(name) == value for name, value in wanted.tags)
            and (wanted.size_greater_than is None or version.size > wanted.size_greater_than)
            and (wanted.size_less_than is None or version.size < wanted.size_less_than)
        ):
            yield rule


def _days_after(stamp: int, days: int) -> int:
    return (stamp // MICROS // DAY + days + 1) * DAY


def _time_of(when: Expiration | Transition, stamp: int) -> int | None:
    return when.date if when.days is None else _days_after(stamp, when.days)


def _reached(when: Expiration | Transition, stamp: int, seconds: int) -> bool:
    time = _time_of(when, stamp)
    return time is not None and time <= seconds


def _expiry(rules: Iterable[LifecycleRule], version: Version) -> Due | None:
    dues = (
        Due(time, rule.id)
        for rule in rules
        if rule.expiration and (time := _time_of(rule.expiration, version.stamp)) is not None
    )
    return min(dues, default=None)


def _marker_expired(rules: list[LifecycleRule], marker: Version, seconds: int) -> bool:
    return any(
        rule.expiration.expired_delete_marker or _reached(rule.expiration, marker.stamp, seconds)
        for rule in rules
        if rule.expiration
    )


def _noncurrent_action(
    rules: list[LifecycleRule], version: Version, standing: Standing, seconds: int
) -> Action | None:
    def reached(days: int | None, kept: int | None) -> bool:
        # One of the newer versions is the current one, which does not count as kept.
        beyond_kept = standing.newer > (kept or 0)
        return beyond_kept and _days_after(standing.replaced, days or 0) <= seconds

    expirations = (rule.noncurrent_expiration for rule in rules)
    expired = any(reached(it.days, it.newer_versions) for it in expirations if it)
    if expired and not _is_locked(version, seconds):
        return Action("remove")
    return _coldest(
        transition.storage_class
        for rule in rules
        for transition in rule.noncurrent_transitions
        if reached(transition.days, transition.newer_versions)
        and _may_move(rule, version, transition.storage_class)
    )


def _is_locked(version: Version, seconds: int) -> bool:
    retention = version.retention
    return bool(version.legal_hold) or (retention is not None and retention.until > seconds)


def _may_move(rule: LifecycleRule, version: Version, target: str) -> bool:
    if version.delete_marker or _depth(target) <= _depth(version.storage_class):
        return False
    if (version.storage_class, target) == ("ONEZONE_IA", "GLACIER_IR"):
        return False
    # A filter on size takes the place of the default minimum.
    if rule.filter.size_greater_than is not None or rule.filter.size_less_than is not None:
        return True
    any_size = rule.minimum_size == "varies_by_storage_class" and target in _ARCHIVES
    return any_size or version.size >= _MIN_TRANSITION_SIZE


def _depth(storage_class: str) -> int:
    return TRANSITION_CLASSES.index(storage_class) if storage_class in TRANSITION_CLASSES else -1


def _coldest(targets: Iterable[str]) -> Action | None:
    target = max(targets, key=_depth, default=None)
    return Action("transition", target) if target else None
