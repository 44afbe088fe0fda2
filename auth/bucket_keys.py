"""The secret of a bucket key, derived from root's so that none is stored."""

import hmac

from s3srv.caches import MIB, cached


def _bytes_held(root_secret: str, bucket: str, generation: int) -> int:
    return 260 + len(bucket)


@cached(8 * MIB, _bytes_held)
def bucket_secret(root_secret: str, bucket: str, generation: int) -> str:
    """`generation` counts the rotations and deletions that the bucket's name has seen."""
    # No bucket name holds a colon, so no two (name, generation) pairs give the same message.
    message = f"{bucket}:{generation}" if generation else bucket
    key = root_secret.encode(errors="surrogateescape")
    return hmac.digest(key, message.encode(), "sha256").hex()
