"""Writes that must be refused, because carrying them out would ignore or reveal something."""

import json

import pytest

from conformance.support import checksum, unique_name

OFFSET = "x-amz-write-offset-bytes"
SOURCE = "x-amz-rename-source"


@pytest.fixture
def bucket(raw):
    """The path of a bucket that holds `k`."""
    path = f"/{unique_name()}"
    raw.request("PUT", path)
    raw.request("PUT", f"{path}/k", body=b"old")
    return path


@pytest.mark.parametrize(
    "header",
    [
        {"x-amz-meta-a": "b"},
        {"x-amz-tagging": "a=b"},
        {"x-amz-acl": "public-read"},
        {"x-amz-storage-class": "STANDARD_IA"},
        {"x-amz-server-side-encryption": "AES256"},
    ],
    ids=str,
)
def test_an_append_cannot_change_anything_but_the_bytes(raw, bucket, header):
    response = raw.request("PUT", f"{bucket}/k", {OFFSET: "3"} | header, b"er")
    assert response.error == (400, "InvalidRequest")
    assert raw.request("GET", f"{bucket}/k").body == b"old"


def test_an_append_may_repeat_what_the_object_has(raw, bucket):
    same = {"x-amz-meta-a": "b", "x-amz-server-side-encryption": "aws:kms"}
    for offset in range(3):
        raw.request("PUT", f"{bucket}/log", {OFFSET: str(offset)} | same, b"x")
    assert raw.request("GET", f"{bucket}/log").body == b"xxx"


def test_a_rename_refuses_settings_that_it_would_not_apply(raw, bucket):
    headers = {SOURCE: "k", "x-amz-server-side-encryption": "AES256"}
    assert raw.request("PUT", f"{bucket}/new?renameObject", headers).status == 501


def test_a_rename_source_that_names_two_objects_must_be_spelled_out(raw, bucket):
    name = bucket[1:]
    raw.request("PUT", f"{bucket}/{name}/k", body=b"nested")
    target = f"{bucket}/new?renameObject"
    assert raw.request("PUT", target, {SOURCE: f"{name}/k"}).error == (400, "InvalidArgument")
    assert raw.request("PUT", target, {SOURCE: f"{name}%2Fk"}).status == 200
    assert raw.request("GET", f"{bucket}/new").body == b"nested"


def test_a_condition_on_an_etag_takes_the_right_to_read(raw, endpoint, bucket):
    statement = {
        "Effect": "Allow",
        "Principal": "*",
        "Action": ["s3:PutObject", "s3:DeleteObject"],
        "Resource": f"arn:aws:s3:::{bucket[1:]}/*",
    }
    raw.request("PUT", f"{bucket}?policy", body=json.dumps({"Statement": [statement]}).encode())
    writer = endpoint.using(None).raw()
    for method in ("PUT", "DELETE"):
        assert writer.request(method, f"{bucket}/k", {"If-Match": '"guess"'}).status == 403
    listed = b"<Delete><Object><Key>k</Key><ETag>guess</ETag></Object></Delete>"
    digest = {"Content-MD5": checksum("MD5", listed)}
    outcome = writer.request("POST", f"{bucket}?delete", digest, listed).xml()
    assert outcome.findtext("Error/Code") == "AccessDenied"
    assert writer.request("PUT", f"{bucket}/k", {"If-None-Match": "*"}).status == 412


def test_creating_a_bucket_again_cannot_pretend_to_lock_it(raw, bucket):
    response = raw.request("PUT", bucket, {"x-amz-bucket-object-lock-enabled": "true"})
    assert response.error == (409, "BucketAlreadyOwnedByYou")


def test_an_expiry_given_only_at_complete_is_refused(raw, bucket):
    upload = raw.request("POST", f"{bucket}/k?uploads").xml().findtext("UploadId")
    response = raw.request("POST", f"{bucket}/k?uploadId={upload}", {"x-s3srv-expires-in": "60"})
    assert response.error == (400, "InvalidRequest")
