"""Multipart uploads: creating, adding parts, listing, aborting and completing."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from msgspec.structs import replace

from s3srv.errors import invalid_argument
from s3srv.index import keys, listing
from s3srv.index.listing import Page, Query
from s3srv.index.listing_records import decode_listed_upload
from s3srv.index.records import (
    Bucket,
    ChecksumType,
    Part,
    Upload,
    Version,
    decode_part,
    encode,
)
from s3srv.index.view import View, row_keys, walk
from s3srv.multipart import conditions, rules
from s3srv.multipart.completion import Completion, complete, receipt_token
from s3srv.multipart.rows import find_upload, no_such_upload
from s3srv.pacing import next_turn
from s3srv.store import idempotency, keyring, staging, upload_conflicts, usage
from s3srv.store.body import Body, check_as_it_grows
from s3srv.store.bucket_rows import same_bucket
from s3srv.store.change import SERVER, Change
from s3srv.store.checksums import DEFAULT_ALGORITHM
from s3srv.store.encrypted_checksums import Seal, seal_if_unlocked
from s3srv.store.ingest import Received
from s3srv.store.preconditions import Preconditions
from s3srv.store.store import Store
from s3srv.store.writes import Write, check_write

_UPLOAD_ID = re.compile(r"[0-9a-f]{24}")
_ROWS_AT_ONCE = 250


class Uploads:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._objects = store.objects
        self._core = store.core

    async def create(
        self,
        bucket: Bucket,
        key: str,
        write: Write,
        initiator: str,
        checksum_algorithm: str | None = None,
        checksum_type: ChecksumType | None = None,
    ) -> Upload:
        """`write` describes the finished object. Its expiry and conditions apply at Complete."""
        check_write(key, write.expires_in)
        checksum_type = rules.checksum_type(checksum_algorithm, checksum_type)
        encryption = self._objects.keyring.choose(bucket, write.encryption)
        data_key = await self._objects.keyring.lock(encryption) if encryption else None
        upload = Upload(
            id=self._core.blobs.new_id().hex(),
            stamp=self._core.stamp(),
            initiator=initiator,
            attributes=write.attributes,
            checksum_algorithm=checksum_algorithm,
            checksum_type=checksum_type,
            encryption=data_key.record if data_key else None,
            expires_in=write.expires_in,
            tally=staging.NO_PARTS,
            conditions=conditions.to_keep(write.preconditions),
        )
        return await self._objects.change(bucket, SERVER, _create, key, upload)

    async def find(self, bucket: Bucket, key: str, upload_id: str) -> Upload | None:
        return await self._core.kv.read(
            lambda view: find_upload(view, same_bucket(view, bucket), key, upload_id)
        )

    async def check_conditions(
        self, bucket: Bucket, key: str, upload_id: str, sent: Preconditions | None
    ) -> None:
        """Refuse, before its parts are read, a Complete whose conditions fail already."""
        core = self._core

        def query(view: View) -> None:
            current = same_bucket(view, bucket)
            if upload := find_upload(view, current, key, upload_id):
                conditions.decide(view, current, key, upload, sent, core.now(), core.mode)

        await core.kv.read(query)

    async def get(self, bucket: Bucket, key: str, upload_id: str) -> Upload:
        upload = await self.find(bucket, key, upload_id)
        if upload is None:
            raise no_such_upload(upload_id)
        return upload

    async def put_part(
        self,
        bucket: Bucket,
        key: str,
        upload: Upload,
        number: int,
        body: Body,
        customer_key: bytes | None = None,
        confirm: Callable[[Change], None] = lambda _: None,
    ) -> Part:
        """Stage a part in a new file. For UploadPartCopy, the body is `Download.as_body`.

        `confirm` runs in the transaction, as a Write's does.
        """
        keyring.refuse_blocked(bucket, upload.encryption)
        rules.check_part(upload, number, body.checksum_algorithm)
        data_key = self._objects.keyring.unlock(upload.encryption, customer_key)
        read = self._core.kv.read
        await check_as_it_grows(body, lambda size: read(_check_room, bucket, upload, number, size))
        algorithm = upload.checksum_algorithm or DEFAULT_ALGORITHM
        shown = upload.checksum_algorithm or body.checksum_algorithm
        with await self._objects.receiver.receive(body, algorithm, data_key, upload.id) as received:
            part = Part(
                number=number,
                stamp=self._core.stamp(),
                size=received.size,
                etag=received.etag,
                piece=received.piece,
                checksum=received.checksum(shown) if shown else None,
                digest=received.digests[algorithm],
            )
            seal = Seal(data_key)
            digest = seal.close_digest(algorithm, part.digest)
            stored = replace(part, checksum=seal.close(part.checksum), digest=digest)
            step = (key, upload, stored, received, confirm)
            await self._objects.change(bucket, SERVER, _put_part, *step)
        return part

    async def parts(
        self, upload: Upload, after: int, limit: int, customer_key: bytes | None = None
    ) -> tuple[list[Part], bool]:
        """The parts numbered above `after`, and whether there are more.

        Without the key of an encrypted upload, they have no checksums.
        """
        seal = seal_if_unlocked(self._objects.keyring, upload.encryption, customer_key)
        if rules.hides_part_checksums(upload, self._core.mode):
            seal = None

        def query(view: View) -> list[Part]:
            if staging.has_ended(view, upload):
                raise no_such_upload(upload.id)
            start = keys.part(upload.id, min(after, rules.MAX_PARTS) + 1)
            rows = view.scan(start, keys.part(upload.id, rules.MAX_PARTS + 1), limit + 1)
            return [decode_part(value) for _, value in rows]

        parts = await self._core.kv.read(query)
        shown = [replace(it, checksum=seal.open(it.checksum) if seal else None) for it in parts]
        return shown[:limit], len(parts) > limit

    async def page(self, bucket: Bucket, query: Query, after_id: str | None = None) -> Page[Upload]:
        """A page of uploads, by object key and then oldest first, with only their listed fields.

        It starts after the upload `after_id` of the key `query.after`.
        """
        if after_id is not None and not _UPLOAD_ID.fullmatch(after_id):
            raise invalid_argument("upload-id-marker", after_id, "Invalid uploadId marker")
        start = listing.first_key(query, within_after=after_id is not None)
        source = partial(_uploads, query.after, after_id)
        return await self._store.listings.page(
            bucket, query, source, start, resume=lambda key, last: partial(_uploads, key, last.id)
        )

    async def refuse_stray_marker(self, bucket: Bucket, key: str, upload_id: str) -> None:
        """Refuse an upload id marker that belongs to another object key.

        An upload that has ended is a valid marker, because clients abort the uploads of each page.
        Finding out that it has ended needs a scan of all the bucket's uploads.
        """
        if await self.find(bucket, key, upload_id):
            return
        start = scope = keys.scope(keys.UPLOAD, bucket.name)
        while rows := await self._core.kv.read(row_keys, start, keys.past(scope), _ROWS_AT_ONCE):
            if any(row.endswith(upload_id.encode()) for row in rows):
                message = (
                    "Invalid uploadId marker: that upload belongs to a different object key than "
                    "key-marker."
                )
                raise invalid_argument("upload-id-marker", upload_id, message)
            start = rows[-1] + b"\0"
            await next_turn()

    async def abort(self, bucket: Bucket, key: str, upload_id: str) -> None:
        await self._objects.change(bucket, SERVER, _abort, key, upload_id)
        self._core.blobs.close_group(upload_id)

    async def was_completed(self, bucket: Bucket, upload_id: str) -> bool:
        """Whether a Complete of an upload that has ended could be a repeat."""
        return (
            await self._core.kv.read(idempotency.find, bucket, receipt_token(upload_id)) is not None
        )

    async def complete(
        self, bucket: Bucket, key: str, upload_id: str, completion: Completion
    ) -> Version:
        """Make the object. A repeat gives the same version again, and changes nothing."""
        version = await complete(self._objects, bucket, key, upload_id, completion)
        self._core.blobs.close_group(upload_id)
        return version


def _create(change: Change, key: str, upload: Upload) -> Upload:
    # After the clock was set back, an earlier removal would seem to overtake it.
    stamp = max(upload.stamp, upload_conflicts.last_removal(change.txn, change.bucket.name, key))
    upload = replace(upload, stamp=stamp, replaces=conditions.stamp_of(change.find(key)))
    change.txn.put(keys.upload(change.bucket.name, key, upload.id), encode(upload))
    return upload


def _check_room(view: View, bucket: Bucket, upload: Upload, number: int, size: int) -> None:
    if usage.is_limited(view, bucket):
        old = staging.find_part(view, upload.id, number)
        usage.check_growth(view, bucket, 0, size - (old.size if old else 0))


def _put_part(
    change: Change,
    key: str,
    upload: Upload,
    part: Part,
    received: Received,
    confirm: Callable[[Change], None],
) -> None:
    confirm(change)
    current = find_upload(change.txn, change.bucket, key, upload.id)
    if current is None:
        raise no_such_upload(upload.id)
    received.keep(change.txn)
    staging.add_part(change, keys.upload(change.bucket.name, key, upload.id), current, part)


def _abort(change: Change, key: str, upload_id: str) -> None:
    if find_upload(change.txn, change.bucket, key, upload_id) is None:
        raise no_such_upload(upload_id)
    staging.discard_upload(change, keys.upload(change.bucket.name, key, upload_id), upload_id)


def _uploads(
    after_key: str, after_id: str | None, view: View, bucket: Bucket, start: bytes, stop: bytes
) -> Iterator[tuple[bytes, Upload]]:
    scope = keys.scope(keys.UPLOAD, bucket.name)
    first = scope + keys.escape(start)
    if after_id and start == after_key.encode():
        first = keys.upload(bucket.name, after_key, after_id) + b"\0"
    for row, value in walk(view, first, scope + keys.escape(stop)):
        yield keys.key_in_family(row[len(scope) :]), decode_listed_upload(value)
