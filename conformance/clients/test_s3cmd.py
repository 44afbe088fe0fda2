"""s3cmd, signing with version 4 and with version 2."""

import os
from urllib.parse import urlsplit

import pytest

from conformance.support import keys_in, read
from conformance.trees import digests, run_tool


@pytest.fixture(params=[[], ["--signature-v2"]], ids=["v4", "v2"])
def s3cmd(request, endpoint):
    url = urlsplit(endpoint.url)
    options = [
        f"--config={os.devnull}",
        f"--access_key={endpoint.keys.access}",
        f"--secret_key={endpoint.keys.secret}",
        f"--host={url.netloc}",
        f"--host-bucket={url.netloc}",
        "--ssl" if url.scheme == "https" else "--no-ssl",
        *request.param,
    ]
    return lambda *arguments: run_tool("s3cmd", *options, *arguments, env=os.environ)


def test_a_tree_is_synced_up_and_back_and_removed(s3cmd, s3, bucket_names, tree, tmp_path):
    bucket = bucket_names()
    remote = f"s3://{bucket}/"
    s3cmd("mb", remote)
    s3cmd("sync", f"{tree}/", remote)
    assert "upload:" not in s3cmd("sync", f"{tree}/", remote)
    s3cmd("sync", remote, f"{tmp_path}/back/")
    assert digests(tmp_path / "back") == digests(tree)
    s3cmd("rb", "--recursive", "--force", remote)
    assert s3.list_buckets(Prefix=bucket)["Buckets"] == []


def test_an_object_is_moved_shared_and_described(s3cmd, s3, raw, anonymous, bucket):
    s3.put_object(Bucket=bucket, Key="old", Body=b"body")
    remote = f"s3://{bucket}/a b"
    s3cmd("mv", f"s3://{bucket}/old", remote)
    assert keys_in(s3, bucket) == ["a b"]
    assert raw.follow("GET", s3cmd("signurl", remote, "+60").strip()).body == b"body"
    s3cmd("modify", "--add-header=Cache-Control:no-store", remote)
    assert s3.head_object(Bucket=bucket, Key="a b")["CacheControl"] == "no-store"
    s3cmd("setacl", "--acl-public", remote)
    assert read(anonymous, bucket, "a b") == b"body"
    assert "*anon*: READ" in s3cmd("info", remote)
    assert "us-east-1" in s3cmd("info", f"s3://{bucket}")
