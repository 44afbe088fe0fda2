"""Making one inventory report: its data files, and then the manifests that name them.

The bucket is listed a page at a time, only as fast as the data files are written. So memory does
not grow with the bucket, and a destination that refuses the report costs one page.
"""

import hashlib
import json
import time
import uuid
import zlib
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing

from s3srv.index.listing import Query
from s3srv.index.named_configs import Inventory
from s3srv.index.records import MICROS, Bucket
from s3srv.pacing import Pacer
from s3srv.store.body import Body, body_of
from s3srv.store.lifecycle_rules import Standing
from s3srv.store.store import Store
from s3srv.tasks.inventory_csv import Columns, Entry
from s3srv.threads import compute

# Writes an object, by its key and content type, to the destination of a bucket's inventory.
Send = Callable[[Bucket, Inventory, str, str, Body], Awaitable[None]]

# A data file ends once it has this many bytes, compressed.
FILE_BYTES = 64 * 1024 * 1024
_BATCH_BYTES = 256 * 1024
_PAGE = 200
_GZIP = 16 + zlib.MAX_WBITS


class Superseded(Exception):
    """The inventory was changed or deleted while its report was being made."""


class _DataFile:
    """A gzip file that is made as it is read."""

    def __init__(self, key: str, first: bytes, batches: AsyncGenerator[bytes]) -> None:
        self.key = key
        self.size = 0
        self.md5 = hashlib.md5(usedforsecurity=False)
        self._first = first
        self._batches = batches
        self._compressor = zlib.compressobj(wbits=_GZIP)
        self._ended = False

    async def read(self) -> bytes:
        while not self._ended:
            batch, self._first = self._first, b""
            if not batch and self.size < FILE_BYTES:
                batch = await anext(self._batches, b"")
            self._ended = not batch
            if chunk := await compute(self._compress, batch):
                return chunk
        return b""

    def _compress(self, batch: bytes) -> bytes:
        chunk = self._compressor.compress(batch) if batch else self._compressor.flush()
        self.md5.update(chunk)
        self.size += len(chunk)
        return chunk


class Report:
    def __init__(self, store: Store, send: Send, bucket: Bucket, config: Inventory) -> None:
        self.started = store.core.now()
        # The data files that have been written so far, as the manifest lists them.
        self.files: list[dict[str, str | int]] = []
        self._store = store
        self._send = send
        self._bucket = bucket
        self._config = config
        self._columns = Columns(bucket, config)
        prefix = config.destination.prefix
        self._folder = f"{f'{prefix}/' if prefix else ''}{bucket.name}/{config.id}"

    async def deliver(self) -> None:
        """manifest.checksum comes last: readers take it as the sign of a whole report."""
        async with aclosing(self._batches()) as batches:
            while first := await anext(batches, b""):
                file = _DataFile(f"{self._folder}/data/{uuid.uuid4()}.csv.gz", first, batches)
                await self._write(file.key, "application/gzip", Body(file.read))
                md5 = file.md5.hexdigest()
                self.files.append({"key": file.key, "size": file.size, "MD5checksum": md5})
        moment = time.gmtime(self.started // MICROS)
        hive = f"{self._folder}/hive/{time.strftime('dt=%Y-%m-%d-%H-%M', moment)}"
        dated = f"{self._folder}/{time.strftime('%Y-%m-%dT%H-%MZ', moment)}"
        target = self._config.destination.bucket
        links = "\n".join(f"s3://{target}/{file['key']}" for file in self.files).encode()
        manifest = self._manifest()
        checksum = f"{hashlib.md5(manifest, usedforsecurity=False).hexdigest()}\n".encode()
        await self._write(f"{hive}/symlink.txt", "text/plain", body_of(links))
        await self._write(f"{dated}/manifest.json", "application/json", body_of(manifest))
        await self._write(f"{dated}/manifest.checksum", "text/plain", body_of(checksum))

    def _manifest(self) -> bytes:
        manifest = {
            "sourceBucket": self._bucket.name,
            "destinationBucket": self._config.destination.arn,
            "version": "2016-11-30",
            "creationTimestamp": str(self.started // 1000),
            "fileFormat": "CSV",
            "fileSchema": self._columns.schema,
            "files": self.files,
        }
        return json.dumps(manifest, indent=2).encode()

    async def _write(self, key: str, content_type: str, body: Body) -> None:
        await self._send(await self._source(), self._config, key, content_type, body)

    async def _source(self) -> Bucket:
        """The bucket as it is now, if it still has this inventory."""
        bucket = await self._store.inventories.source(self._bucket, self._config)
        if bucket is None:
            raise Superseded
        return bucket

    async def _batches(self) -> AsyncGenerator[bytes]:
        """Whole lines. The first batch is one page, since the write may yet be refused."""
        lines, enough, pacer = bytearray(), 1, Pacer()
        pages = self._all_versions() if self._config.all_versions else self._current_versions()
        async with aclosing(pages):
            async for page in pages:
                await pacer.step()
                for entry in page:
                    lines += self._columns.line(entry)
                    await pacer.step()
                if len(lines) >= enough:
                    yield bytes(lines)
                    lines, enough = bytearray(), _BATCH_BYTES
        if lines:
            yield bytes(lines)

    async def _current_versions(self) -> AsyncGenerator[list[Entry]]:
        after, more, current = "", True, Standing()
        while more:
            query = Query(self._config.prefix or "", after=after, limit=_PAGE)
            page = await self._store.listings.records(await self._source(), query)
            yield [Entry(key, version, current) for key, version in page.entries]
            after, more = page.last, page.truncated

    async def _all_versions(self) -> AsyncGenerator[list[Entry]]:
        after, after_version, more, standing = "", None, True, Standing()
        while more:
            query = Query(self._config.prefix or "", after=after, limit=_PAGE)
            source = await self._source()
            page = await self._store.listings.versions(source, query, after_version, whole=True)
            entries = []
            for key, listed in page.entries:
                version = listed.version
                if listed.is_latest:
                    standing = Standing()
                entries.append(Entry(key, version, standing))
                standing = Standing(standing.newer + 1, version.stamp)
                after, after_version = key, version.version_id
            yield entries
            more = page.truncated
