"""Calls an engine from plain test functions."""

import asyncio
from contextlib import closing

from s3srv.engine.blobs import SMALL_BODY
from s3srv.engine.jobs import JobSettings
from s3srv.index.view import under

# The store uses no such kind of row, and so no engine gives it a meaning.
KIND = b"t"
# Whatever is due, at once.
EAGER = JobSettings(orphan_age_seconds=0, scrub_bytes_per_second=1e12, scrub_interval_seconds=0)


def row(name):
    return KIND + str(name).encode()


class Refusal(Exception):
    """What a test's function raises."""


class Driver:
    def __init__(self, loop, open_engine):
        self.loop = loop
        self.run = loop.run_until_complete
        self._open_engine = open_engine
        self.engine = self.run(open_engine())

    def reopen(self, closing=None):
        self.run(closing or self.engine.close())
        self.engine = self.run(self._open_engine())

    def together(self, awaitables):
        """Each one's result, or its exception."""

        async def gather():
            return await asyncio.gather(*awaitables, return_exceptions=True)

        return self.run(gather())

    def one_each_turn(self, start):
        """Start `start(number)` in each turn of the loop, until the first has ended.

        So some start in each stage of the first one's commit. Returns all their results.
        """

        async def keep_starting():
            tasks = []
            while not (tasks and tasks[0].done()):
                tasks.append(asyncio.ensure_future(start(len(tasks))))
                await asyncio.sleep(0)
            return await asyncio.gather(*tasks)

        return self.run(keep_starting())

    def read(self, query, *arguments):
        return self.run(self.engine.kv.read(query, *arguments))

    def transact(self, change, *arguments):
        return self.run(self.engine.kv.transact(change, *arguments))

    def put(self, rows):
        self.transact(lambda txn: [txn.put(key, value) for key, value in rows.items()])

    def rows(self):
        return self.read(lambda view: dict(under(view, KIND)))

    def stage(self, data, group=""):
        """The id of a new piece, and what a transaction keeps."""
        blobs = self.engine.blobs
        piece = blobs.new_id()
        if len(data) <= SMALL_BODY and not group:
            return piece, blobs.stage(piece, data)
        writer = blobs.writer(piece, len(data), group)
        writer.write(data[:1000])
        writer.flush()
        writer.write(data[1000:])
        writer.finish()
        return piece, writer

    def store(self, data, group=""):
        piece, staged = self.stage(data, group)
        with closing(staged):
            self.transact(lambda txn: txn.keep(staged))
        return piece

    def release(self, piece):
        self.transact(lambda txn: txn.release(piece))

    def snapshot(self):
        return closing(self.run(self.engine.kv.snapshot()))

    def locate(self, snapshot, piece):
        return self.run(snapshot.read(self.engine.blobs.locate, piece))

    def open(self, piece):
        with self.snapshot() as snapshot:
            return closing(self.engine.blobs.open(piece, self.locate(snapshot, piece)))

    def bytes_of(self, piece, length, offset=0):
        with self.open(piece) as reader:
            return bytes(self.run(reader.read(offset, length)))

    def run_jobs(self):
        """Give the engine every chance to free what it may."""
        for _ in range(2):
            for job in self.engine.jobs(EAGER):
                self.run(job.run())

    def live_bytes(self):
        self.run_jobs()
        return self.run(self.engine.space()).live
