"""Putting a prefix back as it was at some moment. Versions are added, and none is destroyed."""

from collections.abc import AsyncIterator, Callable

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth.acl import check_acl_allowed
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Origin, Version
from s3srv.index.view import View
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
        steps = await self.store.core.kv.read(self._plan, keys, existed)
        if self.dry_run or not any(step.needed and not step.refusal for step in steps):
            return steps
        return await self.store.objects.change(self.bucket, self.origin, self._apply, keys, existed)

    def _plan(self, view: View, keys: list[str], existed: bool) -> list[Step]:
        bucket, now = same_bucket(view, self.bucket), self.store.core.now()
        steps = []
        for key in keys:
            old = _object(versions.find_as_of(view, bucket, key, self.at, now))
            if (old is not None) != existed:
                continue
            current = _object(versions.find(view, bucket, key, None, now))
            step = Step(key, old, needed=_looks(old) != _looks(current))
            try:
                if step.needed:
                    self.authorise(bucket, step)
            except S3Error as refusal:
                step.refusal = refusal
            steps.append(step)
        return steps

    def _apply(self, change: Change, keys: list[str], existed: bool) -> list[Step]:
        """The plan is made again, so that it sees every write that came in between."""
        _require_versioning(change.bucket)
        steps = self._plan(change.txn, keys, existed)
        for step in steps:
            if not step.needed or step.refusal:
                continue
            if step.old is None:
                change.delete(step.key, self.owner)
            else:
                _bring_back(change, step.key, step.old)
        return steps


def _bring_back(change: Change, key: str, old: Version) -> None:
    """The new version ends when the old one does, unless the bucket locks it. No lock is copied."""
    content.retain(change.txn, old)
    expires = 0 if change.bucket.default_retention else old.expires
    new = replace(old, stamp=change.now, expires=expires, retention=None, legal_hold=None)
    change.add(key, _with_lawful_acl(change.bucket, new), "ObjectCreated:Copy")


def _require_versioning(bucket: Bucket) -> None:
    if bucket.versioning != "Enabled":
        message = f"Restoring {bucket.name} would destroy versions: enable its versioning first."
        raise S3Error("InvalidBucketState", message)


def _object(version: Version | None) -> Version | None:
    return None if version is None or version.delete_marker else version


def _looks(version: Version | None) -> tuple[object, ...] | None:
    """All that a restored version has in common with the one that it was made from."""
    if version is None:
        return None
    stored = version.content, version.size, version.etag, version.encryption
    return stored, version.headers, version.metadata, version.tags, version.storage_class


def _with_lawful_acl(bucket: Bucket, version: Version) -> Version:
    """An ACL that the bucket would refuse today does not come back."""
    try:
        check_acl_allowed(bucket, version.grants, version.owner)
    except S3Error:
        return replace(version, grants=None)
    return version
