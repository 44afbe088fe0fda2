"""Bucket policies: what each element means to a real request, and what is refused when put."""

import json
from functools import partial

import pytest

from conformance.support import (
    Upload,
    denied,
    keys_in,
    put_keys,
    put_policy,
    read,
    refused,
    statement,
    status_of,
)


@pytest.fixture
def bucket(owned_bucket, owner):
    put_keys(owner.s3, owned_bucket, ["a", "guest/a", "public/a"])
    return owned_bucket


def readable(s3, bucket):
    keys = ("a", "guest/a", "public/a")
    return [
        key for key in keys if status_of(partial(s3.head_object, Bucket=bucket, Key=key)) == 200
    ]


def is_public(owner, bucket):
    return owner.s3.get_bucket_policy_status(Bucket=bucket)["PolicyStatus"]["IsPublic"]


def test_a_policy_takes_effect_when_put_and_ends_when_deleted(owner, anonymous, bucket):
    public = statement("Allow", "s3:GetObject", f"{bucket}/public/*")
    put_policy(owner.s3, bucket, public)
    assert json.loads(owner.s3.get_bucket_policy(Bucket=bucket)["Policy"])["Statement"] == [public]
    assert (readable(anonymous, bucket), is_public(owner, bucket)) == (["public/a"], True)
    owner.s3.delete_bucket_policy(Bucket=bucket)
    assert readable(anonymous, bucket) == []
    with refused(404, "NoSuchBucketPolicy"):
        owner.s3.get_bucket_policy(Bucket=bucket)


def test_a_principal_names_one_user(owner, guest, stranger, bucket):
    for principal in ({"AWS": guest.arn}, {"AWS": [guest.id]}, {"CanonicalUser": guest.id}):
        put_policy(
            owner.s3, bucket, statement("Allow", "s3:Get*", f"{bucket}/?", Principal=principal)
        )
        assert (readable(guest.s3, bucket), readable(stranger.s3, bucket)) == (["a"], [])
        assert not is_public(owner, bucket)


def test_a_deny_beats_allows_acls_the_owner_and_root(s3, owner, anonymous, bucket):
    owner.s3.put_object_acl(Bucket=bucket, Key="a", ACL="public-read")
    allow = statement("Allow", "s3:GetObject", f"{bucket}/*")
    put_policy(owner.s3, bucket, allow, statement("Deny", "s3:GetObject", f"{bucket}/a"))
    for client in (anonymous, owner.s3, s3):
        assert readable(client, bucket) == ["guest/a", "public/a"]
    with denied():
        s3.copy_object(Bucket=bucket, Key="copy", CopySource=f"{bucket}/a")


def test_root_can_always_remove_a_policy(s3, bucket):
    put_policy(
        s3, bucket, statement("Deny", "s3:*", bucket), statement("Deny", "s3:*", f"{bucket}/*")
    )
    with denied():
        keys_in(s3, bucket)
    s3.delete_bucket_policy(Bucket=bucket)
    assert len(keys_in(s3, bucket)) == 3


def test_the_not_forms_match_everything_else(owner, guest, stranger, bucket):
    allow = statement("Allow", "s3:GetObject", f"{bucket}/*")
    deny = {
        "Effect": "Deny",
        "NotPrincipal": {"AWS": [guest.arn, owner.arn]},
        "NotAction": "s3:PutObject",
        "NotResource": f"arn:aws:s3:::{bucket}/public/*",
    }
    put_policy(owner.s3, bucket, allow, deny)
    assert len(readable(guest.s3, bucket)) == 3
    assert readable(stranger.s3, bucket) == ["public/a"]


def test_a_variable_gives_each_user_a_folder(owner, guest, stranger, anonymous, bucket):
    own_prefix = {"StringLike": {"s3:prefix": "${aws:username}/*"}}
    put_policy(
        owner.s3,
        bucket,
        statement("Allow", "s3:GetObject", f"{bucket}/${{aws:username}}/*"),
        statement("Allow", "s3:ListBucket", bucket, Condition=own_prefix),
    )
    assert readable(guest.s3, bucket) == keys_in(guest.s3, bucket, Prefix="guest/") == ["guest/a"]
    assert readable(stranger.s3, bucket) == readable(anonymous, bucket) == []
    for client, prefix in ((guest.s3, ""), (stranger.s3, "guest/")):
        with denied():
            keys_in(client, bucket, Prefix=prefix)


@pytest.mark.parametrize(
    ("condition", "headers", "expected"),
    [
        ({"IpAddress": {"aws:SourceIp": "127.0.0.0/8"}}, {}, 200),
        ({"IpAddress": {"aws:SourceIp": "192.0.2.0/24"}}, {"X-Forwarded-For": "192.0.2.1"}, 403),
        ({"StringLike": {"aws:Referer": "https://a.test/*"}}, {"Referer": "https://a.test/x"}, 200),
        ({"StringLike": {"aws:Referer": "https://a.test/*"}}, {"Referer": "https://b.test/"}, 403),
        ({"StringEquals": {"aws:Referer": "a"}}, {}, 403),
        ({"StringEqualsIfExists": {"aws:Referer": "a"}}, {}, 200),
        ({"StringNotEquals": {"aws:UserAgent": ["a", "b"]}}, {"User-Agent": "b"}, 403),
        ({"DateLessThan": {"aws:CurrentTime": "2020-01-01T00:00:00Z"}}, {}, 403),
        ({"DateGreaterThan": {"aws:CurrentTime": "2020-01-01T00:00:00Z"}}, {}, 200),
        ({"StringEquals": {"s3:ExistingObjectTag/colour": "red"}}, {}, 200),
        ({"StringEquals": {"s3:ExistingObjectTag/colour": "blue"}}, {}, 403),
    ],
    ids=str,
)
def test_conditions_on_a_read(endpoint, owner, bucket, condition, headers, expected):
    owner.s3.put_object(Bucket=bucket, Key="a", Tagging="colour=red")
    put_policy(
        owner.s3, bucket, statement("Allow", "s3:GetObject", f"{bucket}/*", Condition=condition)
    )
    assert endpoint.using(None).raw().request("GET", f"/{bucket}/a", headers).status == expected


