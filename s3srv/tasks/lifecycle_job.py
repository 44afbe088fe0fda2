"""The job that carries out lifecycle rules.

A scan only proposes. Each proposal is judged again inside the transaction that acts on it, by the
rules and versions as they are then, so a write or a lock that came in between is respected.
"""

import asyncio
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from msgspec import Struct
from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.configs import LifecycleRule
from s3srv.index.listing import Query
from s3srv.index.records import Bucket, Version
from s3srv.multipart.rows import find_upload
from s3srv.multipart.uploads import Uploads
from s3srv.pacing import Pacer
from s3srv.store import staging, versions
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.change import SERVER, Change
from s3srv.store.lifecycle_rules import MAX_NEWER_VERSIONS, Schedule, Standing, abort_due
from s3srv.store.store import Store
from s3srv.tasks.log_records import TRANSITIONS, Access, log_lifecycle

# These keep each stretch on the event loop to a few milliseconds, with a pause for requests.
_PAGE = 200
_CHANGES_AT_ONCE = 25
_VERSIONS_WALKED_AT_ONCE = 300
_PAUSE_SECONDS = 0.002
# No rule tells apart versions that have more newer ones than this.
_DEPTH = MAX_NEWER_VERSIONS + 2


class _Proposal(Struct, frozen=True):
    key: str
    version: Version
    standing: Standing


class _Taken(Struct, frozen=True):
    kind: str
    # For the bucket's access log, once the transaction has committed.
    access: Access


async def apply_lifecycle(store: Store) -> str:
    """One round over every bucket that has rules."""
    done: Counter[str] = Counter()
    pacer = Pacer()
    async for bucket in store.buckets.walk():
        try:
            if bucket.lifecycle:
                await _BucketRound(store, bucket, done, pacer).run()
        except S3Error as error:
            if error.code != "NoSuchBucket":
                raise
    return (
        f"objects expired: {done['expire']}, versions and markers removed: {done['remove']}, "
        f"transitions: {done['transition']}, uploads aborted: {done['abort']}"
    )


