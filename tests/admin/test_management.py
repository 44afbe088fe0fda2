"""/v1/_buckets, /v1/_users, /v1/_tasks and /v1/_status."""

import json

import pytest

from conformance.signing import Keys
from conformance.support import Upload, put_policy, read, refused, statement, unique_name
from s3srv.store.search import STEP


def test_a_bucket_is_listed_with_its_settings_and_usage(api, s3, new_bucket):
    name = new_bucket(access="public", versioning="enabled", quota={"objects": 5})
    for body in b"12", b"345":
        api.put(f"{name}/k", body)
    Upload(s3, name, "unfinished").part(1, b"1234567")
    [found] = [one for one in api.ok("GET", "_buckets")["buckets"] if one["name"] == name]
    assert found == api.ok("GET", f"_buckets/{name}")
    assert found["usage"] == {"objects": 2, "bytes": 5, "staged_bytes": 7}
    assert (found["access"], found["quota"]) == ("public", {"bytes": None, "objects": 5})
    assert s3.get_bucket_versioning(Bucket=name)["Status"] == "Enabled"


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"name": "_users"}, (400, "InvalidBucketName")),
        ({"owner": "nobody"}, (404, "NoSuchUser")),
        ({"quota": {"bytes": -1}}, (400, "InvalidArgument")),
        ({"quota": {"bytes": "10GiB"}}, (400, "InvalidArgument")),
        ({"object_lock": True, "versioning": "suspended"}, (409, "InvalidBucketState")),
    ],
)
def test_a_bucket_with_bad_settings_is_not_made(api, settings, error):
    name = unique_name()
    assert api.call("POST", "_buckets", {"name": name} | settings).error == error
    assert api.call("GET", name).error == (404, "NoSuchBucket")


def test_a_taken_name_is_refused(api, bucket, new_user):
    again = {"name": bucket, "access": "public"}
    assert api.call("POST", "_buckets", again).error == (409, "BucketAlreadyOwnedByYou")
    assert new_user()[1].call("POST", "_buckets", again).error == (409, "BucketAlreadyExists")
    assert api.ok("GET", f"_buckets/{bucket}")["access"] == "private"


def test_only_root_sets_a_quota_and_each_limit_by_itself(api, new_user):
    (_, owner), name = new_user(), unique_name()
    assert owner.call("POST", "_buckets", {"name": name, "owner": "root"}).status == 403
    owner.ok("POST", "_buckets", {"name": name})
    assert [one["name"] for one in owner.ok("GET", "_buckets")["buckets"]] == [name]
    path = f"_buckets/{name}"
    api.ok("PATCH", path, {"quota": {"bytes": 9, "objects": 0}})
    assert owner.call("PUT", f"{name}/k").error == (403, "QuotaExceeded")
    both = {"versioning": "enabled", "quota": {"objects": None}}
    assert owner.call("PATCH", path, both).error == (403, "AccessDenied")
    assert api.ok("GET", path)["versioning"] == "off"
    assert api.ok("PATCH", path, both)["quota"] == {"bytes": 9, "objects": None}
    owner.put(f"{name}/k")


def test_public_and_private_keep_the_rest_of_the_policy(api, s3, bucket):
    own = statement("Deny", "s3:DeleteObject", f"{bucket}/*")
    put_policy(s3, bucket, own)
    api.put(f"{bucket}/k")
    for access, status in ("public", 200), ("public", 200), ("private", 401):
        assert api.ok("PATCH", f"_buckets/{bucket}", {"access": access})["access"] == access
        assert api.anonymous.call("GET", f"{bucket}/k").status == status
    assert json.loads(s3.get_bucket_policy(Bucket=bucket)["Policy"])["Statement"] == [own]


def test_private_is_refused_while_the_buckets_own_policy_is_public(api, s3, bucket):
    put_policy(s3, bucket, statement("Allow", "s3:*", f"{bucket}/*"))
    refusal = api.call("PATCH", f"_buckets/{bucket}", {"access": "private"})
    assert refusal.error == (409, "InvalidBucketState")


