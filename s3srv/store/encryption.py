"""Encryption of objects' bytes.

Each object has a random data key, stored wrapped under its customer's key or under a key derived
from the master key. Each piece has its own key, derived from the data key and the piece's id, and
is a run of AES-256-GCM blocks whose nonce is their position. So a block cannot be moved, and any
range can be read alone.
"""

import os
from typing import TYPE_CHECKING

from msgspec import Struct

from s3srv.errors import S3Error
from s3srv.key_derivation import derive

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

CUSTOMER = "customer"
BLOCK = 64 * 1024
_TAG = 16
SEALED_BLOCK = BLOCK + _TAG
_NONCE = 12


class EncryptionRequest(Struct, frozen=True):
    algorithm: str  # "AES256", "aws:kms", "aws:kms:dsse", or CUSTOMER
    customer_key: bytes | None = None
    kms_key_id: str | None = None
    kms_context: str | None = None
    bucket_key: bool | None = None

    def __repr__(self) -> str:
        return f"EncryptionRequest({self.algorithm!r})"


def _cipher(key: bytes) -> AESGCM:
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

    return AESGCM(key)


def _decrypt(cipher: AESGCM, nonce: bytes, data: bytes | memoryview) -> bytes | None:
    from cryptography.exceptions import InvalidTag

    try:
        return cipher.decrypt(nonce, data, None)
    except InvalidTag:
        return None


class Wrapper:
    """Encrypts short secrets, such as data keys, each with a random nonce."""

    def __init__(self, key: bytes) -> None:
        self._cipher = _cipher(key)

    def wrap(self, secret: bytes) -> bytes:
        nonce = os.urandom(_NONCE)
        return nonce + self._cipher.encrypt(nonce, secret, None)

    def unwrap(self, wrapped: bytes) -> bytes | None:
        """None if the key is the wrong one."""
        return _decrypt(self._cipher, wrapped[:_NONCE], wrapped[_NONCE:])


def sealed_size(size: int) -> int:
    return size + -(-size // BLOCK) * _TAG


class PieceCipher:
    def __init__(self, data_key: bytes, piece: bytes) -> None:
        self._cipher = _cipher(derive(data_key, b"piece " + piece))
        self._next_block = 0
        self._rest = b""

    def seal(self, data: bytes, *, last: bool) -> bytes:
        """Encrypt the piece's next bytes. What does not fill a block waits for the next call."""
        view = memoryview(self._rest + data)
        end = len(view) if last else len(view) - len(view) % BLOCK
        self._rest = bytes(view[end:])
        blocks = []
        for at in range(0, end, BLOCK):
            nonce = self._next_block.to_bytes(_NONCE)
            blocks.append(self._cipher.encrypt(nonce, view[at : at + BLOCK], None))
            self._next_block += 1
        return b"".join(blocks)

    def open(self, data: bytes | memoryview, first_block: int) -> bytes:
        view = memoryview(data)
        blocks = []
        for number, at in enumerate(range(0, len(view), SEALED_BLOCK), first_block):
            block = _decrypt(self._cipher, number.to_bytes(_NONCE), view[at : at + SEALED_BLOCK])
            if block is None:
                raise S3Error("DataCorrupted", "Encrypted data failed its authentication.")
            blocks.append(block)
        return b"".join(blocks)
