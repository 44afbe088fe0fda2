"""The checksums of an encrypted object are stored sealed under its data key.

In the clear, a checksum would confirm a guess at the content, and give away a short one. Those that
format 1 stored are in the clear, and are read as they are.
"""

import base64

from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index.records import Checksum, Encryption
from s3srv.key_derivation import derive
from s3srv.store.checksums import ALGORITHMS, to_text
from s3srv.store.encryption import Wrapper
from s3srv.store.keyring import DataKey, Keyring

# It starts a sealed value. Base64 has no such character.
_MARK = "!"


def deferred(algorithm: str) -> Checksum:
    """A placeholder for a CRC that Complete had no key for. Readers combine it from the extents."""
    return Checksum(algorithm, _MARK)


def is_deferred(checksum: Checksum | None) -> bool:
    return checksum is not None and checksum.value == _MARK


def stored_checksum(algorithm: str, digest: bytes) -> Checksum:
    """A digest, sealed or not, in the form of a checksum. It needs no key."""
    return Checksum(algorithm, _MARK * _is_sealed(algorithm, digest) + to_text(digest))


class Seal:
    """Encrypts and decrypts an object's checksums. Without a key, it leaves them unchanged."""

    __slots__ = ("_wrapper",)

    def __init__(self, key: DataKey | None) -> None:
        self._wrapper = Wrapper(derive(key.key, b"checksum")) if key else None

    def close_digest(self, algorithm: str, digest: bytes) -> bytes:
        if self._wrapper is None or _is_sealed(algorithm, digest):
            return digest
        return self._wrapper.wrap(digest)

    def open_digest(self, algorithm: str, digest: bytes) -> bytes:
        if not _is_sealed(algorithm, digest):
            return digest
        assert self._wrapper is not None
        opened = self._wrapper.unwrap(digest)
        if opened is None:
            raise S3Error("DataCorrupted", "A stored checksum failed its authentication.")
        return opened

    def close(self, checksum: Checksum | None) -> Checksum | None:
        """A composite checksum's count of parts stays in the clear, as it is in the ETag."""
        if checksum is None or self._wrapper is None or checksum.value.startswith(_MARK):
            return checksum
        text, dash, parts = checksum.value.partition("-")
        sealed = self._wrapper.wrap(base64.b64decode(text))
        return replace(checksum, value=f"{_MARK}{to_text(sealed)}{dash}{parts}")

    def open(self, checksum: Checksum | None) -> Checksum | None:
        """None for a deferred one."""
        if checksum is None or not checksum.value.startswith(_MARK):
            return checksum
        if is_deferred(checksum):
            return None
        text, dash, parts = checksum.value.removeprefix(_MARK).partition("-")
        digest = self.open_digest(checksum.algorithm, base64.b64decode(text))
        return replace(checksum, value=f"{to_text(digest)}{dash}{parts}")


def seal_if_unlocked(
    keyring: Keyring, encryption: Encryption | None, customer_key: bytes | None
) -> Seal | None:
    """None if there is no key to try. A wrong or needless SSE-C key is refused."""
    if not keyring.can_unlock(encryption, customer_key):
        return None
    return Seal(keyring.unlock(encryption, customer_key))


def _is_sealed(algorithm: str, digest: bytes) -> bool:
    return len(digest) > ALGORITHMS[algorithm].size
