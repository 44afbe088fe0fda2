"""A version's bytes as rows: nothing, one piece, or a manifest of extents.

Versions share pieces and manifests by reference count, so that no operation here moves bytes.
Nor does any cost more for a long manifest than for a short one. Extents past the end of every
version are dead; a long manifest that has some gets a FREEING row, and freeing.py removes them.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from s3srv.engine.rows import Txn
from s3srv.index import keys
from s3srv.index.records import Extent, Manifest, Version, encode
from s3srv.index.view import View
from s3srv.store import manifests

# A list of up to this many extents or parts is freed by the transaction that ends its use.
SHORT_LIST = 8


def extents(view: View, version: Version, first: int, limit: int) -> list[Extent]:
    """Up to `limit` extents, from the one at index `first`."""
    if not version.extents:
        whole = Extent(version.content, 0, version.size, 1, version.checksum)
        return [whole][first : first + limit]
    stop = min(first + limit, version.extents)
    return manifests.extents(view, version.content, first, stop) if first < stop else []


def index_at(view: View, version: Version, offset: int) -> int:
    """The index of the extent that holds `offset`."""
    if not offset or not version.extents:
        return 0
    return manifests.index_at(view, version.content, version.extents, offset)


def retain(txn: Txn, version: Version) -> None:
    if version.extents:
        _count_reference(txn, version.content, version.extents, 1)
    elif version.content:
        txn.retain(version.content)


def release(txn: Txn, version: Version) -> None:
    if version.extents:
        _release_manifest(txn, version.content, version.extents)
    elif version.content:
        txn.release(version.content)


def rows_to_release(version: Version) -> Iterator[bytes]:
    """The rows that `release` usually reads, for a prefetch."""
    if count := version.extents:
        yield keys.MANIFEST + version.content
        yield keys.freeing_extents(version.content)
        for index in range(0 if count <= SHORT_LIST else count - 1, count):
            yield keys.extent(version.content, index)


def build(txn: Txn, manifest_id: bytes, first: int, items: list[Extent], *, last: bool) -> None:
    """Write a new manifest's extents from index `first`. It takes over a reference to each piece.

    With the `last` of them, the manifest gets its one reference. Until then its extents are dead,
    so that a crash leaves nothing behind, and the caller must pin them: see engine/pins.py.
    """
    count = first + len(items)
    if first and manifests.find(txn, manifest_id) != Manifest(0, first):
        raise LookupError(f"the manifest {manifest_id.hex()} was freed before it was whole")
    if last:
        items = [*items[:-1], replace(items[-1], ends=1)]
    for index, extent in enumerate(items, first):
        txn.put(keys.extent(manifest_id, index), encode(extent))
    _put(txn, manifest_id, Manifest(int(last), count))
    _mark(txn, manifest_id, dead_extents=not last)


def extend(txn: Txn, version: Version, extent: Extent, spare_id: bytes) -> tuple[bytes, int]:
    """A manifest of `version`'s bytes and then `extent`, with a new reference: its id and count.

    A manifest grows in place, since older versions do not look past their own count. It is forked
    only if something else has already been added after `version`'s last extent.
    """
    if not version.extents:
        retain(txn, version)
        build(txn, spare_id, 0, [*extents(txn, version, 0, 1), extent], last=True)
        return spare_id, 2
    manifest_id, manifest = version.content, manifests.get(txn, version.content)
    if manifest.count != version.extents:
        retain(txn, version)
        fork = manifests.fork_from(txn, manifest_id, version.extents, version.size)
        manifest_id, manifest = _id_after(manifest_id, spare_id), Manifest(0, fork.extents, fork)
    txn.put(keys.extent(manifest_id, manifest.count), encode(replace(extent, ends=1)))
    _put(txn, manifest_id, Manifest(manifest.refs + 1, manifest.count + 1, manifest.fork))
    return manifest_id, manifest.count + 1


def trim(txn: Txn, manifest_id: bytes, keep: int) -> int:
    """Free a manifest's dead extents from index `keep` on, and itself if none is left.

    Returns how many were freed.
    """
    manifest = manifests.find(txn, manifest_id)
    if manifest is None:
        _mark(txn, manifest_id, dead_extents=False)
        return 0
    manifests.prefetch_extents(txn, manifest_id, max(keep - 1, manifest.first), manifest.count)
    for count in range(manifest.count, manifest.first, -1):
        last = manifests.own_extent(txn, manifest_id, count - 1)
        if last.ends or count <= keep:
            _put(txn, manifest_id, replace(manifest, count=count))
            _mark(txn, manifest_id, dead_extents=not last.ends)
            return manifest.count - count
        txn.delete(keys.extent(manifest_id, count - 1))
        if last.piece:
            txn.release(last.piece)
    txn.delete(keys.MANIFEST + manifest_id)
    _mark(txn, manifest_id, dead_extents=False)
    if fork := manifest.fork:
        _release_manifest(txn, fork.parent, fork.extents)
    return manifest.count - manifest.first


def _release_manifest(txn: Txn, manifest_id: bytes, seen: int) -> None:
    count = _count_reference(txn, manifest_id, seen, -1)
    if manifests.own_extent(txn, manifest_id, count - 1).ends:
        return
    if count <= SHORT_LIST:
        trim(txn, manifest_id, 0)
    else:
        _mark(txn, manifest_id, dead_extents=True)


def _count_reference(txn: Txn, manifest_id: bytes, seen: int, change: int) -> int:
    """Count a version or a fork that sees the first `seen` extents. Returns how many there are."""
    manifest = manifests.get(txn, manifest_id)
    _put(txn, manifest_id, replace(manifest, refs=manifest.refs + change))
    last = manifests.own_extent(txn, manifest_id, seen - 1)
    txn.put(keys.extent(manifest_id, seen - 1), encode(replace(last, ends=last.ends + change)))
    return manifest.count


def _mark(txn: Txn, manifest_id: bytes, *, dead_extents: bool) -> None:
    row = keys.freeing_extents(manifest_id)
    if dead_extents:
        txn.put(row, b"")
    elif txn.get(row) is not None:
        txn.delete(row)


def _id_after(parent: bytes, spare_id: bytes) -> bytes:
    """Ids follow the clock, which may have been set back since the parent got its own."""
    if spare_id > parent:
        return spare_id
    return (int.from_bytes(parent) + 1 + int.from_bytes(spare_id[-8:])).to_bytes(len(parent))


def _put(txn: Txn, manifest_id: bytes, manifest: Manifest) -> None:
    txn.put(keys.MANIFEST + manifest_id, encode(manifest))
