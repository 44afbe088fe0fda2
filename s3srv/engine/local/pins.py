"""The pins on manifests. Every reader is in this process, so they are kept in memory."""

from collections import Counter


class LocalPins:
    def __init__(self) -> None:
        self._taken: dict[bytes, Counter[int]] = {}

    def take(self, manifest_id: bytes, extents: int) -> None:
        self._taken.setdefault(manifest_id, Counter())[extents] += 1

    def drop(self, manifest_id: bytes, extents: int) -> None:
        taken = self._taken[manifest_id]
        taken[extents] -= 1
        if not taken[extents]:
            del taken[extents]
        if not taken:
            del self._taken[manifest_id]

    async def gather(self) -> None:
        """Does nothing: a read here never yields, so every reader already has its pin."""

    def count(self, manifest_id: bytes) -> int:
        return max(self._taken.get(manifest_id, ()), default=0)