def test_a_buckets_key_ends_when_it_is_rotated_or_the_bucket_deleted(server, api, bucket):
    path = f"_buckets/{bucket}/key"
    first = api.ok("GET", path)
    assert first == {"access_key": bucket, "secret_key": server.bucket_key(bucket).keys.secret}
    second = api.ok("POST", path)["secret_key"]
    assert api.bearer(first["secret_key"]).call("GET", bucket).status == 401
    assert api.bearer(second).call("GET", bucket).status == 200
    api.ok("DELETE", f"_buckets/{bucket}")
    api.ok("POST", "_buckets", {"name": bucket})
    assert api.bearer(second).call("GET", bucket).status == 401


def test_a_bucket_with_versions_is_deleted_only_by_force(api, bucket):
    api.put(f"{bucket}/k")
    api.ok("PATCH", f"_buckets/{bucket}", {"versioning": "enabled"})
    api.put_many([(f"{bucket}/k", b"x")] * (STEP + 5))
    api.ok("DELETE", f"{bucket}/k")
    assert api.call("DELETE", f"_buckets/{bucket}").error == (409, "BucketNotEmpty")
    api.ok("DELETE", f"_buckets/{bucket}", force="true")
    assert api.call("GET", f"_buckets/{bucket}").error == (404, "NoSuchBucket")


def test_many_keys_are_deleted_by_name_or_by_prefix(api, versioned):
    bucket, path = versioned, f"_buckets/{versioned}/delete"
    for key in "a", "a", "ab", "dir/1", "dir/2", "dirt":
        api.put(f"{bucket}/{key}")
    assert api.call("POST", path, {}).status == 400
    assert api.ok("POST", path, {"prefix": "dir/"}) == {"deleted": 2, "failed": 0, "errors": []}
    assert api.ok("POST", path, {"keys": ["a"], "all_versions": True})["deleted"] == 2
    assert api.keys(bucket) == ["ab", "dirt"]
    assert [len(api.version_ids(f"{bucket}/{key}")) for key in ("a", "dir/1")] == [0, 2]


def test_a_users_keys_work_on_both_ports_until_rotated_or_removed(server, api, new_bucket):
    name = unique_name()
    first = api.ok("POST", "_users", {"name": name, "access_key": f"{name}:a", "secret_key": "é:b"})
    assert api.call("POST", "_users", {"name": name}).error == (409, "UserAlreadyExists")
    assert "é:b" not in json.dumps(api.ok("GET", "_users"), ensure_ascii=False)
    bucket, old = new_bucket(owner=name), api.basic(first["access_key"], "é:b")
    assert old.ok("GET", "_me")["name"] == name
    old.put(f"{bucket}/k", b"x")
    second = api.ok("POST", f"_users/{name}/key")
    s3 = server.endpoint.using(Keys(second["access_key"], second["secret_key"])).client()
    assert (old.call("GET", "_me").status, read(s3, bucket, "k")) == (401, b"x")
    assert api.ok("DELETE", f"_users/{name}")["buckets"] == [bucket]
    with refused(403, "InvalidAccessKeyId"):
        read(s3, bucket, "k")
    assert api.ok("GET", f"_buckets/{bucket}")["owner"] == "root"
    assert api.call("GET", f"_users/{name}").error == (404, "NoSuchUser")


def test_a_task_tells_how_it_last_ended(api):
    ran = api.ok("POST", "_tasks/lifecycle", wait="true")
    assert (ran["outcome"], ran["running"]) == ("ok", False) and ran["last_end"]
    tasks = {task["name"]: task for task in api.ok("GET", "_tasks")["tasks"]}
    assert tasks["lifecycle"]["runs"] >= ran["runs"] > 0
    assert {"compaction", "checkpoint", "expiry", "scrub"} <= tasks.keys()
    assert api.call("POST", "_tasks/none").error == (404, "NotFound")


def test_the_status_counts_what_was_done(server, api, s3, bucket):
    api.ok("POST", "_tasks/expiry", wait="true")  # so that no other test's object goes meanwhile
    before = api.ok("GET", "_status")
    s3.put_object(Bucket=bucket, Key="k", Body=b"12345")
    after = api.ok("GET", "_status")
    assert after["usage"]["bytes"] - before["usage"]["bytes"] == 5
    assert after["s3"]["requests"] - before["s3"]["requests"] == 1
    assert after["native"]["requests"] > before["native"]["requests"]
    assert (after["problem"], after["endpoint_url"]) == (None, server.endpoint.url)
