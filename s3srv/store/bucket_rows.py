"""Reading a bucket's row, which nearly every request does."""

from functools import lru_cache

from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Bucket, decode_bucket
from s3srv.index.view import View

_decode = lru_cache(maxsize=512)(decode_bucket)


def find_bucket(view: View, name: str) -> Bucket | None:
    value = view.get(keys.BUCKET + name.encode())
    return _decode(value) if value else None


def same_bucket(view: View, bucket: Bucket) -> Bucket:
    """`bucket` as it is now. Another bucket that has since taken its name does not count."""
    found = find_bucket(view, bucket.name)
    if found is None or found.created != bucket.created:
        raise no_such_bucket(bucket.name)
    return found


def no_such_bucket(name: str) -> S3Error:
    return S3Error("NoSuchBucket", BucketName=name)
