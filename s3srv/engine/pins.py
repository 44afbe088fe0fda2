"""Keeps the store from freeing extents that a reader, on any server, still needs.

A download of a long object looks its extents up as it goes, and a Complete writes them before its
version exists. Each pins its manifest meanwhile. A pin ends with its process at the latest.

A server that has lost touch with the others for too long may lose its pins, snapshots and open
pieces. Its engine must then fail their reads with an S3Error of status 500 or above.
"""

from typing import Protocol


class Pins(Protocol):
    def take(self, manifest_id: bytes, extents: int) -> None:
        """Keep the first `extents` of a manifest, until `drop` is given the same arguments.

        Call it before the manifest is written, or straight after the read on a snapshot that found
        it: with no await between, and before that snapshot is closed.
        """

    def drop(self, manifest_id: bytes, extents: int) -> None: ...

    async def gather(self) -> None:
        """Wait until `count` covers every pin that was taken before this call, on any server.

        That includes the pins still to be taken for reads that saw rows from before this call. It
        may take as long as a heartbeat, so call it only when there are extents to free.
        """

    def count(self, manifest_id: bytes) -> int:
        """How many of a manifest's first extents must stay, as far as is known.

        It may be too high until a few `gather` calls after `drop`. Freeing then comes late.
        """
