"""The secret of a bucket key, derived from root's so that none is stored."""

import hmac

from s3srv.caches import MIB, Cache

_secrets: Cache[tuple[str, str, int], str] = Cache(8 * MIB)
_ENTRY_BYTES = 300


def bucket_secret(root_secret: str, bucket: str, generation: int) -> str:
    """`generation` counts the rotations and deletions that the bucket's name has seen."""
    known = (root_secret, bucket, generation)
    secret = _secrets.get(known)
    if secret is None:
        secret = _derive(*known)
        _secrets.put(known, secret, _ENTRY_BYTES)
    return secret


def _derive(root_secret: str, bucket: str, generation: int) -> str:
    # No bucket name holds a colon, so no two (name, generation) pairs give the same message.
    message = f"{bucket}:{generation}" if generation else bucket
    key = root_secret.encode(errors="surrogateescape")
    return hmac.digest(key, message.encode(), "sha256").hex()
