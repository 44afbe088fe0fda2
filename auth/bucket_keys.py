"""The secret of a bucket key, derived from root's so that none is stored."""

import hmac
from functools import lru_cache


@lru_cache(maxsize=512)
def bucket_secret(root_secret: str, bucket: str, generation: int) -> str:
    """`generation` counts the rotations and deletions that the bucket's name has seen."""
    # No bucket name holds a colon, so no two (name, generation) pairs give the same message.
    message = f"{bucket}:{generation}" if generation else bucket
    key = root_secret.encode(errors="surrogateescape")
    return hmac.digest(key, message.encode(), "sha256").hex()
