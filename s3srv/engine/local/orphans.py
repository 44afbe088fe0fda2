"""Sweeping away blob files that no row names."""

import asyncio
import os
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from s3srv.engine.local.blobs import Blobs
from s3srv.engine.local.directory import Layout
from s3srv.engine.local.kv import LocalKV
from s3srv.index import keys
from s3srv.index.view import View, first_under

_ID = re.compile(r"[0-9a-f]{24}")
_AT_ONCE = 500


@dataclass(frozen=True, slots=True)
class BlobFile:
    piece: bytes
    group: str
    modified: float


def files_in(folder: Path, group: str = "") -> list[BlobFile]:
    """The pieces in a shard or in the staging area. Names that are not ours are left alone."""
    found: list[BlobFile] = []
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
        for entry in entries:
            if not _ID.fullmatch(entry.name):
                continue
            if entry.is_dir():
                found += files_in(Path(entry), entry.name)
            else:
                with suppress(FileNotFoundError):
                    found.append(BlobFile(bytes.fromhex(entry.name), group, entry.stat().st_mtime))
    return found


async def sweep(layout: Layout, kv: LocalKV, blobs: Blobs, older_than_seconds: float) -> int:
    """Returns how many files it retired.

    It asks in transactions. Those see pending commits, and refuse while the index is in doubt.
    """

    def without_rows(view: View, files: list[BlobFile]) -> list[BlobFile]:
        settled = (one for one in files if one.piece not in blobs.in_flight)
        return [one for one in settled if view.get(keys.PIECE + one.piece) is None]

    count = 0
    cutoff = time.time() - older_than_seconds
    shards = await asyncio.to_thread(lambda: sorted(layout.blobs.iterdir()))
    for folder in (layout.staging, *shards):
        old = [one for one in await asyncio.to_thread(files_in, folder) if one.modified <= cutoff]
        for first in range(0, len(old), _AT_ONCE):
            for orphan in await kv.transact(without_rows, old[first : first + _AT_ONCE]):
                kv.deleter.retire_blob(orphan.piece, orphan.group)
                count += 1
            await asyncio.sleep(0)
    for group in await asyncio.to_thread(os.listdir, layout.staging):
        if _ID.fullmatch(group):
            await _tidy_staging(layout, kv, group)
    return count


async def _tidy_staging(layout: Layout, kv: LocalKV, group: str) -> None:
    """Finish what a crash interrupted: moving a completed upload's folder, or removing an empty."""
    files = await asyncio.to_thread(files_in, layout.staging / group)

    def completed(view: View, some: list[BlobFile]) -> bool:
        in_use = any(view.get(keys.PIECE + one.piece) for one in some)
        return in_use and first_under(view, keys.scope(keys.PART, group)) is None

    if not files:
        kv.deleter.retire_empty_group(group)
    for first in range(0, len(files), _AT_ONCE):
        if await kv.transact(completed, files[first : first + _AT_ONCE]):
            kv.deleter.close_group(group)
            return
        await asyncio.sleep(0)
