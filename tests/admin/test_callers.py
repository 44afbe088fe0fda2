"""Every route against every kind of caller, and what policies do to them."""

import json
import socket
from datetime import UTC, datetime
from urllib.parse import urlsplit

import pytest

from conformance.support import put_policy, statement, unique_name
from s3srv.admin import native_app
from s3srv.admin.paths import look_up
from s3srv.admin.routes import ROUTES

ROOT = {"root", "root by Basic"}
OWNERS = ROOT | {"owner"}
INSIDERS = OWNERS | {"bucket key", "bucket key by Basic"}
USERS = OWNERS | {"stranger"}
SIGNED_IN = INSIDERS | USERS | {"another bucket's key"}
UNKNOWN = {"anonymous", "wrong secret", "wrong pair", "a user's secret as Bearer"}


def requests_for(bucket, user):
    """Each operation as a request, and who may make it. The bucket holds the key `k`."""
    key, settings = f"{bucket}/k", f"_buckets/{bucket}"
    now = datetime.now(UTC).isoformat()
    return {
        "GetObject": (INSIDERS, "GET", key),
        "PutObject": (INSIDERS, "PUT", key),
        "DeleteObject": (INSIDERS, "DELETE", key),
        "ChangeObject": (INSIDERS, "PATCH", key, {"move_to": "moved"}),
        "CopyObject": (INSIDERS, "POST", key, {"copy_to": "copied"}),
        "ListObjects": (INSIDERS, "GET", bucket),
        "DescribeObject": (INSIDERS, "GET", f"_objects/{key}"),
        "ListVersions": (INSIDERS, "GET", f"_versions/{key}"),
        "CreateShare": (INSIDERS, "POST", "_shares", {"bucket": bucket, "key": "k"}),
        "CreateTicket": (SIGNED_IN, "POST", "_tickets", {"path": f"/v1/{key}"}),
        "ListBuckets": (SIGNED_IN, "GET", "_buckets"),
        "CreateBucket": (USERS, "POST", "_buckets", {"name": unique_name()}),
        "DescribeBucket": (INSIDERS, "GET", settings),
        "ChangeBucket": (OWNERS, "PATCH", settings, {"access": "public"}),
        "DeleteBucket": (OWNERS, "DELETE", settings),
        "GetBucketKey": (OWNERS, "GET", f"{settings}/key"),
        "RotateBucketKey": (OWNERS, "POST", f"{settings}/key"),
        "DeleteObjects": (INSIDERS, "POST", f"{settings}/delete", {"prefix": ""}),
        "RestoreObjects": (INSIDERS, "POST", f"{settings}/restore", {"at": now}),
        "ListUsers": (ROOT, "GET", "_users"),
        "AddUser": (ROOT, "POST", "_users", {"name": unique_name()}),
        "DescribeUser": (ROOT, "GET", f"_users/{user}"),
        "ChangeUser": (ROOT, "PATCH", f"_users/{user}", {"may_create_buckets": False}),
        "RemoveUser": (ROOT, "DELETE", f"_users/{user}"),
        "RotateUserKey": (ROOT, "POST", f"_users/{user}/key"),
        "ListWebhooks": (ROOT, "GET", "_webhooks"),
        "ListBacklogs": (ROOT, "GET", "_webhooks/hook"),
        "GetBucketBacklog": (OWNERS, "GET", f"_webhooks/hook/{bucket}"),
        "DropOldestEvent": (OWNERS, "DELETE", f"_webhooks/hook/{bucket}/oldest"),
        "DropEvents": (OWNERS, "DELETE", f"_webhooks/hook/{bucket}/events"),
        "WhoAmI": (SIGNED_IN, "GET", "_me"),
        "GetStatus": (ROOT, "GET", "_status"),
        "ListTasks": (ROOT, "GET", "_tasks"),
        "RunTask": (ROOT, "POST", "_tasks/expiry"),
    }


@pytest.mark.parametrize("operation", [route.operation for route in ROUTES])
def test_a_route_admits_only_its_callers(server, api, new_user, new_bucket, operation):
    (_, stranger), elsewhere = new_user(), new_bucket()
    for name in sorted(SIGNED_IN | UNKNOWN):
        user, owner = new_user()
        bucket = new_bucket(owner=user["name"], versioning="enabled")
        if operation != "DeleteBucket":
            owner.put(f"{bucket}/k")
        root, secret = server.endpoint.keys, server.bucket_key(bucket).keys.secret
        caller = {
            "root": api,
            "root by Basic": api.basic(root.access, root.secret),
            "owner": owner,
            "stranger": stranger,
            "bucket key": api.bearer(secret),
            "bucket key by Basic": api.basic(bucket, secret),
            "another bucket's key": api.bearer(server.bucket_key(elsewhere).keys.secret),
            "anonymous": api.anonymous,
            "wrong secret": api.bearer("0" * 64),
            "wrong pair": api.basic(root.access, user["secret_key"]),
            "a user's secret as Bearer": api.bearer(user["secret_key"]),
        }[name]
        allowed, method, path, *body = requests_for(bucket, user["name"])[operation]
        assert look_up(native_app.app.router, method, f"/v1/{path}").operation == operation
        reply = caller.call(method, path, *body)
        if name in allowed:
            assert reply.status < 300, (name, reply.body)
        else:
            expected = (401, "Unauthorized") if name in UNKNOWN else (403, "AccessDenied")
            assert reply.error == expected, name


