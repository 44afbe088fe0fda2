"""Putting, reading, editing and deleting objects.

Each method takes the Bucket that its caller was authorised for, and raises NoSuchBucket if that
bucket has gone since, even if another has taken its name.
"""

from collections.abc import Awaitable, Callable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from s3srv import batching
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Origin, Version
from s3srv.index.view import View
from s3srv.store import usage, versions
from s3srv.store.body import Body, check_as_it_grows
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.bulk import in_batches
from s3srv.store.change import SERVER, Change, commit
from s3srv.store.checksums import DEFAULT_ALGORITHM
from s3srv.store.core import Core
from s3srv.store.download import Contents, Download, Downloads, locate
from s3srv.store.encrypted_checksums import Seal
from s3srv.store.ingest import Received, Receiver
from s3srv.store.keyring import DataKey, Keyring
from s3srv.store.preconditions import Preconditions
from s3srv.store.writes import Stored, Write, add_version, check_write


class Deletion(Struct, frozen=True):
    key: str
    version_id: str | None = None
    preconditions: Preconditions | None = None
    # The caller must have authorised s3:BypassGovernanceRetention.
    bypass_governance: bool = False
    # Runs first in the transaction. It raises if the caller's rights have gone, and its result
    # takes the place of `bypass_governance`.
    confirm: Callable[[Change], bool] | None = None


class Objects:
    def __init__(self, core: Core, keys: Keyring) -> None:
        self.core = core
        self.keyring = keys
        self.receiver = Receiver(core.blobs)
        self.downloads = Downloads(core, keys)

    async def put(
        self, bucket: Bucket, key: str, body: Body, write: Write, event: str = "ObjectCreated:Put"
    ) -> Version:
        """The version that it returns has its checksum in the clear."""
        check_write(key, write.expires_in)
        # These two spare the client an upload that its commit would refuse.
        if write.preconditions:
            latest = await self.find(bucket, key)
            write.preconditions.check(key, None if latest and latest.delete_marker else latest)
        if usage.may_be_limited(bucket):
            read = self.core.kv.read
            await check_as_it_grows(body, lambda size: read(_check_room, bucket, key, size))
        encryption = self.keyring.choose(bucket, write.encryption)
        data_key = await self.keyring.lock(encryption) if encryption else None
        algorithm = body.checksum_algorithm or DEFAULT_ALGORITHM
        with await self.receiver.receive(body, algorithm, data_key) as received:
            await batching.end_stage()
            step = (key, received, algorithm, data_key, write, event)
            return await commit(self.core, bucket, write.origin, _put, *step)

    async def find(self, bucket: Bucket, key: str, version_id: str | None = None) -> Version | None:
        """The named version, or the latest. Either may be a delete marker."""
        return await self.core.kv.read(self._find, bucket, key, version_id)

    async def open(
        self, bucket: Bucket, key: str, version_id: str | None = None, *, at: int | None = None
    ) -> Download:
        """Like `find`, with the means to read. `at` asks for the version of that moment (µs)."""
        snapshot = await self.core.kv.snapshot()
        try:
            found = await snapshot.read(self._locate, bucket, key, version_id, at)
        except BaseException:
            snapshot.close()
            raise
        current, version, contents = found
        return Download(self.downloads, snapshot, current, key, version, contents)

    async def edit(
        self,
        bucket: Bucket,
        key: str,
        version_id: str | None,
        edit: Callable[[Bucket, Version | None], Version],
        *,
        event: str | None = None,
        origin: Origin = SERVER,
    ) -> Version:
        """Change a version's tags, ACL, locks or storage class.

        `edit` runs in the transaction. It gets what `find` gives, and must refuse None and delete
        markers. If the right to edit depends on the version, it must authorise there.
        """

        def step(change: Change) -> Version:
            edited = edit(change.bucket, change.find(key, version_id))
            return change.edit(key, edited, event)

        return await commit(self.core, bucket, origin, step)

    async def delete(
        self, bucket: Bucket, deletion: Deletion, owner: str, origin: Origin = SERVER
    ) -> Version | None:
        """Returns the delete marker that was made for `owner`, or the named version, if any."""
        return await commit(self.core, bucket, origin, _delete, deletion, owner)

    async def delete_many(
        self, bucket: Bucket, deletions: list[Deletion], owner: str, origin: Origin = SERVER
    ) -> list[Version | S3Error | None]:
        """Like `delete`, with each refusal in the place of its result."""
        batches = await in_batches(
            deletions,
            lambda batch: commit(self.core, bucket, origin, _delete_each, batch, owner),
            in_order=_order_matters(deletions),
        )
        return [result for batch in batches for result in batch]

    def change[T, *Args](
        self, bucket: Bucket, origin: Origin, step: Callable[[Change, *Args], T], *args: *Args
    ) -> Awaitable[T]:
        """Run several steps as one transaction, for work such as lifecycle rules."""
        return commit(self.core, bucket, origin, step, *args)

    def _locate(
        self, view: View, bucket: Bucket, key: str, version_id: str | None, at: int | None
    ) -> tuple[Bucket, Version | None, Contents]:
        bucket, now = same_bucket(view, bucket), self.core.now()
        if at is None:
            version = versions.find(view, bucket, key, version_id, now)
        else:
            version = versions.find_as_of(view, bucket, key, at, now)
        return bucket, version, None if version is None else locate(view, self.core.blobs, version)

    def _find(self, view: View, bucket: Bucket, key: str, version_id: str | None) -> Version | None:
        return versions.find(view, same_bucket(view, bucket), key, version_id, self.core.now())