class _BucketRound:
    def __init__(self, store: Store, bucket: Bucket, done: Counter[str], pacer: Pacer) -> None:
        self._store = store
        self._bucket = bucket
        self._done = done
        self._pacer = pacer
        self._schedule: Schedule | None = None
        self._walked = 0

    async def run(self) -> None:
        await self._pacer.step()
        rules = [rule for rule in self._bucket.lifecycle if rule.enabled]
        for prefix in _outermost_prefixes(filter(_acts_on_versions, rules)):
            await self._apply_to_versions(prefix)
        for prefix in _outermost_prefixes(rule for rule in rules if rule.abort_upload_days):
            await self._abort_uploads(prefix)

    async def _apply_to_versions(self, prefix: str) -> None:
        store, bucket = self._store, self._bucket
        after, after_version = "", None
        standing = Standing()
        while True:
            await self._pacer.step()
            query = Query(prefix, after=after, limit=_PAGE)
            page = await store.listings.versions(bucket, query, after_version, whole=True)
            if not page.entries:
                return
            now, schedule = store.core.now(), self._schedule_of(self._bucket)
            proposals = []
            for key, listed in page.entries:
                version = listed.version
                if listed.is_latest:
                    standing = Standing()
                if schedule.action_due(key, version, standing, now):
                    proposals.append(_Proposal(key, version, standing))
                standing = Standing(standing.newer + 1, version.stamp)
                after, after_version = key, version.version_id
            while proposals:
                await self._pacer.step()
                taken, left = await store.objects.change(bucket, SERVER, self._carry_out, proposals)
                for action in taken:
                    self._done[action.kind] += 1
                    log_lifecycle(store, self._bucket, action.access)
                del proposals[left:]
            if not page.truncated:
                return
            await asyncio.sleep(_PAUSE_SECONDS)

    def _schedule_of(self, bucket: Bucket) -> Schedule:
        """The scan goes on with the newest rules that a transaction has seen."""
        if self._schedule is None or (bucket is not self._bucket and bucket != self._bucket):
            self._schedule = Schedule(bucket)
        self._bucket = bucket
        return self._schedule

    def _carry_out(self, change: Change, proposals: list[_Proposal]) -> tuple[list[_Taken], int]:
        """Act on some of the last proposals. Returns the actions, and how many are left.

        The last are the oldest, so a delete marker can be removed after the last version behind it.
        """
        taken, left, self._walked = [], len(proposals), 0
        some = proposals[-_CHANGES_AT_ONCE:]
        change.prefetch([(one.key, one.version.version_id) for one in some])
        for proposal in reversed(some):
            while action := self._act(change, proposal):
                taken.append(action)
                # A transition comes before an expiry that is due as well, but does not delay it.
                if action.kind != "transition":
                    break
            left -= 1
            if self._walked >= _VERSIONS_WALKED_AT_ONCE:
                break
        return taken, left

    def _act(self, change: Change, proposal: _Proposal) -> _Taken | None:
        key = proposal.key
        version = change.find(key, proposal.version.version_id)
        if version is None or version.stamp != proposal.version.stamp:
            return None
        standing = _standing(change, proposal)
        self._walked += standing.newer
        action = self._schedule_of(change.bucket).action_due(key, version, standing, change.now)
        if action is None:
            return None
        operation = "S3.EXPIRE.OBJECT"
        if action.kind == "expire":
            if marker := change.delete(key, change.bucket.owner, "LifecycleExpiration"):
                operation, version = "S3.CREATE.DELETEMARKER", marker
        elif action.kind == "remove":
            change.remove(key, version, "LifecycleExpiration:Delete")
        else:
            moved = replace(version, storage_class=action.storage_class)
            change.edit(key, moved, "LifecycleTransition")
            operation = TRANSITIONS[action.storage_class]
        version_id = version.version_id if change.bucket.versioning else None
        size = None if version.delete_marker else version.size
        return _Taken(action.kind, Access(operation, key, version_id, object_size=size))

    async def _abort_uploads(self, prefix: str) -> None:
        store = self._store
        uploads = Uploads(store)
        after, after_id = "", None
        while True:
            await self._pacer.step()
            query = Query(prefix, after=after, limit=_PAGE)
            page = await uploads.page(self._bucket, query, after_id)
            # Use the record that requests see, because the tables derived from it are cached.
            bucket = await store.core.kv.read(same_bucket, self._bucket)
            for key, upload in page.entries:
                await self._pacer.step()
                after, after_id = key, upload.id
                if _is_abandoned(store, bucket, key, upload.stamp):
                    self._done["abort"] += await _abort(store, bucket, key, upload.id, upload.stamp)
            if not page.truncated:
                return
            await asyncio.sleep(_PAUSE_SECONDS)


def _acts_on_versions(rule: LifecycleRule) -> bool:
    current = rule.expiration or rule.transitions
    return bool(current or rule.noncurrent_expiration or rule.noncurrent_transitions)


def _outermost_prefixes(rules: Iterable[LifecycleRule]) -> list[str]:
    outermost: list[str] = []
    for prefix in sorted({rule.filter.prefix or "" for rule in rules}):
        if not outermost or not prefix.startswith(outermost[-1]):
            outermost.append(prefix)
    return outermost


def _standing(change: Change, proposal: _Proposal) -> Standing:
    history = versions.history(change.txn, change.bucket, proposal.key, change.now)
    replaced = 0
    for newer, version in enumerate(islice(history, _DEPTH)):
        if version.stamp == proposal.version.stamp:
            return Standing(newer, replaced, has_older=next(history, None) is not None)
        replaced = version.stamp
    # Too deep to walk to. If the scan saw it as current, all of these have come since.
    return Standing(_DEPTH, proposal.standing.replaced or replaced)


def _is_abandoned(store: Store, bucket: Bucket, key: str, initiated: int) -> bool:
    due = abort_due(bucket, key, initiated)
    return due is not None and due.time <= store.clock()


async def _abort(store: Store, bucket: Bucket, key: str, upload_id: str, initiated: int) -> bool:
    def step(change: Change) -> bool:
        still_open = find_upload(change.txn, change.bucket, key, upload_id) is not None
        if not (still_open and _is_abandoned(store, change.bucket, key, initiated)):
            return False
        staging.discard_upload(change, keys.upload(bucket.name, key, upload_id), upload_id)
        return True

    aborted = await store.objects.change(bucket, SERVER, step)
    if aborted:
        store.core.blobs.close_group(upload_id)
        log_lifecycle(store, bucket, Access("S3.DELETE.UPLOAD", key))
    return aborted
