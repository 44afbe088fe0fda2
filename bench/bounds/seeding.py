"""Fills a benchmark's store directly. Through HTTP, a case would need minutes or 50 GB first."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from pathlib import Path

from bench import client
from bench.bounds.harness import Run
from s3srv.auth.model import ROOT_ID
from s3srv.engine.local.engine import LocalOptions
from s3srv.engine.local.files import Files
from s3srv.index import keys
from s3srv.index.records import Attributes, Bucket, Extent, Part, Upload
from s3srv.multipart import rules
from s3srv.multipart.rows import find_upload
from s3srv.multipart.uploads import Uploads
from s3srv.server.local_store import LocalStoreOptions, open_local_store
from s3srv.store import content, staging
from s3srv.store.change import SERVER, Change
from s3srv.store.store import Store
from s3srv.store.writes import Stored, Write, add_version

PART_ETAG = "0" * 32
_AT_ONCE = 2000
_EVENT = "ObjectCreated:Put"


class _Unsynced(Files):
    def sync(self, fd: int) -> None:
        """A benchmark's store need not outlive a power cut."""

    def sync_directory(self, path: Path) -> None:
        """Nor need its names."""


@asynccontextmanager
async def opened_store(run: Run, *more_flags: str) -> AsyncIterator[Store]:
    """Stops the server, opens its store in this process, and starts the server again."""
    run.server.kill()
    root = client.ACCESS_KEY, client.SECRET_KEY
    store = await open_local_store(
        LocalStoreOptions(run.server.data, *root, disk=LocalOptions(_Unsynced()))
    )
    try:
        yield store
    finally:
        await store.close()
    run.server.start(*more_flags)


@asynccontextmanager
async def seeding(run: Run) -> AsyncIterator[Seeder]:
    """Fill the bucket `bench`."""
    async with opened_store(run) as store:
        yield Seeder(store, await store.buckets.get("bench"))


class Seeder:
    def __init__(self, store: Store, bucket: Bucket) -> None:
        self._store = store
        self._bucket = bucket
        self._blobs = store.core.blobs

    async def objects(self, names: Iterable[str], expires_in: int | None = None) -> None:
        """Each holds one byte."""

        def step(change: Change, some: list[str]) -> None:
            for name in some:
                stored = Stored(1, PART_ETAG, None, self._keep(change, b"x"), 0, None)
                add_version(change, name, stored, _write(expires_in), _EVENT)

        everything = list(names)
        for first in range(0, len(everything), _AT_ONCE):
            some = everything[first : first + _AT_ONCE]
            await self._store.objects.change(self._bucket, SERVER, step, some)

    async def appended(
        self, name: str, appends: int, size: int, expires_in: int | None = None
    ) -> None:
        """The rows that this many appends of `size` bytes would have left."""
        manifest, data = self._blobs.new_id(), bytes(size)

        def step(change: Change, first: int) -> None:
            places = range(first, min(first + _AT_ONCE, appends))
            extents = [Extent(self._keep(change, data), at * size, size, at + 1) for at in places]
            content.build(change.txn, manifest, first, extents, last=places.stop == appends)
            if places.stop == appends:
                stored = Stored(appends * size, f"{PART_ETAG}-1", None, manifest, appends, None)
                add_version(change, name, stored, _write(expires_in), _EVENT)

        for first in range(0, appends, _AT_ONCE):
            await self._store.objects.change(self._bucket, SERVER, step, first)

    async def upload(self, name: str, parts: int) -> Upload:
        """Each part is recorded as 5 MiB, but its file holds one byte: it must not be read."""
        upload = await Uploads(self._store).create(self._bucket, name, _write(None), ROOT_ID)
        row = keys.upload(self._bucket.name, name, upload.id)

        def step(change: Change, first: int) -> None:
            for number in range(first + 1, min(first + _AT_ONCE, parts) + 1):
                piece = self._blobs.new_id()
                writer = self._blobs.writer(piece, 1, upload.id)
                writer.write(b"x")
                writer.finish()
                change.txn.keep(writer)
                writer.close()
                size, digest = rules.MIN_PART_SIZE, number.to_bytes(8)
                part = Part(number, change.now, size, PART_ETAG, piece, None, digest)
                current = find_upload(change.txn, self._bucket, name, upload.id)
                assert current is not None
                staging.add_part(change, row, current, part)

        for first in range(0, parts, _AT_ONCE):
            await self._store.objects.change(self._bucket, SERVER, step, first)
        return upload

    def _keep(self, change: Change, data: bytes) -> bytes:
        piece = self._blobs.new_id()
        change.txn.keep(self._blobs.stage(piece, data))
        return piece


def _write(expires_in: int | None) -> Write:
    return Write(Attributes(ROOT_ID), expires_in=expires_in)
