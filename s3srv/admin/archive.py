"""Streams everything under a prefix as one zip or tar, in constant memory.

Each object is authorised separately. A last entry names the objects that the caller may not read,
and counts those whose annotations are left out. If stored bytes fail their checksum, the connection
is closed.
"""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing
from tempfile import SpooledTemporaryFile
from typing import IO, Literal

from s3srv.admin.archive_formats import Format, Member, Tar, Zip
from s3srv.admin.archive_names import SKIPPED, EntryNames
from s3srv.admin.get_object import refuse_customer_key
from s3srv.admin.reply import Pieces, Reply, attachment
from s3srv.admin.request import Request
from s3srv.errors import S3Error
from s3srv.operations import reads
from s3srv.operations.actor import Target
from s3srv.operations.listings import AllowedSearch
from s3srv.pacing import Pacer

_TYPES = {"zip": "application/zip", "tar": "application/x-tar"}
_SMALLEST_WRITE = 64 * 1024
# A client that stops reading keeps this much of a spool, and this many keys, in memory.
_SPOOL_IN_MEMORY = 32 * 1024
_KEYS_AT_ONCE = 25
_MAX_SKIPPED_NAMED = 1000


def archive_reply(
    request: Request, search: AllowedSearch, prefix: str, kind: Literal["zip", "tar"]
) -> Reply:
    name = prefix.rstrip("/").rpartition("/")[2] or search.bucket.name
    headers = {
        "Content-Type": _TYPES[kind],
        "Content-Disposition": attachment(f"{name}.{kind}"),
        "Cache-Control": "no-store",
    }
    if request.exchange.method == "HEAD":
        return Reply(200, headers, pieces=_nothing())
    layout: Format = Zip(_spool(request)) if kind == "zip" else Tar()
    return Reply(200, headers, pieces=_joined(_Archive(request, search, layout).pieces(prefix)))


def _spool(request: Request) -> IO[bytes]:
    """On the data's disk, because the system's temporary folder may itself be memory."""
    folder = str(request.store.engine.scratch_folder)
    return request.resources.enter_context(SpooledTemporaryFile(_SPOOL_IN_MEMORY, dir=folder))


class _Archive:
    def __init__(self, request: Request, search: AllowedSearch, layout: Format) -> None:
        self._request = request
        self._search = search
        self._layout = layout
        self._names = EntryNames()
        self._skipped = 0
        self._annotated = 0
        self._reasons = _spool(request)

    async def pieces(self, prefix: str) -> Pieces:
        """Entries are named from the last slash of the prefix on."""
        start = prefix.rfind("/") + 1
        async for key in self._keys(prefix):
            async with aclosing(self._entry(key, key[start:])) as entry:
                async for piece in entry:
                    yield piece
        if self._skipped or self._annotated:
            for piece in self._note_of_skipped():
                yield piece
        for piece in self._layout.finish():
            yield piece

    def _note_of_skipped(self) -> Iterator[bytes | memoryview]:
        layout, reasons = self._layout, self._reasons
        title = b""
        if self._annotated:
            title += b"Objects whose annotations are not in this archive: %d\n" % self._annotated
        if self._skipped:
            title += b"%d objects were left out of this archive.\n" % self._skipped
        member = Member(SKIPPED, len(title) + reasons.tell(), int(self._request.now))
        reasons.seek(0)
        piece = title + reasons.read(_SMALLEST_WRITE)
        yield layout.begin(member, piece)
        while piece:
            yield layout.add(piece)
            piece = reasons.read(_SMALLEST_WRITE)
        yield layout.end()

    async def _keys(self, prefix: str) -> AsyncIterator[str]:
        steps, pacer = self._search.allowed_steps(_KEYS_AT_ONCE), Pacer()
        while True:
            async with self._request.exchange.while_connected():
                entries = await anext(steps, None)
            if entries is None:
                return
            folder_mark = prefix if prefix.endswith("/") else None
            keys = [key for key, version in entries if key != folder_mark or version.size]
            entries.clear()  # a client that stalls must not keep the records in memory
            for key in keys:
                yield key
                await pacer.step()

    async def _entry(self, key: str, path: str) -> Pieces:
        request, layout, search = self._request, self._layout, self._search
        target = Target(search.bucket, key, at=search.at)
        opened = await reads.open_listed(request.actor, target)
        if isinstance(opened, S3Error):
            self._skip(key, opened)
            return
        if opened is None:
            return
        with opened.download as download:
            version = opened.version
            try:
                refuse_customer_key(version)
                download.unlock(None)
                download.require_readable()
            except S3Error as refusal:
                self._skip(key, refusal)
                return
            self._annotated += bool(reads.shown_annotations(request.actor, target, version))
            is_folder = path.endswith("/") and not version.size
            name = self._names.folder(path) if is_folder else self._names.file(path)
            await download.select(0, version.size)
            piece = await download.read()
            yield layout.begin(Member(name, version.size, version.modified), piece)
            while piece:
                piece = layout.add(piece)  # if that is a copy, a slow client keeps only the copy
                yield piece
                piece = await download.read()
        yield layout.end()

    def _skip(self, key: str, refusal: S3Error) -> None:
        self._skipped += 1
        if self._skipped <= _MAX_SKIPPED_NAMED:
            self._reasons.write(f"{key!r}: {refusal.message}\n".encode())


async def _joined(pieces: Pieces) -> Pieces:
    """Gather small pieces into fewer writes, and let other requests run after each."""
    gathered = bytearray()
    async with aclosing(pieces):
        async for piece in pieces:
            large = len(piece) >= _SMALLEST_WRITE
            if not large:
                gathered += piece
            if gathered and (large or len(gathered) >= _SMALLEST_WRITE):
                yield bytes(gathered)
                gathered.clear()
                await asyncio.sleep(0)
            if large:
                yield piece
    yield bytes(gathered)


async def _nothing() -> Pieces:
    """Stands for a body of unknown length, so that a reply to HEAD does not claim one of 0."""
    yield b""