@pytest.mark.parametrize(
    "authorization",
    ["Bearer", "Basic", "Basic !!!", "Basic /w==", "Basic Og==", "Bearer \xff", "AWS a:b", ""],
)
def test_credentials_that_make_no_sense_get_401_even_for_what_is_public(
    api, new_bucket, authorization
):
    bucket = new_bucket(access="public")
    api.put(f"{bucket}/k")
    reply = api.anonymous.call("GET", f"{bucket}/k", headers={"Authorization": authorization})
    assert reply.error == (401, "Unauthorized")
    assert reply.headers["WWW-Authenticate"].startswith("Bearer")


def test_a_public_bucket_is_read_by_anyone_but_not_listed_or_written(api, new_bucket):
    bucket = new_bucket(access="public", versioning="enabled")
    old = api.put(f"{bucket}/k", b"withdrawn")
    api.put(f"{bucket}/k", b"x", {"x-s3srv-tags": "a=1"})
    anyone = api.anonymous
    assert anyone.read(f"{bucket}/k") == b"x"
    assert anyone.ok("GET", f"_objects/{bucket}/k")["tags"] is None
    refusals = [
        anyone.call("GET", bucket),
        anyone.call("GET", bucket, archive="zip"),
        anyone.call("GET", f"{bucket}/missing"),
        anyone.call("GET", f"{bucket}/k", version_id=old["version_id"]),
        anyone.call("GET", f"{bucket}/k", at=old["last_modified"]),
        anyone.call("PUT", f"{bucket}/k"),
        anyone.call("PATCH", f"{bucket}/k", {"tags": {}}),
        anyone.call("POST", f"{bucket}/k", {"copy_to": "c"}),
    ]
    assert [reply.status for reply in refusals] == [401] * len(refusals)


def test_a_bucket_key_copies_neither_in_nor_out(server, api, bucket, new_bucket):
    other, holder = new_bucket(), api.bearer(server.bucket_key(bucket).keys.secret)
    for source, target in (bucket, other), (other, bucket):
        api.put(f"{source}/k")
        assert holder.call("POST", f"{source}/k", {"copy_to": "c", "bucket": target}).status == 403
    assert [one["name"] for one in holder.ok("GET", "_buckets")["buckets"]] == [bucket]


def test_an_explicit_deny_binds_root_on_every_path(api, s3, versioned):
    bucket = versioned
    before = api.put(f"{bucket}/free")["last_modified"]
    api.put(f"{bucket}/held/k", b"x")
    actions = ["s3:GetObject", "s3:PutObject", "s3:DeleteObject"]
    put_policy(s3, bucket, statement("Deny", actions, f"{bucket}/held/*"))
    refusals = [
        api.call("GET", f"{bucket}/held/k"),
        api.call("POST", f"{bucket}/held/k", {"copy_to": "out"}),
        api.call("POST", f"{bucket}/free", {"copy_to": "held/in"}),
        api.call("PATCH", f"{bucket}/held/k", {"move_to": "out"}),
        api.call("PATCH", f"{bucket}/free", {"move_to": "held/in"}),
        api.call("POST", "_shares", {"bucket": bucket, "key": "held/k"}),
    ]
    assert [reply.status for reply in refusals] == [403] * len(refusals)
    for route, body in ("delete", {"keys": ["held/k"]}), ("restore", {"at": before}):
        [problem] = api.ok("POST", f"_buckets/{bucket}/{route}", body)["errors"]
        assert (problem["key"], problem["code"]) == ("held/k", "AccessDenied")
    assert api.keys(bucket) == ["free", "held/k"]


def test_a_policys_conditions_see_what_the_write_really_does(api, s3, bucket):
    unencrypted = {"Null": {"s3:x-amz-server-side-encryption": "true"}}
    put_policy(s3, bucket, statement("Deny", "s3:PutObject", f"{bucket}/*", Condition=unencrypted))
    assert api.call("PUT", f"{bucket}/k").status == 403
    assert api.put(f"{bucket}/k", b"", {"x-s3srv-encryption": "SSE-S3"})["encryption"] == "SSE-S3"


