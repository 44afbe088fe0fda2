"""Importing a folder: each file becomes an object, and each empty folder a key that ends in "/"."""

import base64
import mimetypes
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from operator import itemgetter
from pathlib import Path

from msgspec.structs import replace

from s3srv.errors import OperatorError
from s3srv.index.merge_join import joined
from s3srv.transfer.remote import Remote
from s3srv.transfer.workers import CHUNK, MTIME, CannotCopy, Item, Run, format_mtime

_PART_SIZE = 256 * 1024 * 1024
_MAX_PARTS = 10_000
_CHECKSUM = "x-amz-checksum-crc32"
_UPLOAD_ID = re.compile(rb"<UploadId>(\w+)</UploadId>")
_CHANGED = "the file changed while it was read; run the import again"
_COMPRESSED = {"gzip": "application/gzip", "bzip2": "application/x-bzip2", "xz": "application/x-xz"}


class Importer:
    def __init__(
        self, folder: Path, prefix: str, data: Path, remote: Remote, part_size: int = _PART_SIZE
    ) -> None:
        """`prefix` is empty or ends in a slash. The data directory `data` is never read."""
        self._folder = folder
        self._prefix = prefix
        self._data = data.resolve()
        self._remote = remote
        self._part_size = part_size
        mimetypes.init()

    def copy(self, stored: Iterator[Item], run: Run) -> None:
        """`stored` gives the objects under the prefix, in order."""
        for _, file, held in joined(_by_key(self._walk(run)), _by_key(stored)):
            if file is None:
                continue
            if held and (held.matches(file.size, file.mtime_ns) or file.key.endswith("/")):
                run.report.unchanged += 1
            else:
                file = replace(file, annotated=bool(held and held.annotated))
                run.start(file, partial(self._upload, run))

    def _walk(self, run: Run) -> Iterator[Item]:
        """In the order of the keys. Folders can lie deeper than Python's stack goes."""
        waiting = self._entries(self._folder.resolve(), self._prefix.encode())
        while waiting:
            name, entry = waiting.pop()
            key = name.decode(errors="backslashreplace")
            with run.attempt(key):
                if key.encode() != name:
                    raise CannotCopy("its name is not UTF-8, as an object key must be; rename it")
                if entry.is_symlink():
                    raise CannotCopy("it is a symbolic link, which import does not follow")
                if not (entry.is_dir() or entry.is_file()):
                    raise CannotCopy("it is not a regular file, but a pipe, a socket or a device")
                if entry.is_file():
                    yield Item(key, entry.stat().st_size, entry.stat().st_mtime_ns)
                elif inside := self._entries(Path(entry), name):
                    waiting += inside
                else:
                    yield Item(key, 0, entry.stat().st_mtime_ns)

    def _entries(self, folder: Path, prefix: bytes) -> list[tuple[bytes, os.DirEntry[str]]]:
        """With their keys, the first last."""
        if folder.is_relative_to(self._data):
            raise CannotCopy("it is the server's own data directory")
        with os.scandir(folder) as entries:
            named = [
                (prefix + os.fsencode(one.name) + b"/" * one.is_dir(follow_symlinks=False), one)
                for one in entries
            ]
        return sorted(named, key=itemgetter(0), reverse=True)

    def _upload(self, run: Run, item: Item) -> None:
        headers = {f"x-amz-meta-{MTIME}": format_mtime(item.mtime_ns)}
        if item.key.endswith("/"):
            # Under --strict, a bucket with a default retention needs a checksum even of no bytes.
            self._remote.send("PUT", item.key, "", headers | {_CHECKSUM: _encoded(0)})
            return
        headers["content-type"] = _content_type(item.key)
        path = os.path.join(bytes(self._folder), item.key.removeprefix(self._prefix).encode())
        with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb", 0) as file:
            upload = _Upload(self._remote, run, item, file.fileno())
            if item.size <= self._part_size:
                upload.put("", headers, 0, item.size)
            else:
                upload.in_parts(headers, max(self._part_size, -(-item.size // _MAX_PARTS)))


class _Upload:
    def __init__(self, remote: Remote, run: Run, item: Item, fd: int) -> None:
        self._remote = remote
        self._run = run
        self._item = item
        self._fd = fd

    def put(self, query: str, headers: dict[str, str], start: int, end: int) -> str:
        """Returns the ETag. The checksum comes first, so bytes that change later are refused."""
        crc = 0
        for chunk in self._read(start, end):
            crc = zlib.crc32(chunk, crc)
        status = os.fstat(self._fd)
        if not self._item.matches(status.st_size, status.st_mtime_ns):
            raise CannotCopy(_CHANGED)

        def payload() -> Iterator[bytes]:
            for chunk in self._read(start, end):
                yield chunk
                self._run.advance(len(chunk))

        headers = headers | {"content-length": str(end - start), _CHECKSUM: _encoded(crc)}
        return self._remote.send("PUT", self._item.key, query, headers, payload).headers["etag"]

    def in_parts(self, headers: dict[str, str], part_size: int) -> None:
        key, size = self._item.key, self._item.size
        checksums = {"x-amz-checksum-algorithm": "CRC32", "x-amz-checksum-type": "FULL_OBJECT"}
        created = _UPLOAD_ID.search(self._remote.post(key, "uploads", headers | checksums, b""))
        assert created is not None
        upload = f"uploadId={created[1].decode()}"
        try:
            parts = ""
            for number, start in enumerate(range(0, size, part_size), 1):
                end = min(start + part_size, size)
                etag = self.put(f"{upload}&partNumber={number}", {}, start, end)
                parts += f"<Part><PartNumber>{number}</PartNumber><ETag>{etag}</ETag></Part>"
            document = f"<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>"
            self._remote.post(key, upload, {}, document.encode())
        except BaseException:
            with suppress(CannotCopy, OperatorError):
                self._remote.send("DELETE", key, upload, {})
            raise

    def _read(self, start: int, end: int) -> Iterator[bytes]:
        while start < end:
            try:
                chunk = os.pread(self._fd, min(CHUNK, end - start), start)
            except OSError as error:  # it must not pass for a fault of the connection
                raise CannotCopy(error.strerror) from None
            if not chunk:
                raise CannotCopy(_CHANGED)
            start += len(chunk)
            yield chunk


def _encoded(crc: int) -> str:
    return base64.b64encode(crc.to_bytes(4)).decode()


def _by_key(items: Iterator[Item]) -> Iterator[tuple[bytes, Item]]:
    return ((item.key.encode(), item) for item in items)


def _content_type(key: str) -> str:
    kind, compression = mimetypes.guess_type(f"file{os.path.splitext(key)[1]}")
    return (_COMPRESSED.get(compression) if compression else kind) or "application/octet-stream"
