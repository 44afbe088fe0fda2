"""Finding extents in a manifest, and in the manifests that it was forked from.

A fork has rows only for the extents that were added to it. Forks of forks make a chain of any
length, so each also names one distant ancestor, its jump. The lengths of the jumps follow the
skew binary numbers, which lets a search reach any ancestor in a logarithmic number of steps.
"""

from bisect import bisect_right
from collections.abc import Callable

from s3srv.index import keys
from s3srv.index.records import Extent, Fork, Manifest, decode_extent, decode_manifest
from s3srv.index.view import View


def find(view: View, manifest_id: bytes) -> Manifest | None:
    value = view.get(keys.MANIFEST + manifest_id)
    return decode_manifest(value) if value else None


def get(view: View, manifest_id: bytes) -> Manifest:
    return decode_manifest(_existing(view, keys.MANIFEST + manifest_id))


def own_extent(view: View, manifest_id: bytes, index: int) -> Extent:
    """An extent that is a row of this very manifest, as the last of any version is."""
    return decode_extent(_existing(view, keys.extent(manifest_id, index)))


def prefetch_extents(view: View, manifest_id: bytes, first: int, stop: int) -> None:
    """For `own_extent`."""
    view.prefetch(keys.extent(manifest_id, index) for index in range(first, stop))


def extents(view: View, manifest_id: bytes, first: int, stop: int) -> list[Extent]:
    """Those from index `first` up to, but without, `stop`."""
    manifest_id, fork, _ = _ancestor(view, manifest_id, stop, lambda fork: fork.extents >= stop)
    runs = []
    while fork and fork.extents > first:
        runs.append(_own_extents(view, manifest_id, fork.extents, stop))
        manifest_id, stop = fork.parent, fork.extents
        fork = get(view, manifest_id).fork
    runs.append(_own_extents(view, manifest_id, first, stop))
    return [extent for run in reversed(runs) for extent in run]


def index_at(view: View, manifest_id: bytes, count: int, offset: int) -> int:
    """The index of the extent that holds `offset`, among the first `count`."""
    holder, fork, count = _ancestor(view, manifest_id, count, lambda fork: fork.size > offset)

    def start_of(index: int) -> int:
        return own_extent(view, holder, index).offset

    return bisect_right(range(count), offset, fork.extents if fork else 0, key=start_of) - 1


def fork_from(view: View, parent: bytes, count: int, size: int) -> Fork:
    """The record of a new fork that starts with the first `count` extents of `parent`."""

    def depth_and_jump(manifest_id: bytes) -> tuple[int, bytes]:
        fork = get(view, manifest_id).fork
        return (fork.depth, fork.jump) if fork else (0, manifest_id)

    depth, near = depth_and_jump(parent)
    near_depth, far = depth_and_jump(near)
    far_depth, _ = depth_and_jump(far)
    jump = far if depth - near_depth == near_depth - far_depth else parent
    return Fork(parent, count, size, depth + 1, jump)


def _ancestor(
    view: View, manifest_id: bytes, count: int, lies_before: Callable[[Fork], bool]
) -> tuple[bytes, Fork | None, int]:
    """The newest manifest of a chain for whose fork `lies_before` is false, or else the oldest.

    Returns its id, its fork, and the number of its extents that the chain sees.
    """
    fork = get(view, manifest_id).fork
    while fork and lies_before(fork):
        distant = get(view, fork.jump).fork
        if distant and lies_before(distant):
            fork = distant
        else:
            manifest_id, count = fork.parent, fork.extents
            fork = get(view, manifest_id).fork
    return manifest_id, fork, count


def _own_extents(view: View, manifest_id: bytes, first: int, stop: int) -> list[Extent]:
    rows = view.scan(keys.extent(manifest_id, first), keys.extent(manifest_id, stop), stop - first)
    found = [decode_extent(value) for _, value in rows]
    if len(found) != stop - first:
        raise LookupError(f"the manifest {manifest_id.hex()} lacks an extent before {stop}")
    return found


def _existing(view: View, key: bytes) -> bytes:
    value = view.get(key)
    if value is None:
        raise LookupError(f"a version names the row {key.hex()}, which does not exist")
    return value
