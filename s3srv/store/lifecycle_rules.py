"""Lifecycle rules as pure functions: what is due for a version or an upload, and when.

Stamps and `now` are in microseconds; due times are in seconds. As on AWS, a number of days is
added to the time that it counts from, and the sum is rounded up to the next midnight UTC.
"""

from collections.abc import Iterable
from email.utils import formatdate
from typing import Literal
from urllib.parse import quote

from msgspec import Struct

from s3srv.index.configs import (
    Expiration,
    NoncurrentExpiration,
    NoncurrentTransition,
    Transition,
)
from s3srv.index.records import MICROS, Bucket, Version
from s3srv.store.bucket_rows import table_of
from s3srv.store.glacier import ARCHIVE_CLASSES
from s3srv.store.locks import is_locked
from s3srv.store.rule_sets import Filters, Ranges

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


class Due(Struct, frozen=True):
    time: int
    rule_id: str


class _Steps:
    """One kind of step, such as the transition to GLACIER, in all the rules that have it."""

    def __init__(self, steps: Iterable[tuple[int, Expiration | Transition]]) -> None:
        steps = list(steps)
        self._by_days = Ranges((at, it.days, None) for at, it in steps if it.days is not None)
        self._by_date = Ranges((at, it.date, None) for at, it in steps if it.date is not None)

    def reached(self, stamp: int, seconds: int) -> int:
        return self._by_days.at(_whole_days(stamp, seconds)) | self._by_date.at(seconds)


class _NoncurrentSteps:
    def __init__(
        self, steps: Iterable[tuple[int, NoncurrentExpiration | NoncurrentTransition]]
    ) -> None:
        steps = list(steps)
        self._by_days = Ranges((at, it.days or 0, None) for at, it in steps)
        # One of the newer versions is the current one, which does not count as kept.
        self._by_newer = Ranges((at, (it.newer_versions or 0) + 1, None) for at, it in steps)

    def reached(self, standing: Standing, seconds: int) -> int:
        old_enough = self._by_days.at(_whole_days(standing.replaced, seconds))
        return old_enough & self._by_newer.at(standing.newer)


class Schedule:
    """What a bucket's rules do to versions. An answer costs the same however many rules match."""

    def __init__(self, bucket: Bucket) -> None:
        self.bucket = bucket
        self._filters = Filters(rule for rule in bucket.lifecycle if rule.enabled)
        rules = list(enumerate(self._filters.rules))
        expirations = [(at, rule.expiration) for at, rule in rules if rule.expiration]
        self._expirations = _Steps(expirations)
        self._removing_markers = sum(1 << at for at, it in expirations if it.expired_delete_marker)
        self._archiving_any_size = sum(
            1 << at for at, rule in rules if rule.minimum_size == "varies_by_storage_class"
        )
        self._noncurrent_expirations = _NoncurrentSteps(
            (at, rule.noncurrent_expiration) for at, rule in rules if rule.noncurrent_expiration
        )
        moves = _by_target((at, it) for at, rule in rules for it in rule.transitions)
        self._transitions = {target: _Steps(steps) for target, steps in moves}
        older = _by_target((at, it) for at, rule in rules for it in rule.noncurrent_transitions)
        self._noncurrent_transitions = {target: _NoncurrentSteps(steps) for target, steps in older}

    def action_due(self, key: str, version: Version, standing: Standing, now: int) -> Action | None:
        """Destroying comes before a transition, and a transition before a delete marker."""
        rules = self._filters.for_version(key, version)
        if not rules:
            return None
        seconds = now // MICROS
        if standing.newer:
            return self._noncurrent_action(rules, version, standing, seconds)
        expiring = rules & self._expirations.reached(version.stamp, seconds)
        if version.delete_marker:
            expired = not standing.has_older and (expiring or rules & self._removing_markers)
            return Action("remove") if expired else None
        if expiring and not self.bucket.versioning:
            return Action("expire")
        for target, steps in self._transitions.items():
            if self._moving(rules & steps.reached(version.stamp, seconds), version, target):
                return Action("transition", target)
        return Action("expire") if expiring else None

    def _noncurrent_action(
        self, rules: int, version: Version, standing: Standing, seconds: int
    ) -> Action | None:
        expiring = rules & self._noncurrent_expirations.reached(standing, seconds)
        if expiring and not is_locked(version, seconds * MICROS):
            return Action("remove")
        for target, steps in self._noncurrent_transitions.items():
            if self._moving(rules & steps.reached(standing, seconds), version, target):
                return Action("transition", target)
        return None

    def _moving(self, rules: int, version: Version, target: str) -> int:
        """Those of `rules` that may move `version` to `target`."""
        if not rules or version.delete_marker or _depth(target) <= _depth(version.storage_class):
            return 0
        if (version.storage_class, target) == ("ONEZONE_IA", "GLACIER_IR"):
            return 0
        if version.size >= _MIN_TRANSITION_SIZE:
            return rules
        # A filter on size takes the place of the default minimum.
        archiving = self._archiving_any_size if target in ARCHIVE_CLASSES else 0
        return rules & (self._filters.by_size | archiving)


