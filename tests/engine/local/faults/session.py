"""A store in this process, with one bucket and a ledger of what it has acknowledged."""

import random
from contextlib import asynccontextmanager

from s3srv.engine.local.engine import LocalOptions
from s3srv.engine.local.files import Files
from s3srv.index.listing import Query
from s3srv.index.records import Attributes, Bucket
from s3srv.multipart.completion import ChosenPart, Completion
from s3srv.multipart.uploads import Uploads
from s3srv.server.local_store import LocalStoreOptions, open_local_store
from s3srv.store.body import body_of
from s3srv.store.copies import copy_object
from s3srv.store.objects import Deletion
from s3srv.store.writes import Write
from tests.engine.local.faults.ledger import Ledger, Staged, digest

OWNER = "owner"
WRITE = Write(Attributes(OWNER))
# Just too large for the journal.
LARGE = 257 * 1024


class Unsynced(Files):
    """Real files, without the syncs."""

    def sync(self, fd):
        pass

    def sync_directory(self, path):
        pass


def noise(size, seed):
    return random.Random(seed).randbytes(size)


@asynccontextmanager
async def opened(data, ledger=None, disk=None):
    """By default without syncs, which matter only to a test that cuts the power."""
    store = await open_local_store(LocalStoreOptions(data, disk=disk or LocalOptions(Unsynced())))
    try:
        yield Session(store, ledger or Ledger())
    finally:
        await store.close()


class Session:
    def __init__(self, store, ledger):
        self.store = store
        self.ledger = ledger
        self.housekeeping = store.engine.housekeeping
        self._uploads = Uploads(store)

    async def bucket(self):
        found = await self.store.buckets.find("bucket")
        return found or (await self.store.buckets.create(Bucket("bucket", OWNER, 0)))[0]

    async def put(self, key, body):
        bucket = await self.bucket()
        with self.ledger.changing(key, digest(body)):
            await self.store.objects.put(bucket, key, body_of(body), WRITE)

    async def delete(self, key):
        bucket = await self.bucket()
        with self.ledger.changing(key, None):
            await self.store.objects.delete(bucket, Deletion(key), OWNER)

    async def copy(self, source, key):
        if (body := await self.get(source)) is not None:
            bucket, objects = await self.bucket(), self.store.objects
            with await objects.open(bucket, source) as old, self.ledger.changing(key, digest(body)):
                await copy_object(objects, old, bucket, key, WRITE)

    async def upload(self, key, body):
        """In one part, which replaces an earlier attempt. `key` must not be used otherwise."""
        bucket = await self.bucket()
        upload = await self._uploads.create(bucket, key, WRITE, OWNER)
        for attempt in (body[::-1], body):
            part = await self._uploads.put_part(bucket, key, upload, 1, body_of(attempt))
        self.ledger.staged[key] = Staged(upload.id, [part.etag], digest(body))
        await self._complete(key)

    async def _complete(self, key):
        staged = self.ledger.staged[key]
        completion = Completion([ChosenPart(1, *staged.etags)])
        with self.ledger.changing(key, staged.digest):
            await self._uploads.complete(await self.bucket(), key, staged.upload_id, completion)
        del self.ledger.staged[key]

    async def get(self, key):
        with await self.store.objects.open(await self.bucket(), key) as download:
            if download.version is None:
                return None
            await download.select(0, download.version.size)
            body = b""
            while chunk := await download.read():
                body += chunk
            return body

    async def keys(self):
        bucket = await self.store.buckets.find("bucket")
        page = bucket and await self.store.listings.records(bucket, Query(limit=100_000))
        return [key for key, _ in page.entries] if page else []

    async def contents(self):
        return {key: digest(await self.get(key)) for key in await self.keys()}

    async def reclaim(self):
        """Free all the space that can be freed."""
        await self.housekeeping.checkpoint()
        await self.housekeeping.checkpoint()
        await self.compact()

    async def compact(self):
        await self.housekeeping.compact()
        await self.housekeeping.sweep_orphans(0)
        await self.store.engine.deleter.idle()

    async def audit(self):
        """Check the ledger, after the cleaners have had their chance to remove too much."""
        await self.compact()
        for key in list(self.ledger.staged):
            await self._complete(key)
        self.ledger.settle(await self.contents())