def _check_room(view: View, bucket: Bucket, key: str, size: int) -> None:
    bucket = same_bucket(view, bucket)
    if not usage.is_limited(view, bucket):
        return
    replaced = None
    if bucket.versioning != "Enabled":
        replaced = versions.stored_version(view, bucket, key, "null")
    growth = size - (replaced.charged_size if replaced else 0)
    usage.check_growth(view, bucket, 0 if replaced else 1, growth)


def _put(
    change: Change,
    key: str,
    received: Received,
    algorithm: str,
    data_key: DataKey | None,
    write: Write,
    event: str,
) -> Version:
    received.keep(change.txn)
    checksum = received.checksum(algorithm)
    stored = Stored(received.size, received.etag, checksum, received.piece, 0, None)
    if data_key is None:
        return add_version(change, key, stored, write, event)
    stored = replace(stored, checksum=Seal(data_key).close(checksum), encryption=data_key.record)
    return replace(add_version(change, key, stored, write, event), checksum=checksum)


def _delete(change: Change, deletion: Deletion, owner: str) -> Version | None:
    key, preconditions = deletion.key, deletion.preconditions
    bypass = deletion.confirm(change) if deletion.confirm else deletion.bypass_governance
    if deletion.version_id is None:
        check_write(key)
        if preconditions:
            preconditions.check(key, change.current(key))
        return change.delete(key, owner)
    version = change.find(key, deletion.version_id)
    if preconditions:
        preconditions.check(key, version)
    if version:
        change.remove(key, version, "ObjectRemoved:Delete", bypass_governance=bypass)
    return version


def _order_matters(deletions: Sequence[Deletion]) -> bool:
    """Deletions of one object key commute only if each names a different version."""
    wanted = {(one.key, one.version_id) for one in deletions}
    return len(wanted) < len(deletions) or any(
        version_id is not None and (key, None) in wanted for key, version_id in wanted
    )


def _delete_each(
    change: Change, deletions: Sequence[Deletion], owner: str
) -> list[Version | S3Error | None]:
    change.prefetch([(one.key, one.version_id) for one in deletions])
    results: list[Version | S3Error | None] = []
    for deletion in deletions:
        if deletion.version_id is not None and not versions.is_valid_id(deletion.version_id):
            # AWS answers InvalidArgument only when it is asked for a single object.
            results.append(S3Error("NoSuchVersion"))
            continue
        change.restamp()
        try:
            results.append(_delete(change, deletion, owner))
        except S3Error as error:
            # A refusal comes before any row is changed; a storage failure may come at any point.
            if error.status >= 500:
                raise
            results.append(error)
    return results
