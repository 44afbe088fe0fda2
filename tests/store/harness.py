"""A real store in this process, with a clock that tests move, driven from plain test functions."""

import asyncio
import shutil
from contextlib import contextmanager

import pytest
import uvloop

from s3srv.engine.jobs import JobSettings
from s3srv.engine.local.engine import LocalOptions
from s3srv.errors import S3Error
from s3srv.index.records import Attributes, Bucket
from s3srv.index.view import walk
from s3srv.multipart.uploads import Uploads
from s3srv.server.local_store import LocalStoreOptions, open_local_store
from s3srv.store.body import body_of
from s3srv.store.objects import Deletion
from s3srv.store.writes import Write

OWNER = "owner"


def write(**fields):
    return Write(Attributes(OWNER), **fields)


@contextmanager
def refused(code):
    with pytest.raises(S3Error) as caught:
        yield
    assert caught.value.code == code


class Harness:
    def __init__(self, path, linger_ms=5, **disk):
        self.path = path
        self.time = 1_800_000_000.0
        self.loop = uvloop.new_event_loop()
        self.options = LocalStoreOptions(
            path, sync_linger_ms=linger_ms, clock=lambda: self.time, disk=LocalOptions(**disk)
        )
        self._open()

    def _open(self):
        self.store = self.run(open_local_store(self.options))
        self.objects = self.store.objects
        self.uploads = Uploads(self.store)

    def run(self, awaitable):
        return self.loop.run_until_complete(awaitable)

    def together(self, awaitables):
        """Each one's result, or its exception."""

        async def gather():
            return await asyncio.gather(*awaitables, return_exceptions=True)

        return self.run(gather())

    def restart(self, *, without_index=False):
        self.run(self.store.close())
        if without_index:
            shutil.rmtree(self.path / "index")
        self._open()

    def close(self):
        self.run(self.store.close())
        self.run(self.loop.shutdown_default_executor())
        self.loop.close()

    def bucket(self, name="bucket", **fields):
        return self.run(self.store.buckets.create(Bucket(name, OWNER, 0, **fields)))[0]

    def putting(self, bucket, key, data, **fields):
        return self.objects.put(bucket, key, body_of(data), write(**fields))

    def put(self, bucket, key, data, **fields):
        return self.run(self.putting(bucket, key, data, **fields))

    def delete(self, bucket, key, version_id=None):
        return self.run(self.objects.delete(bucket, Deletion(key, version_id), OWNER))

    async def getting(self, bucket, key, version_id=None, span=None, customer_key=None):
        with await self.objects.open(bucket, key, version_id) as download:
            if download.version is None or download.version.delete_marker:
                return None
            download.unlock(customer_key)
            await download.select(*(span or (0, download.version.size)))
            data = bytearray()
            while chunk := await download.read():
                data += chunk
            return bytes(data)

    def get(self, *args, **options):
        return self.run(self.getting(*args, **options))

    def usage(self, bucket):
        return self.run(self.store.buckets.usage(bucket))

    def row_kinds(self):
        rows = self.run(self.store.engine.kv.read(lambda view: list(walk(view, b"\0", b"\xff"))))
        return {key[:1] for key, _ in rows}

    def scrubbing(self):
        settings = JobSettings(0, scrub_bytes_per_second=1e12, scrub_interval_seconds=0)
        return next(job for job in self.store.engine.jobs(settings) if job.name == "scrub").run()

    def reclaim(self):
        housekeeping = self.store.engine.housekeeping
        for job in (housekeeping.checkpoint, housekeeping.checkpoint, housekeeping.compact):
            self.run(job())
        self.run(self.store.engine.deleter.idle())

    def stored_files(self):
        folders = (self.path / "blobs", self.path / "multipart")
        return [path for folder in folders for path in folder.rglob("*") if path.is_file()]
