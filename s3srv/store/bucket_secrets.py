"""Finding the bucket whose key has a given secret, for callers that send the secret alone.

The table is in memory and is made at the first look-up. On disk it would let a reader of the files
test guesses at root's secret, from which every bucket's is derived.
"""

import asyncio
import hashlib

from s3srv.auth.bucket_keys import bucket_secret
from s3srv.engine.rows import KeyValueStore
from s3srv.index import keys
from s3srv.index.records import decode_int
from s3srv.index.view import View
from s3srv.store.accounts import SLICE_ROWS, first_slice


def key_generation(view: View, name: str) -> int:
    value = view.get(keys.named(keys.KEY_GENERATION, name))
    return decode_int(value) if value else 0


class BucketSecrets:
    def __init__(self, kv: KeyValueStore, root_secret: str) -> None:
        self._kv = kv
        self._root_secret = root_secret
        self._names: dict[bytes, str] = {}
        self._digests: dict[str, bytes] = {}
        self._filling = asyncio.Lock()
        # Reads that overlap may return in any order, so an old result could replace a newer one.
        self._reading = asyncio.Lock()
        self._wanted = self._filled = False

    async def find(self, secret: str) -> str | None:
        """The bucket's name. It is only a hint: verify the secret against that bucket's."""
        if not self._filled:
            async with self._filling:
                await self._fill()
        return self._names.get(_digest(secret))

    async def refresh(self, names: list[str]) -> None:
        """Call it after these buckets were made or deleted, or their keys replaced."""
        if self._wanted:
            async with self._reading:
                self._note(await self._kv.read(_generations, names))

    async def _fill(self) -> None:
        self._wanted, after = True, ""
        while not self._filled:
            async with self._reading:
                found = await self._kv.read(_generations_after, after)
                self._note(found)
            self._filled, after = not found, max(found, default="")
            await asyncio.sleep(0)

    def _note(self, generations: dict[str, int | None]) -> None:
        for name, generation in generations.items():
            self._names.pop(self._digests.pop(name, b""), None)
            if generation is not None:
                digest = _digest(bucket_secret(self._root_secret, name, generation))
                self._names[digest], self._digests[name] = name, digest


def _digest(secret: str) -> bytes:
    """A hash to use as the dict's key, so that look-up times reveal nothing about the secret."""
    return hashlib.sha256(secret.encode()).digest()[:16]


def _generations(view: View, names: list[str]) -> dict[str, int | None]:
    """None for a bucket that does not exist."""
    kinds = keys.BUCKET, keys.KEY_GENERATION
    view.prefetch(keys.named(kind, name) for name in names for kind in kinds)
    return {
        name: key_generation(view, name) if view.get(keys.named(keys.BUCKET, name)) else None
        for name in names
    }


def _generations_after(view: View, after: str) -> dict[str, int | None]:
    rows = view.scan(keys.named(keys.BUCKET, after) + b"\0", keys.past(keys.BUCKET), SLICE_ROWS)
    names = [row[len(keys.BUCKET) :].decode() for row, _ in first_slice(rows)]
    view.prefetch(keys.named(keys.KEY_GENERATION, name) for name in names)
    return {name: key_generation(view, name) for name in names}
