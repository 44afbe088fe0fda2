"""A version's bytes as rows: nothing, one piece, or a manifest of extents.

Versions share pieces and manifests by reference count, so that no operation here moves bytes.
"""

from bisect import bisect_right
from itertools import islice

from msgspec.structs import replace

from s3srv.disk.interfaces import Txn
from s3srv.index import keys
from s3srv.index.records import Extent, Manifest, Version, decode_extent, decode_manifest, encode
from s3srv.index.view import View


def extents(view: View, version: Version, first: int, limit: int) -> list[Extent]:
    """Up to `limit` extents, from the one at index `first`."""
    if not version.extents:
        whole = Extent(version.content, 0, version.size, 1, version.checksum)
        return [whole][first : first + limit]
    start = keys.extent(version.content, first)
    rows = view.scan(start, keys.extent(version.content, version.extents))
    return [decode_extent(value) for _, value in islice(rows, limit)]


def index_at(view: View, version: Version, offset: int) -> int:
    """The index of the extent that holds `offset`."""
    if not offset or not version.extents:
        return 0

    def start_of(index: int) -> int:
        return decode_extent(_existing(view, keys.extent(version.content, index))).offset

    return bisect_right(range(version.extents), offset, key=start_of) - 1


def retain(txn: Txn, version: Version) -> None:
    if version.extents:
        manifest = _manifest(txn, version)
        _put_manifest(txn, version.content, manifest.refs + 1, manifest.count)
        _count_end(txn, version, 1)
    elif version.content:
        txn.retain(version.content)


def release(txn: Txn, version: Version) -> None:
    if not version.extents:
        if version.content:
            txn.release(version.content)
        return
    manifest = _manifest(txn, version)
    if manifest.refs > 1:
        _count_end(txn, version, -1)
        count = _trim(txn, version.content, manifest.count)
        _put_manifest(txn, version.content, manifest.refs - 1, count)
        return
    txn.delete(keys.MANIFEST + version.content)
    start = keys.extent(version.content, 0)
    for key, value in list(txn.scan(start, keys.extent(version.content, manifest.count))):
        txn.delete(key)
        if piece := decode_extent(value).piece:
            txn.release(piece)


def create(txn: Txn, manifest: bytes, items: list[Extent]) -> None:
    """A manifest with one reference. It takes over a reference to each extent's piece."""
    for index, extent in enumerate(items):
        ends = int(index == len(items) - 1)
        txn.put(keys.extent(manifest, index), encode(replace(extent, ends=ends)))
    _put_manifest(txn, manifest, 1, len(items))


def extend(txn: Txn, version: Version, extent: Extent, spare_id: bytes) -> tuple[bytes, int]:
    """A manifest of `version`'s bytes and then `extent`, with a new reference: its id and count.

    A manifest grows in place, since older versions do not look past their own count. It is copied,
    to `spare_id`, only if something else has already been added after `version`'s last extent.
    """
    if version.extents:
        manifest = _manifest(txn, version)
        if manifest.count == version.extents:
            txn.put(keys.extent(version.content, manifest.count), encode(replace(extent, ends=1)))
            _put_manifest(txn, version.content, manifest.refs + 1, manifest.count + 1)
            return version.content, manifest.count + 1
    items = extents(txn, version, 0, max(version.extents, 1))
    for item in items:
        if item.piece:
            txn.retain(item.piece)
    create(txn, spare_id, [*items, extent])
    return spare_id, len(items) + 1


def _count_end(txn: Txn, version: Version, change: int) -> None:
    key = keys.extent(version.content, version.extents - 1)
    last = decode_extent(_existing(txn, key))
    txn.put(key, encode(replace(last, ends=last.ends + change)))


def _trim(txn: Txn, manifest: bytes, count: int) -> int:
    """Free the appended extents that no version sees any more. Returns how many are left."""
    while not (last := decode_extent(_existing(txn, keys.extent(manifest, count - 1)))).ends:
        count -= 1
        txn.delete(keys.extent(manifest, count))
        if last.piece:
            txn.release(last.piece)
    return count


def _manifest(view: View, version: Version) -> Manifest:
    return decode_manifest(_existing(view, keys.MANIFEST + version.content))


def _put_manifest(txn: Txn, manifest: bytes, refs: int, count: int) -> None:
    txn.put(keys.MANIFEST + manifest, encode(Manifest(refs, count)))


def _existing(view: View, key: bytes) -> bytes:
    value = view.get(key)
    if value is None:
        raise LookupError(f"a version names the row {key.hex()}, which does not exist")
    return value
