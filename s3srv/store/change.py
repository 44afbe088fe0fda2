"""One transaction on one bucket's objects.

Every version is added, edited and removed here, so this is where versioning, object lock, usage,
quotas, expiry timers and events are kept true.
"""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence

from msgspec.structs import replace

from s3srv.engine.rows import Txn
from s3srv.host_id import HOST_ID
from s3srv.index import keys
from s3srv.index.records import (
    NULL_VERSION,
    Annotation,
    Annotations,
    Bucket,
    ChangedAnnotation,
    Event,
    Expiry,
    Origin,
    Version,
    decode_version,
    encode,
)
from s3srv.index.view import Scan, View
from s3srv.store import annotation_rows, content, events, locks, upload_conflicts, usage, versions
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.core import Core

# The origin of what the server does by itself.
SERVER = Origin()


class Change:
    __slots__ = (
        "_bytes",
        "_core",
        "_first_stamp",
        "_objects",
        "_older_start",
        "_origin",
        "_stamp",
        "bucket",
        "now",
        "staged_bytes",
        "txn",
    )

    def __init__(self, core: Core, txn: Txn, bucket: Bucket, origin: Origin) -> None:
        self.txn = txn
        self.bucket = bucket
        # Locks and expiries go by the clock. Stamps, which may be far ahead of it, only give order.
        self.now = core.now()
        self._stamp = self._first_stamp = core.stamp(self.now)
        self.staged_bytes = 0
        self._core = core
        self._origin = origin
        self._objects = 0
        self._bytes = 0
        # One key is known to have no OLDER row before this. A scan that started earlier would step
        # over every removed version, and so make destroying a history take quadratic time.
        self._older_start = b""

    def find(self, key: str, version_id: str | None = None) -> Version | None:
        """The named version, or the latest. Either may be a delete marker."""
        return versions.find(self.txn, self.bucket, key, version_id, self.now)

    def current(self, key: str) -> Version | None:
        """The object that a plain GET would return."""
        version = self.find(key)
        return None if version is None or version.delete_marker else version

    def prefetch(self, wanted: Sequence[tuple[str, str | None]]) -> None:
        """Name the object keys and version ids that a change to many is about to delete."""
        txn, bucket = self.txn, self.bucket
        versions.prefetch(txn, bucket, lambda: wanted)

        def destroyed() -> Iterator[tuple[str, str, Version]]:
            for key, version_id in wanted:
                named = version_id or (None if bucket.versioning == "Enabled" else NULL_VERSION)
                valid = named is not None and versions.is_valid_id(named)
                if valid and (version := self.find(key, named)):
                    yield bucket.name, key, version

        prefetch_for_destroying(self._core, txn, destroyed)

    def restamp(self) -> None:
        """Give what is added next another stamp, and so another version id."""
        self._stamp = self._core.stamp()

    def add(self, key: str, version: Version, event: str) -> Version:
        """Stamp `version` and make it the latest. It brings a reference to its content.

        Its annotations must be those of a version that this transaction has seen.
        """
        bucket = self.bucket
        if version.annotations:
            annotation_rows.retain(self.txn, version.annotations)
            self._bytes += version.annotations.size
        if not version.delete_marker:
            version = locks.for_new_version(bucket, version, self.now)
        if version.grants and bucket.ownership == "BucketOwnerEnforced":
            # Otherwise the ACL would take effect if ACLs were enabled again.
            version = replace(version, grants=None)
        latest = versions.stored_latest(self.txn, bucket, key)
        null = bucket.versioning != "Enabled"
        stamp = self._stamp
        if latest is not None and latest.stamp >= stamp:  # the clock was set back
            stamp = latest.stamp + 1
        long_id = not null and self._core.mode.writes_long_version_ids
        if version.stamp != stamp or version.null != null or version.has_long_id != long_id:
            version = replace(version, stamp=stamp, null=null, has_long_id=long_id)
        if latest is not None and null and latest.null:
            self._destroy(key, latest, is_current=not latest.delete_marker)
        elif latest is not None:
            if null and (old := versions.stored_version(self.txn, bucket, key, NULL_VERSION)):
                self._destroy(key, old, is_current=False)
            if not latest.delete_marker:
                self.txn.delete(keys.scoped(keys.CURRENT, bucket.name, key))
                self._put_older(key, latest)
        if version.delete_marker:
            self._put_older(key, version)
        else:
            self._put_current(key, version)
            self._objects += 1
            self._bytes += version.size
        if version.expires:
            timer = Expiry(bucket.name, key, version.stamp)
            self.txn.put(self._timer(key, version), encode(timer))
        if version.restored:
            self._set_restore_timer(key, version)
        self.announce(event, key, version)
        return version

    def delete(self, key: str, owner: str, family: str = "ObjectRemoved") -> Version | None:
        """Delete without naming a version.

        Returns the delete marker, if the bucket is versioned.
        """
        if self.bucket.versioning:
            marker = versions.delete_marker(self.now, owner, null=True)
            return self.add(key, marker, f"{family}:DeleteMarkerCreated")
        if version := versions.stored_latest(self.txn, self.bucket, key):
            self.remove(key, version, f"{family}:Delete")
        return None

    def remove(
        self, key: str, version: Version, event: str, *, bypass_governance: bool = False
    ) -> None:
        """Destroy a version for good. The one before it may become the latest."""
        stored, is_current = self._stored(key, version)
        self._destroy(key, stored, is_current=is_current, bypass_governance=bypass_governance)
        if is_current:
            self._overtake_uploads(key, self._stamp)
        elif stored.delete_marker:  # it may be the only trace of a delete during an upload
            self._overtake_uploads(key, min(stored.stamp, self._stamp))
        if self.bucket.versioning:
            if is_current:
                self._older_start = keys.older(self.bucket.name, key, stored.stamp)
            self._promote(key)
        self.announce(event, key, stored)

    def edit(
        self, key: str, version: Version, event: str | None, *, bypass_governance: bool = False
    ) -> Version:
        """Rewrite the version that has `version`'s stamp. Its content must stay the same."""
        stored, is_current = self._stored(key, version)
        locks.check_change(stored, version, self.now, bypass_governance=bypass_governance)
        if version.retention or version.legal_hold:
            locks.require_lock_enabled(self.bucket)
            if version.expires:  # a lock cancels an expiry
                self.txn.delete(self._timer(key, version))
                version = replace(version, expires=0)
        if version.restored != stored.restored:
            self._cancel_restore_timer(key, stored)
            self._set_restore_timer(key, version)
        if is_current:
            self._put_current(key, version)
        else:
            self._put_older(key, version)
        if event:
            self.announce(event, key, version)
        return version

    def annotate(
        self, key: str, version: Version, after: Annotations | None, event: str, of: Annotation
    ) -> Version:
        """Record what `annotation_rows.assign` made of a version's annotations."""
        annotated = self.edit(key, replace(version, annotations=after), None)
        self._bytes += annotated.charged_size - version.charged_size
        self.announce(event, key, annotated, ChangedAnnotation(of.name, of.size, of.etag))
        return annotated

    def expire(self, key: str, version: Version) -> None:
        """Make the rows say what readers have seen since `version` passed its expiry."""
        stored, is_current = self._stored(key, version)
        self._destroy(key, stored, is_current=is_current)
        if marker := versions.visible(self.bucket, stored, stored.expires):
            self._put_older(key, marker)
        else:
            self._overtake_uploads(key, self._stamp)
        self.announce("LifecycleExpiration:Delete", key, stored)

    def announce(
        self, name: str, key: str, version: Version, annotation: ChangedAnnotation | None = None
    ) -> None:
        bucket = self.bucket
        for rule in bucket.notifications:
            if events.wanted(rule, name, key):
                event = Event(
                    name=name,
                    stamp=self._core.stamp(),
                    rule_id=rule.id,
                    bucket=bucket.name,
                    bucket_owner=bucket.owner,
                    key=key,
                    size=version.size,
                    etag=version.etag,
                    version_id=version.version_id if bucket.versioning else None,
                    origin=self._origin,
                    host_id=HOST_ID,
                    location=bucket.location,
                    has_annotations=version.annotations is not None,
                    annotation=annotation,
                )
                if version.restored and name == "ObjectRestore:Completed":
                    until, storage_class = version.restored.expires, version.storage_class
                    event = replace(event, restored_until=until, storage_class=storage_class)
                events.enqueue(self._core, self.txn, rule.webhook, bucket, event)

    def settle(self) -> None:
        """Charge the whole change at once, so that only its net growth meets the quota."""
        if self._objects or self._bytes or self.staged_bytes:
            usage.adjust(self.txn, self.bucket, self._objects, self._bytes, self.staged_bytes)

    def _stored(self, key: str, version: Version) -> tuple[Version, bool]:
        """A version's row, and whether it is the CURRENT one."""
        value = self.txn.get(keys.scoped(keys.CURRENT, self.bucket.name, key))
        if value and (current := decode_version(value)).stamp == version.stamp:
            return current, True
        if value := self.txn.get(keys.older(self.bucket.name, key, version.stamp)):
            return decode_version(value), False
        raise LookupError(f"{key!r} has no version stamped {version.stamp}")

    def _destroy(
        self, key: str, version: Version, *, is_current: bool, bypass_governance: bool = False
    ) -> None:
        locks.check_destroy(version, self.now, bypass_governance=bypass_governance)
        if is_current:
            self.txn.delete(keys.scoped(keys.CURRENT, self.bucket.name, key))
        else:
            self._delete_older(key, version)
        if version.expires:
            self.txn.delete(self._timer(key, version))
        if version.restored:
            self._cancel_restore_timer(key, version)
        if not version.delete_marker:
            content.release(self.txn, version)
            self._objects -= 1
            self._bytes -= version.size
            if version.annotations:
                annotation_rows.release(self.txn, version.annotations)
                self._bytes -= version.annotations.size

    def _overtake_uploads(self, key: str, begun_before: int) -> None:
        if self._core.mode.refuses_overtaken_completions:
            upload_conflicts.note_removal(self.txn, self.bucket.name, key, begun_before)

    def _promote(self, key: str) -> None:
        """Restore the rule that a latest version is a CURRENT row unless it is a delete marker."""
        if self.txn.get(keys.scoped(keys.CURRENT, self.bucket.name, key)) is not None:
            return
        family = keys.family(keys.OLDER, self.bucket.name, key.encode())
        start = self._older_start if self._older_start.startswith(family) else family
        row = next(self.txn.scan(start, keys.past(family), 1), None)
        if row is None:
            return
        version = decode_version(row[1])
        # A row that this change added has another key in each run, so no scan may start from it.
        if not self._first_stamp <= version.stamp <= self._stamp:
            self._older_start = row[0]
        if not version.delete_marker:
            self._delete_older(key, version)
            self._put_current(key, version)

    def _put_current(self, key: str, version: Version) -> None:
        self.txn.put(keys.scoped(keys.CURRENT, self.bucket.name, key), encode(version))

    def _put_older(self, key: str, version: Version) -> None:
        self._older_start = b""
        self.txn.put(keys.older(self.bucket.name, key, version.stamp), encode(version))
        if version.null:
            self.txn.put(keys.scoped(keys.NULL, self.bucket.name, key), encode(version.stamp))

    def _delete_older(self, key: str, version: Version) -> None:
        self.txn.delete(keys.older(self.bucket.name, key, version.stamp))
        if version.null:
            self.txn.delete(keys.scoped(keys.NULL, self.bucket.name, key))

    def _set_restore_timer(self, key: str, version: Version) -> None:
        if copy := version.restored:
            names = self.bucket.name, key, version.stamp
            timer = Expiry(*names, of_restored_copy=True)
            self.txn.put(keys.restore_timer(copy.due, *names), encode(timer))

    def _cancel_restore_timer(self, key: str, version: Version) -> None:
        if copy := version.restored:
            self.txn.delete(keys.restore_timer(copy.due, self.bucket.name, key, version.stamp))

    def _timer(self, key: str, version: Version) -> bytes:
        return keys.timer(version.expires, keys.older(self.bucket.name, key, version.stamp))


def prefetch_for_destroying(
    core: Core, view: View, doomed: Callable[[], Iterable[tuple[str, str, Version]]]
) -> None:
    """`doomed` gives versions, each after its bucket's name and its object key."""

    def rows() -> Iterator[bytes]:
        for _, _, version in doomed():
            yield from content.rows_to_release(version)
            if version.annotations:
                yield keys.ANNOTATION_TABLE + version.annotations.table

    def scans() -> Iterator[Scan]:
        for bucket, key, _ in doomed() if core.mode.refuses_overtaken_completions else ():
            yield upload_conflicts.first_upload(bucket, key)

    view.prefetch(rows(), scans())


def commit[T, *Args](
    core: Core, bucket: Bucket, origin: Origin, step: Callable[[Change, *Args], T], *args: *Args
) -> Awaitable[T]:
    """Run `step` in a transaction, if `bucket` is still the one that was authorised."""

    def run(txn: Txn) -> T:
        change = Change(core, txn, same_bucket(txn, bucket), origin)
        result = step(change, *args)
        change.settle()
        return result

    return core.kv.transact(run)