class _Expirations(Filters):
    """Those by date and then those by days, each with the earliest first. Ties keep their order."""

    __slots__ = ("_by_date", "_places")

    def __init__(self, bucket: Bucket) -> None:
        timed = sorted(
            (when.date is None, when.days or when.date or 0, at)
            for at, rule in enumerate(bucket.lifecycle)
            if rule.enabled and (when := rule.expiration) and when.expired_delete_marker is None
        )
        super().__init__(bucket.lifecycle[at] for *_, at in timed)
        self._places = {rule.id: at for at, rule in enumerate(bucket.lifecycle)}
        self._by_date = (1 << sum(not by_days for by_days, *_ in timed)) - 1

    def memory_held(self) -> int:
        return super().memory_held() + 100 * len(self._places)

    def earliest(self, key: str, version: Version) -> Due | None:
        rules = self.for_version(key, version)
        dues = (
            Due(_days_after(version.stamp, when.days) if when.days else when.date or 0, rule.id)
            for rule in (self.first(rules & self._by_date), self.first(rules & ~self._by_date))
            if rule and (when := rule.expiration)
        )
        return min(dues, key=self._rank, default=None) if rules else None

    def _rank(self, due: Due) -> tuple[int, int]:
        return due.time, self._places[due.rule_id]


class ExpiryDates:
    """When a bucket's rules will expire a version, current or not, if nothing else changes."""

    def __init__(self, bucket: Bucket) -> None:
        self._current = _Expirations(bucket)
        timed = sorted(
            (when.days or 0, at, when.newer_versions or 0)
            for at, rule in enumerate(bucket.lifecycle)
            if rule.enabled and (when := rule.noncurrent_expiration)
        )
        self._noncurrent = Filters(bucket.lifecycle[at] for _, at, _ in timed)
        self._not_keeping = Ranges((at, kept + 1, None) for at, (*_, kept) in enumerate(timed))

    def of(self, key: str, version: Version, standing: Standing) -> int | None:
        time = None
        if standing.newer:
            rules = self._noncurrent.for_version(key, version)
            rule = self._noncurrent.first(rules & self._not_keeping.at(standing.newer))
            if rule and rule.noncurrent_expiration:
                time = _days_after(standing.replaced, rule.noncurrent_expiration.days or 0)
        elif due := self._current.earliest(key, version):
            time = due.time
        return time if time is not None and time < _YEAR_10000 else None


def _aborts(bucket: Bucket) -> Filters:
    """With the earliest first."""
    rules = (rule for rule in bucket.lifecycle if rule.enabled and rule.abort_upload_days)
    return Filters(sorted(rules, key=lambda rule: rule.abort_upload_days or 0))


def abort_due(bucket: Bucket, key: str, initiated: int) -> Due | None:
    """When an unfinished upload is aborted."""
    if not bucket.lifecycle:
        return None
    aborts = table_of(bucket, _aborts)
    rule = aborts.first(aborts.for_key(key))
    return Due(_days_after(initiated, rule.abort_upload_days or 0), rule.id) if rule else None


def expiration_header(bucket: Bucket, key: str, version: Version) -> str | None:
    """The value of x-amz-expiration for a current version."""
    due = table_of(bucket, _Expirations).earliest(key, version) if bucket.lifecycle else None
    if due is None or due.time >= _YEAR_10000:
        return None
    return f'expiry-date="{formatdate(due.time, usegmt=True)}", rule-id="{quote(due.rule_id)}"'


def abort_headers(bucket: Bucket, key: str, initiated: int) -> dict[str, str]:
    due = abort_due(bucket, key, initiated)
    if due is None or due.time >= _YEAR_10000:
        return {}
    date = formatdate(due.time, usegmt=True)
    return {"x-amz-abort-date": date, "x-amz-abort-rule-id": quote(due.rule_id)}


def _days_after(stamp: int, days: int) -> int:
    return (stamp // MICROS // DAY + days + 1) * DAY


def _whole_days(stamp: int, seconds: int) -> int:
    """The most days that can be added to `stamp` and still be due at `seconds`."""
    return seconds // DAY - stamp // MICROS // DAY - 1


def _by_target[Move: (Transition, NoncurrentTransition)](
    steps: Iterable[tuple[int, Move]],
) -> list[tuple[str, list[tuple[int, Move]]]]:
    """The coldest storage class comes first."""
    groups: dict[str, list[tuple[int, Move]]] = {}
    for step in steps:
        groups.setdefault(step[1].storage_class, []).append(step)
    return sorted(groups.items(), key=lambda group: -_depth(group[0]))


def _depth(storage_class: str) -> int:
    return TRANSITION_CLASSES.index(storage_class) if storage_class in TRANSITION_CLASSES else -1
