"""What fsck, a backup or the scrub can find."""

from typing import Literal

from msgspec import Struct

# frame: one copy is damaged. journal: both are. loss: acknowledged changes are gone for good.
# rows: counts or references disagree. piece: an object's bytes are damaged or missing.
Kind = Literal["frame", "journal", "loss", "checkpoint", "index", "rows", "piece"]


class Finding(Struct):
    kind: Kind
    # Relative to the data directory.
    file: str | None
    message: str
    repaired: bool = False

    @property
    def can_be_repaired(self) -> bool:
        return self.kind not in ("loss", "piece")

    def __str__(self) -> str:
        return f"{self.file}: {self.message}" if self.file else self.message


class DamagedObject(Struct, frozen=True, omit_defaults=True):
    """A version, or else an unfinished upload, that has bytes in a damaged file."""

    bucket: str
    key: str
    version_id: str | None
    upload_id: str | None
    file: str
    # The damage is in this annotation, and not in the object's own bytes.
    annotation: str | None = None

    def __str__(self) -> str:
        which = f"version {self.version_id}" if self.version_id else f"upload {self.upload_id}"
        if self.annotation:
            which += f", annotation {self.annotation}"
        return f"bucket {self.bucket}, key {self.key!r}, {which}, in {self.file}"
