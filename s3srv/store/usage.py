"""The usage of each bucket and each account, which every transaction updates, and quotas.

Root's account has no quota, so its total is not kept.
"""

from s3srv.auth.model import ROOT_ID
from s3srv.engine.rows import Txn
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Bucket, Quota, Usage, decode_quota, decode_usage
from s3srv.index.view import View


def of(view: View, bucket_name: str) -> Usage:
    value = view.get(keys.named(keys.USAGE, bucket_name))
    return decode_usage(value) if value else Usage()


def of_account(view: View, owner: str) -> Usage:
    value = view.get(keys.named(keys.ACCOUNT_USAGE, owner))
    return decode_usage(value) if value else Usage()


def account_quota(view: View, owner: str) -> Quota | None:
    value = view.get(keys.named(keys.ACCOUNT_QUOTA, owner))
    return decode_quota(value) if value else None


def total(one: Usage, other: Usage) -> Usage:
    return Usage(
        one.objects + other.objects, one.bytes + other.bytes, one.staged_bytes + other.staged_bytes
    )


def adjust(txn: Txn, bucket: Bucket, objects: int, size: int, staged: int) -> None:
    """The counters are read only under a quota, so other writes to a bucket do not conflict."""
    check_growth(txn, bucket, objects, size + staged)
    amounts = objects, size, staged
    txn.add(keys.named(keys.USAGE, bucket.name), amounts)
    if bucket.owner != ROOT_ID:
        adjust_account(txn, bucket.owner, amounts)


def adjust_account(txn: Txn, owner: str, amounts: tuple[int, int, int]) -> None:
    """`amounts` are in the order of Usage's fields."""
    txn.add(keys.named(keys.ACCOUNT_USAGE, owner), amounts)


def may_be_limited(bucket: Bucket) -> bool:
    """Spares most writes the read that `is_limited` makes."""
    return bucket.quota is not None or bucket.owner != ROOT_ID


def is_limited(view: View, bucket: Bucket) -> bool:
    return bucket.quota is not None or _owners_quota(view, bucket) is not None


def check_growth(view: View, bucket: Bucket, objects: int, size: int) -> None:
    """Refuse growth past the bucket's quota or its owner's. Shrinking is always allowed."""
    if bucket.quota:
        _check("The bucket's quota", bucket, bucket.quota, of(view, bucket.name), objects, size)
    if quota := _owners_quota(view, bucket):
        used = of_account(view, bucket.owner)
        _check("The quota of the bucket owner's account", bucket, quota, used, objects, size)


def _owners_quota(view: View, bucket: Bucket) -> Quota | None:
    return None if bucket.owner == ROOT_ID else account_quota(view, bucket.owner)


def _check(whose: str, bucket: Bucket, quota: Quota, used: Usage, objects: int, size: int) -> None:
    for unit, limit, now, growth in (
        ("objects", quota.objects, used.objects, objects),
        ("bytes", quota.bytes, used.bytes + used.staged_bytes, size),
    ):
        if limit is not None and growth > 0 and now + growth > limit:
            raise S3Error(
                "QuotaExceeded",
                f"{whose} is {limit} {unit}. It already holds {now}, and this request would add "
                f"{growth}.",
                BucketName=bucket.name,
            )
