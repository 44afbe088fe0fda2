"""The MinIO Python SDK."""

import io
from urllib.parse import urlsplit

import pytest
from minio import Minio, S3Error
from minio.commonconfig import ENABLED, ComposeSource, CopySource, Tags
from minio.deleteobjects import DeleteObject
from minio.versioningconfig import VersioningConfig

from conformance.support import MIN_PART, noise


@pytest.fixture
def minio(endpoint):
    url, keys = urlsplit(endpoint.url), endpoint.keys
    return Minio(url.netloc, keys.access, keys.secret, secure=url.scheme == "https")


def test_a_stream_is_uploaded_composed_listed_and_removed(minio, raw, bucket_names):
    bucket, body = bucket_names(), noise(2 * MIN_PART + 1)
    minio.make_bucket(bucket)
    minio.put_object(
        bucket, "in/a b", io.BytesIO(body), -1, part_size=MIN_PART, metadata={"m": "1"}
    )
    stat = minio.stat_object(bucket, "in/a b")
    assert (stat.size, stat.metadata["x-amz-meta-m"]) == (len(body), "1")
    assert minio.get_object(bucket, "in/a b", MIN_PART - 1, 2).read() == body[MIN_PART - 1 :][:2]

    minio.copy_object(bucket, "copy", CopySource(bucket, "in/a b"))
    minio.compose_object(
        bucket, "twice", [ComposeSource(bucket, key) for key in ("copy", "in/a b")]
    )
    assert raw.follow("GET", minio.presigned_get_object(bucket, "twice")).body == body * 2
    assert {entry.object_name for entry in minio.list_objects(bucket)} == {"copy", "in/", "twice"}

    everything = minio.list_objects(bucket, recursive=True)
    errors = minio.remove_objects(bucket, [DeleteObject(entry.object_name) for entry in everything])
    assert list(errors) == []
    with pytest.raises(S3Error, match="NoSuchKey"):
        minio.stat_object(bucket, "copy")
    minio.remove_bucket(bucket)
    assert not minio.bucket_exists(bucket)


def test_versions_and_tags(minio, bucket):
    minio.set_bucket_versioning(bucket, VersioningConfig(ENABLED))
    tags = Tags.new_object_tags()
    tags["team"] = "a b"
    first = minio.put_object(bucket, "k", io.BytesIO(b"one"), 3, tags=tags).version_id
    minio.remove_object(bucket, "k")
    listed = minio.list_objects(bucket, include_version=True)
    assert sorted(entry.is_delete_marker for entry in listed) == [False, True]
    assert minio.get_object(bucket, "k", version_id=first).read() == b"one"
    assert minio.get_object_tags(bucket, "k", version_id=first) == {"team": "a b"}
