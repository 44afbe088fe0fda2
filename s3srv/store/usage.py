"""A bucket's usage, kept up by every transaction, and its quota."""

from s3srv.disk.interfaces import Txn
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Bucket, Usage, decode_usage, encode
from s3srv.index.view import View


def of(view: View, bucket_name: str) -> Usage:
    value = view.get(keys.named(keys.USAGE, bucket_name))
    return decode_usage(value) if value else Usage()


def adjust(txn: Txn, bucket: Bucket, objects: int, size: int, staged: int) -> None:
    used = of(txn, bucket.name)
    check_quota(bucket, used, objects, size + staged)
    after = Usage(used.objects + objects, used.bytes + size, used.staged_bytes + staged)
    txn.put(keys.named(keys.USAGE, bucket.name), encode(after))


def check_quota(bucket: Bucket, used: Usage, objects: int, size: int) -> None:
    """Refuse growth past the quota. A bucket that is over it may still shrink."""
    quota = bucket.quota
    if quota is None:
        return
    for unit, limit, now, growth in (
        ("objects", quota.objects, used.objects, objects),
        ("bytes", quota.bytes, used.bytes + used.staged_bytes, size),
    ):
        if limit is not None and growth > 0 and now + growth > limit:
            raise S3Error(
                "QuotaExceeded",
                f"The bucket's quota is {limit} {unit}. It holds {now}, and this adds {growth}.",
                BucketName=bucket.name,
            )