@pytest.mark.parametrize(
    ("condition", "parameters"),
    [
        ({"StringNotEquals": {"s3:x-amz-acl": "private"}}, {"ACL": "private"}),
        ({"Null": {"s3:x-amz-server-side-encryption": "true"}}, {"ServerSideEncryption": "AES256"}),
        (
            {"StringNotEquals": {"s3:x-amz-storage-class": "STANDARD_IA"}},
            {"StorageClass": "STANDARD_IA"},
        ),
        ({"StringNotEquals": {"s3:RequestObjectTag/team": "a"}}, {"Tagging": "team=a"}),
        ({"Null": {"s3:if-none-match": "true"}}, {"IfNoneMatch": "*"}),
    ],
    ids=str,
)
def test_a_policy_can_require_a_header_of_every_put(owner, bucket, condition, parameters):
    put_policy(
        owner.s3, bucket, statement("Deny", "s3:PutObject", f"{bucket}/*", Condition=condition)
    )
    with denied():
        owner.s3.put_object(Bucket=bucket, Key="new")
    owner.s3.put_object(Bucket=bucket, Key="new", **parameters)


def test_parts_of_an_encrypted_upload_meet_a_policy_that_requires_encryption(owner, bucket):
    other = {"StringNotEquals": {"s3:x-amz-server-side-encryption": "AES256"}}
    put_policy(owner.s3, bucket, statement("Deny", "s3:PutObject", f"{bucket}/*", Condition=other))
    with denied():
        Upload(owner.s3, bucket, "new")
    Upload(owner.s3, bucket, "new", ServerSideEncryption="AES256").send(b"part").complete()
    assert read(owner.s3, bucket, "new") == b"part"


@pytest.mark.tls
def test_a_policy_can_require_tls(endpoint, s3, make_bucket):
    bucket = make_bucket()
    insecure = {"Bool": {"aws:SecureTransport": "false"}}
    put_policy(s3, bucket, statement("Deny", "s3:PutObject", f"{bucket}/*", Condition=insecure))
    expected = 200 if endpoint.url.startswith("https:") else 403
    assert status_of(partial(s3.put_object, Bucket=bucket, Key="k")) == expected


def test_a_batch_delete_is_authorised_key_by_key(owner, guest, bucket):
    put_policy(owner.s3, bucket, statement("Allow", "s3:DeleteObject", f"{bucket}/guest/*"))
    objects = [{"Key": "a"}, {"Key": "guest/a"}]
    reply = guest.s3.delete_objects(Bucket=bucket, Delete={"Objects": objects})
    assert [(error["Key"], error["Code"]) for error in reply["Errors"]] == [("a", "AccessDenied")]
    assert keys_in(owner.s3, bucket) == ["a", "public/a"]


@pytest.mark.parametrize(
    "change",
    [
        {"Effect": "Perhaps"},
        {"Action": "s3:Levitate"},
        {"Action": []},
        {"NotAction": "s3:PutObject"},
        {"Principal": {"Anybody": "*"}},
        {"Resource": "arn:aws:s3:::another-bucket/*"},
        {"Condition": {"StringRhymes": {"aws:Referer": "a"}}},
        {"Condition": {"StringEquals": {"s3:NoSuchKey": "a"}}},
        {"Condition": {"IpAddress": {"aws:SourceIp": "not an address"}}},
        {"Conditions": {}},
    ],
    ids=str,
)
def test_a_policy_that_cannot_be_evaluated_is_refused_and_the_old_stays(
    owner, anonymous, bucket, change
):
    good = statement("Allow", "s3:GetObject", f"{bucket}/a")
    put_policy(owner.s3, bucket, good)
    with refused(400, "MalformedPolicy"):
        put_policy(owner.s3, bucket, good | change)
    assert readable(anonymous, bucket) == ["a"]


@pytest.mark.parametrize(
    "text", ["not json", "[]", "{}", '{"Statement": []}', "[" * 10000], ids=lambda text: text[:20]
)
def test_a_document_that_is_no_policy_is_refused(owner, bucket, text):
    with refused(400, "MalformedPolicy"):
        owner.s3.put_bucket_policy(Bucket=bucket, Policy=text)


def test_block_public_policy_refuses_only_public_ones(owner, guest, bucket):
    settings = {"BlockPublicPolicy": True}
    owner.s3.put_public_access_block(Bucket=bucket, PublicAccessBlockConfiguration=settings)
    public = statement("Allow", "s3:GetObject", f"{bucket}/a")
    with denied():
        put_policy(owner.s3, bucket, public)
    put_policy(owner.s3, bucket, public | {"Principal": {"AWS": guest.arn}})
    assert readable(guest.s3, bucket) == ["a"]


def test_restrict_public_buckets_keeps_a_public_bucket_to_its_owner(
    owner, guest, anonymous, bucket
):
    put_policy(owner.s3, bucket, statement("Allow", "s3:GetObject", f"{bucket}/*"))
    settings = {"RestrictPublicBuckets": True}
    owner.s3.put_public_access_block(Bucket=bucket, PublicAccessBlockConfiguration=settings)
    assert [len(readable(client, bucket)) for client in (anonymous, guest.s3, owner.s3)] == [
        0,
        0,
        3,
    ]
