"""How the disk's space is used."""

import asyncio
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from s3srv.disk.directory import Layout
from s3srv.disk.kv import LocalKV
from s3srv.index import keys
from s3srv.index.records import decode_int
from s3srv.index.view import View, under


@dataclass(frozen=True, slots=True)
class Segment:
    number: int
    size: int
    live: int

    @property
    def dead(self) -> int:
        return max(self.size - self.live, 0)


@dataclass(frozen=True, slots=True)
class Space:
    """In bytes."""

    live: int  # bodies, blobs and staged parts, once however many objects share them
    dead: int  # in the journal: what compaction may get back
    index: int
    checkpoints: int
    free: int
    total: int


def live_bytes(view: View) -> dict[int, int]:
    """By segment. 0 stands for all blobs."""
    return {int.from_bytes(key[1:]): decode_int(value) for key, value in under(view, keys.SEGMENT)}


async def segments(layout: Layout, kv: LocalKV) -> list[Segment]:
    sizes = await asyncio.to_thread(file_sizes, layout.journal)
    live = await kv.read(live_bytes)
    numbers = sorted((int(name), size) for name, size in sizes.items() if name.isdecimal())
    return [Segment(number, size, live.get(number, 0)) for number, size in numbers]


def file_sizes(folder: Path) -> dict[str, int]:
    """Files may vanish meanwhile, and so may the index's folder."""
    sizes = {}
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(FileNotFoundError):
                sizes[entry.name] = entry.stat().st_size
    return sizes
