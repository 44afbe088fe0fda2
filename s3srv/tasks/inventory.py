"""The job that delivers each inventory's report when it is due, and tries failed ones again."""

import logging
import math

from msgspec import Struct

from s3srv.errors import S3Error
from s3srv.index.named_configs import Inventory
from s3srv.index.records import MICROS, Bucket
from s3srv.pacing import Pacer
from s3srv.store.inventories import Scheduled
from s3srv.store.lifecycle_rules import DAY
from s3srv.store.store import Store
from s3srv.tasks.inventory_report import Report, Send, Superseded

log = logging.getLogger(__name__)

_FIRST_SUNDAY = 3 * DAY  # after the epoch
# The pauses before a failed report is tried again, in seconds.
_FIRST_PAUSE = 1
_LONGEST_PAUSE = 300
# An attempt that wrote data files leaves them behind, so such attempts must be rare.
_PAUSE_AFTER_FILES = 6 * 3600
# A failure leaves the job's status at most this long after its bucket is deleted.
_RECHECK = 60


class _Failure(Struct, frozen=True):
    created: int  # of the bucket
    config: Inventory
    code: str
    cause: str
    pause: float
    retry_at: float


class InventoryJob:
    def __init__(self, store: Store, send: Send) -> None:
        self._store = store
        self._send = send
        # By "BUCKET/ID".
        self._failures: dict[str, _Failure] = {}
        # Until that time, or another change, a round has no need to read any row.
        self._next_due = 0.0
        self._changes_seen = 0

    async def run(self) -> str | None:
        """One round. It fails for as long as any inventory's latest attempt has failed."""
        delivered, changes = 0, self._store.named_configs.inventory_changes
        if changes != self._changes_seen or self._store.clock() >= self._next_due:
            delivered = await self._deliver_those_due()
            self._changes_seen = changes
        if self._failures:
            name, first = next(iter(self._failures.items()))
            count = len(self._failures)
            message = f"inventories not delivered: {count:,}. The first is {name}: {first.cause}"
            raise S3Error(first.code, message)
        return f"inventory reports delivered: {delivered:,}" if delivered else None

    async def _deliver_those_due(self) -> int:
        store, pacer = self._store, Pacer()
        delivered, next_due, failures = 0, math.inf, {}
        async for scheduled in store.inventories.walk():
            await pacer.step()
            config, due = scheduled.config, _due(scheduled.config, scheduled.last_report)
            if config.enabled and due <= store.clock():
                outcome = await self._attempt(scheduled)
                if isinstance(outcome, _Failure):
                    failures[_name(scheduled)] = outcome
                    due = min(outcome.retry_at, store.clock() + _RECHECK)
                elif outcome is not None:
                    delivered, due = delivered + 1, _due(config, outcome)
            if config.enabled:
                next_due = min(next_due, due)
        self._failures, self._next_due = failures, next_due
        return delivered

    async def _attempt(self, scheduled: Scheduled) -> int | _Failure | None:
        """Returns the delivered report's start time, a failure, or None if no report is needed."""
        store, config, name = self._store, scheduled.config, _name(scheduled)
        bucket = await store.buckets.find(scheduled.bucket)
        if bucket is None:
            return None
        before = self._failures.get(name)
        if before and (before.created, before.config) != (bucket.created, config):
            before = None
        if before and store.clock() < before.retry_at:
            return before
        report = Report(store, self._send, bucket, config)
        try:
            await report.deliver()
            await store.inventories.note_report(bucket, config, report.started)
        except Superseded:
            return None
        except Exception as error:
            if await store.inventories.source(bucket, config) is None:
                return None
            return self._failed(name, bucket, config, report, error, before)
        return report.started

    def _failed(
        self,
        name: str,
        bucket: Bucket,
        config: Inventory,
        report: Report,
        error: Exception,
        before: _Failure | None,
    ) -> _Failure:
        code, reason = "InternalError", repr(error)
        if isinstance(error, S3Error):
            code, reason = error.code, error.message
        cause = f"writing to the bucket {config.destination.bucket} failed: {reason}"
        if before is None or before.code != code:  # a lasting fault is logged once
            expected = isinstance(error, S3Error | OSError)
            log.warning("Inventory %s: %s", name, cause, exc_info=not expected)
        now = self._store.clock()
        pause = min(2 * before.pause, _LONGEST_PAUSE) if before else _FIRST_PAUSE
        # Spend at most a tenth of the time on listings for reports that fail.
        least = _PAUSE_AFTER_FILES if report.files else 10 * (now - report.started / MICROS)
        return _Failure(bucket.created, config, code, cause, pause, now + max(pause, least))


def _name(scheduled: Scheduled) -> str:
    return f"{scheduled.bucket}/{scheduled.config.id}"


def _due(config: Inventory, last_report: int | None) -> float:
    """At once for the first report. As on AWS, later ones are due each day, or each Sunday, UTC."""
    if last_report is None:
        return 0
    period = DAY if config.frequency == "Daily" else 7 * DAY
    return ((last_report // MICROS - _FIRST_SUNDAY) // period + 1) * period + _FIRST_SUNDAY
