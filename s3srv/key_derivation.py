"""Values derived from encryption keys. They are part of the stored format."""

import hmac


def derive(key: bytes, purpose: bytes) -> bytes:
    return hmac.digest(key, purpose, "sha256")


def fingerprint(master_key: bytes) -> bytes:
    """Identifies a master key without revealing it."""
    return derive(master_key, b"fingerprint")
