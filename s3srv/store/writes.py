"""What the operations that write an object have in common."""

from collections.abc import Callable

from msgspec import Struct
from msgspec.structs import replace

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.records import (
    MICROS,
    Annotations,
    Attributes,
    Checksum,
    Encryption,
    Origin,
    Version,
)
from s3srv.store.change import SERVER, Change
from s3srv.store.encryption import EncryptionRequest
from s3srv.store.preconditions import Preconditions

MAX_KEY_BYTES = 1024
MAX_EXPIRES_IN = 100 * 365 * 86400


class Write(Struct, frozen=True):
    """Everything about a new object but its bytes."""

    attributes: Attributes
    encryption: EncryptionRequest | None = None
    preconditions: Preconditions | None = None
    expires_in: int | None = None  # seconds
    origin: Origin = SERVER
    # Runs in the transaction, before the preconditions. Raises if the caller's rights have gone.
    confirm: Callable[[Change], None] | None = None
    # Those of a copy's source, which must still have them in the transaction.
    annotations: Annotations | None = None

    def also_confirming(self, check: Callable[[Change], None]) -> Write:
        """This write, with `check` after its own `confirm`."""

        def both(change: Change) -> None:
            if self.confirm:
                self.confirm(change)
            check(change)

        return replace(self, confirm=both)


class Stored(Struct, frozen=True):
    """Bytes that are in the store, as a version names them."""

    size: int
    etag: str
    checksum: Checksum | None
    content: bytes
    extents: int
    encryption: Encryption | None


def check_write(key: str, expires_in: int | None = None) -> None:
    size = len(key.encode())
    if not size:
        raise invalid_argument("key", key, "An object's key cannot be empty.")
    if size > MAX_KEY_BYTES:
        raise S3Error("KeyTooLongError", Size=size, MaxSizeAllowed=MAX_KEY_BYTES)
    if expires_in is not None and not 0 < expires_in <= MAX_EXPIRES_IN:
        message = f"The expiry must be from 1 to {MAX_EXPIRES_IN} seconds."
        raise invalid_argument("x-s3srv-expires-in", str(expires_in), message)


def stored_of(version: Version) -> Stored:
    return Stored(
        version.size,
        version.etag,
        version.checksum,
        version.content,
        version.extents,
        version.encryption,
    )


def add_version(change: Change, key: str, stored: Stored, write: Write, event: str) -> Version:
    """The last step of every write. The caller brings a reference to the content."""
    if write.confirm:
        write.confirm(change)
    if write.preconditions:
        write.preconditions.check(key, change.current(key))
    attributes = write.attributes
    version = Version(
        stamp=change.now,
        size=stored.size,
        etag=stored.etag,
        owner=attributes.owner,
        checksum=stored.checksum,
        storage_class=attributes.storage_class,
        expires=change.now + write.expires_in * MICROS if write.expires_in else 0,
        content=stored.content,
        headers=attributes.headers,
        metadata=attributes.metadata,
        tags=attributes.tags,
        extents=stored.extents,
        grants=attributes.grants,
        encryption=stored.encryption,
        retention=attributes.retention,
        legal_hold=attributes.legal_hold,
        annotations=write.annotations,
        by_anonymous=attributes.by_anonymous,
    )
    return change.add(key, version, event)
