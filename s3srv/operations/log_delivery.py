"""The job that writes waiting access log records as objects in their target buckets.

A delivery is not itself logged, so a bucket that logs to itself does not do so for ever.
"""

import asyncio
import logging
import secrets
import time
from collections import Counter
from collections.abc import Iterator
from typing import Literal

from s3srv.auth import acl
from s3srv.auth.model import LOGGING_SERVICE, Grant
from s3srv.caches import MIB, Cache
from s3srv.errors import S3Error
from s3srv.index.configs import AccessLogging
from s3srv.index.records import Bucket
from s3srv.operations.acls import MAX_GRANTS
from s3srv.operations.services import Destination, deliver
from s3srv.operations.writes import NewObject
from s3srv.pacing import next_turn
from s3srv.regions import region_of
from s3srv.store.body import body_of
from s3srv.store.log_buffer import Batch
from s3srv.store.store import Store

# How long records are kept while the server cannot write, as when its disk is full.
RETRY_SECONDS = 600
# A lasting fault of one bucket is logged this often.
_REPORT_EVERY_SECONDS = 600
# Deliveries that run together share their syncs.
_AT_ONCE = 16

Outcome = Literal["delivered", "refused", "failed", "overflow"]

log = logging.getLogger(__name__)


def log_key(source: Bucket, config: AccessLogging, server_region: str, day: int, now: float) -> str:
    """The key of a new log object. `day` is the midnight that starts its records' day."""
    partitioned = config.key_format == "PartitionedPrefix"
    moment = time.gmtime(day if partitioned and config.date_source != "DeliveryTime" else now)
    folder = ""
    if partitioned:
        region = region_of(source.location, server_region)
        folder = f"{source.owner}/{region}/{source.name}/{time.strftime('%Y/%m/%d', moment)}/"
    name = f"{time.strftime('%Y-%m-%d-%H-%M-%S', moment)}-{secrets.token_hex(8).upper()}"
    return config.target_prefix + folder + name


class LogDelivery:
    def __init__(self, store: Store, region: str) -> None:
        # What has become of the records, since the store was opened.
        self.records: Counter[Outcome] = Counter()
        self._store = store
        self._region = region
        self._buffer = store.access_logs
        self._round: asyncio.Task[str | None] | None = None
        self._last_loss = ""
        self._reported: Cache[tuple[str, Outcome, str], float] = Cache(MIB)

    async def run(self) -> str | None:
        """Run one round. A cancellation does not stop it, or its writes would go unrecorded."""
        self._round = asyncio.create_task(self._deliver_all(last=False))
        return await asyncio.shield(self._round)

    async def stop(self) -> None:
        """Deliver what is left. Call it after the last request and the last round."""
        if self._round is not None:
            await asyncio.gather(self._round, return_exceptions=True)
        await self._deliver_all(last=True)

    async def _deliver_all(self, *, last: bool) -> str | None:
        before, faults = self.records.copy(), list[Exception]()
        overflow, self._buffer.overflow = self._buffer.overflow, Counter()
        for name, count in overflow.items():
            cause = "they came faster than they could be written. Check the disk's speed and space."
            self._lose(name, count, "overflow", cause)
        if batches := self._buffer.take():
            shared = iter(batches)
            lanes = range(min(_AT_ONCE, len(batches)))
            await asyncio.gather(*(self._deliver_each(shared, faults, last) for _ in lanes))
        if faults and not last:
            raise faults[0]
        done = self.records - before
        summary = ", ".join(f"{outcome}: {count:,}" for outcome, count in done.items())
        loss = f". {self._last_loss}" if done.total() > done["delivered"] else ""
        return f"records {summary}{loss}" if done else None

    async def _deliver_each(
        self, batches: Iterator[Batch], faults: list[Exception], last: bool
    ) -> None:
        for batch in batches:
            await next_turn()
            name = batch.source.name
            try:
                await self._deliver(batch)
            except Exception as error:
                if isinstance(error, S3Error) and error.status < 500:
                    self._lose(name, batch.records, "refused", _refusal(batch, error), error.code)
                else:
                    faults.append(error)
                    if not last and self._store.clock() < batch.started + RETRY_SECONDS:
                        self._buffer.put_back(batch)
                        continue
                    self._lose(name, batch.records, "failed", f"they could not be written. {error}")
            else:
                self.records["delivered"] += batch.records
            self._buffer.release(batch)

    async def _deliver(self, batch: Batch) -> None:
        store, source, config = self._store, batch.source, batch.logging
        if store.mode.limits_log_targets:
            _check_as_aws(await store.buckets.get(config.target_bucket))
        batch.key = batch.key or log_key(source, config, self._region, batch.day, store.clock())
        new = NewObject({"content-type": "text/plain"}, {}, acl=await self._acl_of(batch))
        target, body = Destination(config.target_bucket, source.owner), body_of(bytes(batch.lines))
        await deliver(store, LOGGING_SERVICE, source, target, batch.key, new, body)

    async def _acl_of(self, batch: Batch) -> dict[str, str] | None:
        """The headers that ask for the TargetGrants, less those to users who have been removed."""
        users, owner = self._store.users, batch.source.owner
        grants = [
            grant
            for grant in batch.logging.grants
            if grant.kind == "Group" or await users.display_name(grant.grantee) is not None
        ]
        if not grants:
            return None
        # If the ACL is full, the owner's grant is dropped. The owner does not need it.
        listed = dict.fromkeys([*grants, Grant("CanonicalUser", owner, "FULL_CONTROL")])
        return acl.grant_headers(tuple(listed)[:MAX_GRANTS])

    def _lose(self, bucket: str, count: int, outcome: Outcome, cause: str, code: str = "") -> None:
        self.records[outcome] += count
        self._last_loss = f"Access log records of the bucket {bucket} were lost: {cause}"
        now, reported = time.monotonic(), self._reported.get((bucket, outcome, code))
        if reported is None or now > reported + _REPORT_EVERY_SECONDS:
            self._reported.put((bucket, outcome, code), now, 300)
            log.warning("%s", self._last_loss, extra={"bucket": bucket, "records": count})


def _check_as_aws(target: Bucket) -> None:
    if target.default_retention or target.requester_pays:
        setting = "Requester Pays" if target.requester_pays else "a default retention"
        message = f"As on AWS, --strict delivers no logs to a bucket with {setting}."
        raise S3Error("InvalidTargetBucketForLogging", message)


def _refusal(batch: Batch, error: S3Error) -> str:
    """The cause, and the cure."""
    config = batch.logging
    cure = "Change that, or choose another target with PutBucketLogging."
    if error.code == "NoSuchBucket":
        cure = "Create it, or choose another target with PutBucketLogging."
    elif error.code == "AccessDenied":
        actions = "s3:PutObject and s3:PutObjectAcl" if config.grants else "s3:PutObject"
        cure = (
            f"The target must have the same owner, and its policy must allow {actions} on "
            f'arn:aws:s3:::{config.target_bucket}/{config.target_prefix}* to {{"Service": '
            f'"{LOGGING_SERVICE}"}}.'
        )
    cause = error.message.removesuffix(".")
    return f"the target bucket {config.target_bucket} refused them. {cause}. {cure}"
