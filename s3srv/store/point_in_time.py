"""Restoring a prefix to an earlier time. Versions are added, and none is destroyed."""

from collections.abc import AsyncIterator, Callable

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth.acl import check_acl_allowed
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Origin, Version
from s3srv.index.view import View
from s3srv.pacing import Pacer
from s3srv.store import content, versions
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.change import Change
from s3srv.store.search import Search
from s3srv.store.store import Store

# Each key takes several look-ups, so a step is shorter than a scan's.
_KEYS_AT_ONCE = 50


class Step(Struct):
    """What one key needs: its `old` version back or, if it had none, a delete marker."""

    key: str
    old: Version | None
    needed: bool
    # What is written in the place of `old`.
    new: Version | None = None
    # The object that the key has now.
    current: Version | None = None
    refusal: S3Error | None = None


class Restoration(Struct, frozen=True):
    store: Store
    bucket: Bucket
    at: int  # µs
    # Raises S3Error for a step that its caller may not take.
    authorise: Callable[[Bucket, Step], None]
    owner: str  # of the delete markers
    origin: Origin
    dry_run: bool

    async def run(self, prefix: str) -> AsyncIterator[list[Step]]:
        """Commit and yield some keys at a time. If it is stopped, a second run does the rest."""
        _require_versioning(self.bucket)
        listings = self.store.listings
        # First the keys that did not exist then, and then those that did.
        for search in Search(listings, self.bucket), Search(listings, self.bucket, self.at):
            existed = search.at is not None
            async for entries in search.steps(prefix, _KEYS_AT_ONCE):
                yield await self._take([key for key, _ in entries], existed)

    async def _take(self, keys: list[str], existed: bool) -> list[Step]:
        """A policy can be slow to ask, so the steps are authorised ahead of their transaction."""
        objects, pacer = self.store.objects, Pacer()
        bucket, steps = await self.store.core.kv.read(self._plan, keys, existed)
        for step in steps:
            self._judge(bucket, step)
            await pacer.step()
        allowed = [step for step in steps if step.needed and not step.refusal]
        if self.dry_run or not allowed:
            return steps
        if await objects.change(self.bucket, self.origin, self._apply, bucket, allowed, existed):
            return steps
        steps = []
        for key in keys:
            steps += await objects.change(self.bucket, self.origin, self._redo, key, existed)
            await pacer.step()
        return steps

    def _plan(self, view: View, keys: list[str], existed: bool) -> tuple[Bucket, list[Step]]:
        bucket, now = same_bucket(view, self.bucket), self.store.core.now()
        versions.prefetch(view, bucket, lambda: ((key, None) for key in keys), self.at)
        steps = []
        for key in keys:
            old = _object(versions.find_as_of(view, bucket, key, self.at, now))
            if (old is not None) == existed:
                current = _object(versions.find(view, bucket, key, None, now))
                new = old and _restored_version(bucket, old)
                steps.append(Step(key, old, _identity(old) != _identity(current), new, current))
        return bucket, steps

    def _judge(self, bucket: Bucket, step: Step) -> None:
        try:
            if step.needed:
                self.authorise(bucket, step)
        except S3Error as refusal:
            step.refusal = refusal

    def _apply(self, change: Change, bucket: Bucket, steps: list[Step], existed: bool) -> bool:
        """False, with nothing done, if a write has changed what was authorised."""
        if self._plan(change.txn, [step.key for step in steps], existed) != (bucket, steps):
            return False
        for step in steps:
            self._write(change, step)
        return True

    def _redo(self, change: Change, key: str, existed: bool) -> list[Step]:
        """Plan, authorise and write one key in one transaction, so no write comes between."""
        bucket, steps = self._plan(change.txn, [key], existed)
        for step in steps:
            self._judge(bucket, step)
            if step.needed and not step.refusal:
                self._write(change, step)
        return steps

    def _write(self, change: Change, step: Step) -> None:
        _require_versioning(change.bucket)
        if step.new is None:
            change.delete(step.key, self.owner)
        else:
            content.retain(change.txn, step.new)
            change.add(step.key, replace(step.new, stamp=change.now), "ObjectCreated:Copy")


def _restored_version(bucket: Bucket, old: Version) -> Version:
    """The new version ends when the old one does, unless the bucket locks it. No lock is copied."""
    expires = 0 if bucket.default_retention else old.expires
    return _with_allowed_acl(
        bucket, replace(old, expires=expires, retention=None, legal_hold=None, restored=None)
    )


def _require_versioning(bucket: Bucket) -> None:
    if bucket.versioning != "Enabled":
        message = f"Restoring {bucket.name} would destroy versions: enable its versioning first."
        raise S3Error("InvalidBucketState", message)


def _object(version: Version | None) -> Version | None:
    return None if version is None or version.delete_marker else version


def _identity(version: Version | None) -> tuple[object, ...] | None:
    """All that a restored version has in common with the one that it was made from."""
    if version is None:
        return None
    stored = version.content, version.size, version.etag, version.encryption
    described = version.headers, version.metadata, version.tags, version.annotations
    return stored, described, version.storage_class


def _with_allowed_acl(bucket: Bucket, version: Version) -> Version:
    """An ACL that the bucket would refuse today does not come back."""
    try:
        check_acl_allowed(bucket, version.grants, version.owner)
    except S3Error:
        return replace(version, grants=None)
    return version