@pytest.mark.parametrize("method", ["PUT", "DELETE"])
def test_who_may_not_read_cannot_test_a_guess_at_an_etag(api, s3, bucket, new_user, method):
    etag, (_, writer) = api.put(f"{bucket}/k", b"yes")["etag"], new_user()
    put_policy(s3, bucket, statement("Allow", ["s3:PutObject", "s3:DeleteObject"], f"{bucket}/*"))
    for guess in etag, "wrong":
        assert writer.call(method, f"{bucket}/k", headers={"If-Match": guess}).status == 403
    assert writer.call(method, f"{bucket}/k", headers={"If-Match": "*"}).status < 300


def test_who_may_only_list_learns_nothing_of_metadata_or_tags(api, s3, bucket):
    api.put(f"{bucket}/dir/k", b"x", {"x-s3srv-meta-a": "1", "x-s3srv-tags": "b=2"})
    put_policy(s3, bucket, statement("Allow", "s3:ListBucket", bucket))
    [entry] = api.anonymous.ok("GET", bucket)["objects"]
    assert entry.keys() == {"key", "size", "etag", "last_modified"}
    for condition in {"meta.a": "1"}, {"tag.b": "2"}:
        assert api.keys(bucket, **condition) == ["dir/k"]
        assert api.anonymous.keys(bucket, **condition) == []


def test_totals_do_not_see_into_a_folder_that_may_not_be_listed(api, s3, bucket):
    api.put(f"{bucket}/dir/k", b"x")
    top = {"StringEquals": {"s3:prefix": "", "s3:delimiter": "/"}}
    put_policy(s3, bucket, statement("Allow", "s3:ListBucket", bucket, Condition=top))
    page = api.anonymous.ok("GET", bucket, delimiter="/", totals="true")
    assert page["folders"] == [{"prefix": "dir/"}]


def test_only_a_star_meets_a_policy_that_requires_if_none_match(api, s3, bucket):
    overwrites = {"Null": {"s3:if-none-match": "true"}}
    put_policy(s3, bucket, statement("Deny", "s3:PutObject", f"{bucket}/*", Condition=overwrites))
    api.put(f"{bucket}/k", b"first", {"If-None-Match": "*"})
    assert api.call("PUT", f"{bucket}/k", b"second", {"If-None-Match": '"any"'}).status == 403


def test_a_policy_sees_the_storage_class_that_a_copy_or_a_move_keeps(api, s3, bucket):
    s3.put_object(Bucket=bucket, Key="k", StorageClass="GLACIER")
    cold = {"StringEquals": {"s3:x-amz-storage-class": "GLACIER"}}
    put_policy(s3, bucket, statement("Deny", "s3:PutObject", f"{bucket}/*", Condition=cold))
    assert api.call("POST", f"{bucket}/k", {"copy_to": "new"}).status == 403
    assert api.call("PATCH", f"{bucket}/k", {"move_to": "new"}).status == 403


def test_who_may_only_tag_an_object_is_not_told_its_etag(api, s3, bucket, new_user):
    etag, (_, tagger) = api.put(f"{bucket}/k", b"yes")["etag"], new_user()
    put_policy(s3, bucket, statement("Allow", "s3:PutObjectTagging", f"{bucket}/*"))
    reply = tagger.call("PATCH", f"{bucket}/k", {"tags": {"a": "1"}})
    assert (reply.status, reply.headers.get("ETag")) == (204, None)
    assert api.ok("GET", f"_objects/{bucket}/k")["tags"] == {"a": "1"}
    for guess in etag, "wrong":
        assert tagger.call("PATCH", f"{bucket}/k", {"tags": {}}, {"If-Match": guess}).status == 403


def test_a_key_retired_while_its_request_waits_learns_nothing_of_a_new_bucket(server, api, bucket):
    body = json.dumps({"bucket": bucket, "key": "k"}).encode()
    address = urlsplit(api.url)
    head = (
        f"POST /v1/_shares HTTP/1.1\r\nHost: {address.netloc}\r\nExpect: 100-continue\r\n"
        f"Authorization: Bearer {server.bucket_key(bucket).keys.secret}\r\n"
        f"Content-Length: {len(body)}\r\n\r\n"
    )
    with socket.create_connection((address.hostname, address.port), 60) as connection:
        replies = connection.makefile("rb")
        connection.sendall(head.encode())
        assert (replies.readline().split()[1], replies.readline()) == (b"100", b"\r\n")
        api.ok("DELETE", f"_buckets/{bucket}")
        api.ok("POST", "_buckets", {"name": bucket})
        api.put(f"{bucket}/k")
        connection.sendall(body)
        assert replies.readline().split()[1] == b"401"


def test_a_deny_of_acls_or_tags_binds_an_upload_that_sets_them(api, s3, bucket):
    actions = ["s3:PutObjectAcl", "s3:PutObjectTagging"]
    put_policy(s3, bucket, statement("Deny", actions, f"{bucket}/*"))
    for setting in {"x-s3srv-access": "public"}, {"x-s3srv-tags": "a=1"}:
        assert api.call("PUT", f"{bucket}/k", b"", setting).status == 403
    assert api.call("PUT", f"{bucket}/k", b"").status == 201
