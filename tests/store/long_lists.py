"""Helpers for tests of objects with many extents, and of uploads with many parts."""

import asyncio
from contextlib import suppress

from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance.fsck import check
from s3srv.index import keys
from s3srv.index.view import under
from s3srv.multipart import assembly, rules
from s3srv.multipart.completion import ChosenPart, Completion
from s3srv.progress import Progress
from s3srv.store import content, download, freeing, staging
from s3srv.store.append import append_object
from s3srv.store.audit.rows import audit_rows
from s3srv.store.body import body_of
from s3srv.store.copies import copy_object
from tests.store.harness import OWNER, Harness, write

# The kinds of row that stand for stored bytes.
CONTENT_KINDS = (keys.MANIFEST, keys.EXTENT, keys.FREEING, keys.PIECE, keys.SEGMENT, keys.PART)


def shrink_slices(monkeypatch):
    """Three extents or parts are then a long list, and a dozen take several transactions."""
    for module in content, download, staging:
        monkeypatch.setattr(module, "SHORT_LIST", 2)
    monkeypatch.setattr(freeing, "SLICE", 4)
    monkeypatch.setattr(freeing, "_COST_OF_A_LIST", 1)
    monkeypatch.setattr(assembly, "SLICE", 3)
    monkeypatch.setattr(download, "SMALL_CHUNK", 16)
    monkeypatch.setattr(download, "_EXTENTS_IN_A_CHUNK", 2)
    monkeypatch.setattr(rules, "MIN_PART_SIZE", 1)


def lines(name, count):
    return [f"<{name} {number}>".encode() for number in range(count)]


class Unsynced(Files):
    def sync(self, fd):
        """These tests cut no power."""

    def sync_directory(self, path):
        """Nor need names last."""


class Lists(Harness):
    """A store, and a bucket `self.into`. No background job runs unless a test runs it."""

    def __init__(self, path, name="bucket", **disk):
        super().__init__(path, linger_ms=0, **{"files": Unsynced()} | disk)
        self.into = self.run(self.store.buckets.find(name)) or self.bucket(name)

    def _open(self):
        super()._open()
        self.stepped = {}
        transact = self.store.core.kv.transact

        async def when_allowed(*arguments):
            if work := self.stepped.get(asyncio.current_task()):
                await work.pause()
            return await transact(*arguments)

        self.store.core.kv.transact = when_allowed

    def close(self):
        self.cancel_stepped()
        super().close()

    def cancel_stepped(self):
        for work in self.stepped.values():
            work.cancel()

    def appending(self, key, offset, data):
        return append_object(self.objects, self.into, key, offset, body_of(data), write())

    def append(self, key, bodies):
        """Returns the last version."""
        version = self.run(self.objects.find(self.into, key))
        for data in bodies:
            version = self.run(self.appending(key, version.size if version else 0, data)).version
        return version

    def copy(self, source, key, version_id=None, **fields):
        with self.run(self.objects.open(self.into, source, version_id)) as opened:
            return self.run(copy_object(self.objects, opened, self.into, key, write(**fields)))

    def read(self, key):
        return self.get(self.into, key)

    def remove(self, *names):
        for key in names:
            self.delete(self.into, key)

    def download(self, key, version_id=None):
        opened = self.run(self.objects.open(self.into, key, version_id))
        opened.unlock(None)
        return opened

    def rest_of(self, opened):
        return b"".join(iter(lambda: bytes(self.run(opened.read())), b""))

    def upload(self, key, bodies, *checksum, **fields):
        """An upload, and the list of its parts."""
        upload = self.run(self.uploads.create(self.into, key, write(**fields), OWNER, *checksum))
        return upload, [self.put_part(key, upload, *one) for one in enumerate(bodies, 1)]

    def put_part(self, key, upload, number, data):
        part = self.run(self.uploads.put_part(self.into, key, upload, number, body_of(data)))
        return ChosenPart(number, part.etag, part.checksum)

    def completing(self, key, upload, parts, **fields):
        return self.uploads.complete(self.into, key, upload.id, Completion(list(parts), **fields))

    def abort(self, key, upload):
        self.run(self.uploads.abort(self.into, key, upload.id))

    def freeing(self):
        return freeing.free_dead_rows(self.store.core)

    def free(self):
        freed = self.run(self.freeing())
        self.run(self.store.engine.deleter.idle())
        return freed

    def rows(self, kind):
        return self.run(self.store.core.kv.read(lambda view: dict(under(view, kind))))

    def findings(self):
        return [finding.message for finding in check(self.path, audit_rows, Progress()).findings]

    def leftovers(self):
        """The rows and files that hold bytes, once all that is dead has been freed."""
        self.free()
        return [row for kind in CONTENT_KINDS for row in self.rows(kind)] + self.stored_files()


class Stepped:
    """Work that waits before each of its transactions, until the test lets it go on."""

    def __init__(self, lists, coroutine):
        self._lists = lists
        self._gate = None
        self._paused = lists.loop.create_future()
        self.task = lists.loop.create_task(coroutine)
        lists.stepped[self.task] = self
        self._wait()

    async def pause(self):
        self._gate = self._lists.loop.create_future()
        self._paused.set_result(None)
        await self._gate

    def step(self, count=1):
        """Run this many transactions. Returns whether there are more."""
        for _ in range(count):
            if not self.task.done():
                self._paused = self._lists.loop.create_future()
                self._gate.set_result(None)
                self._wait()
        return not self.task.done()

    def finish(self):
        while self.step():
            pass
        return self.task.result()

    def cancel(self):
        if self.task.cancel():
            with suppress(asyncio.CancelledError):
                self._lists.run(self.task)

    def _wait(self):
        either = asyncio.wait([self.task, self._paused], return_when=asyncio.FIRST_COMPLETED)
        self._lists.run(either)
