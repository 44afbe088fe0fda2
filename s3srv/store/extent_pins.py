"""The extents that this process still needs, although no version may name them.

A download of a long object looks its extents up as it goes, and a Complete writes them before its
version exists. A hold keeps freeing.py away from them. It is not stored, since neither of those
outlives the process.
"""

from collections import Counter


class Holds:
    def __init__(self) -> None:
        self._held: dict[bytes, Counter[int]] = {}

    def take(self, manifest_id: bytes, extents: int) -> None:
        """Keep the first `extents` of a manifest, until `drop` is given the same arguments."""
        self._held.setdefault(manifest_id, Counter())[extents] += 1

    def drop(self, manifest_id: bytes, extents: int) -> None:
        held = self._held[manifest_id]
        held[extents] -= 1
        if not held[extents]:
            del held[extents]
        if not held:
            del self._held[manifest_id]

    def extents(self, manifest_id: bytes) -> int:
        """How many of a manifest's extents must stay."""
        return max(self._held.get(manifest_id, ()), default=0)
