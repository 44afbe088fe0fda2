"""How the disk's space is used."""

import asyncio
import os
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from s3srv.engine.local.directory import Layout
from s3srv.engine.local.kv import LocalKV
from s3srv.index import keys
from s3srv.index.records import decode_int
from s3srv.index.view import View

# A terabyte of small objects is 32,000 segments.
_SEGMENTS_AT_ONCE = 2000


class Segment(Struct, frozen=True, gc=False):
    number: int
    size: int
    live: int

    @property
    def dead(self) -> int:
        return max(self.size - self.live, 0)


async def live_bytes(kv: LocalKV) -> dict[int, int]:
    """By segment. 0 stands for all blobs."""
    live: dict[int, int] = {}
    start = 0
    while len(found := await kv.read(_live_bytes_from, start)) == _SEGMENTS_AT_ONCE:
        live |= found
        start = max(found) + 1
        await asyncio.sleep(0)
    return live | found


async def segments(layout: Layout, kv: LocalKV) -> list[Segment]:
    sizes = await asyncio.to_thread(_segment_sizes, layout)
    live = await live_bytes(kv)
    return [Segment(number, size, live.get(number, 0)) for number, size in sizes]


def _live_bytes_from(view: View, segment: int) -> dict[int, int]:
    rows = view.scan(keys.segment(segment), keys.past(keys.SEGMENT), _SEGMENTS_AT_ONCE)
    return {int.from_bytes(key[1:]): decode_int(value) for key, value in rows}


def _segment_sizes(layout: Layout) -> list[tuple[int, int]]:
    sizes = file_sizes(layout.journal)
    return sorted((int(name), size) for name, size in sizes.items() if name.isdecimal())


def file_sizes(folder: Path) -> dict[str, int]:
    """Files may vanish meanwhile, and so may the index's folder."""
    sizes = {}
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(FileNotFoundError):
                sizes[entry.name] = entry.stat().st_size
    return sizes
