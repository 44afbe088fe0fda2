"""Root can put a quota on an account, and stop it from creating buckets."""

import pytest

from conformance.support import race, unique_name


@pytest.fixture
def user(root):
    return root.add_user()


def limit(root, user, **limits):
    return root.api.ok("PATCH", f"_users/{user.name}", limits)


def test_an_accounts_quota_covers_its_other_buckets_and_remade_ones(root, user):
    first = user.new_bucket()
    user.ok("PUT", f"{first}/k", None, bytes(60))
    assert limit(root, user, quota={"bytes": 100})["usage"]["bytes"] == 60
    second = user.new_bucket()
    refusal = user.send("PUT", f"{second}/k", None, bytes(41))
    assert refusal.error == (403, "QuotaExceeded")
    assert b"account is 100 bytes. It already holds 60" in refusal.body
    user.api.ok("DELETE", f"_buckets/{first}", force="true")
    user.ok("PUT", first)
    assert user.send("PUT", f"{first}/k", None, bytes(101)).error == (403, "QuotaExceeded")
    user.ok("PUT", f"{first}/k", None, bytes(100))
    limit(root, user, quota={"bytes": None})
    user.ok("PUT", f"{second}/k", None, bytes(101))


def test_parts_copies_and_others_writes_count_against_the_owners_account(root, user):
    first, second = user.new_bucket(), user.new_bucket()
    limit(root, user, quota={"bytes": 100})
    user.ok("PUT", f"{first}/k", None, bytes(40))
    upload = user.ok("POST", f"{second}/k?uploads").xml().findtext("UploadId")
    user.ok("PUT", f"{second}/k?uploadId={upload}&partNumber=1", None, bytes(40))
    copy = {"x-amz-copy-source": f"{first}/k"}
    assert root.send("PUT", f"{second}/copy", copy).error == (403, "QuotaExceeded")
    user.ok("DELETE", f"{second}/k?uploadId={upload}")
    root.ok("PUT", f"{second}/copy", copy)
    usage = root.api.ok("GET", f"_users/{user.name}")["usage"]
    assert usage == {"objects": 2, "bytes": 80, "staged_bytes": 0}


def test_racing_writers_in_several_buckets_cannot_overshoot_an_accounts_quota(root, user):
    buckets, s3 = [user.new_bucket() for _ in range(4)], user.endpoint.client()
    limit(root, user, quota={"objects": 5})
    calls = [
        lambda n=n: s3.put_object(Bucket=buckets[n % 4], Key=str(n), Body=b"x") for n in range(16)
    ]
    assert sorted(race(calls)) == [200] * 5 + [403] * 11


def test_a_user_can_be_stopped_from_creating_buckets_and_keeps_its_own(root, user):
    own = user.new_bucket()
    assert limit(root, user, may_create_buckets=False)["may_create_buckets"] is False
    refusal = user.send("PUT", unique_name())
    assert refusal.error == (403, "AccessDenied")
    assert b"root has not allowed this user to create buckets" in refusal.body
    assert user.api.call("POST", "_buckets", {"name": unique_name()}).status == 403
    user.ok("PUT", own)  # as rclone does before an upload
    user.ok("DELETE", own)
    assert user.send("PUT", own).status == 403
    root.api.ok("POST", "_buckets", {"name": own, "owner": user.name})
    assert user.api.call("PATCH", f"_users/{user.name}", {"may_create_buckets": True}).status == 403


def test_limits_outlast_new_keys_and_end_with_the_user(root, user):
    bucket = user.new_bucket()
    user.ok("PUT", f"{bucket}/k", None, b"x")
    limit(root, user, quota={"objects": 1}, may_create_buckets=False)
    rotated = root.api.ok("POST", f"_users/{user.name}/key")
    assert (rotated["quota"]["objects"], rotated["may_create_buckets"]) == (1, False)
    root.api.ok("DELETE", f"_users/{user.name}")
    root.ok("PUT", f"{bucket}/second")
    again = root.api.ok("POST", "_users", {"name": user.name, "id": user.id})
    assert (again["quota"]["objects"], again["usage"]["objects"]) == (None, 0)
    assert again["may_create_buckets"]


def test_the_command_shows_and_sets_an_accounts_limits(server, user):
    changed = server.run("user", "quota", user.name, "10", "GiB", "--no-create-buckets").stdout
    assert changed.splitlines()[1].split()[-3:] == ["10", "GiB", "no"]
    shown = server.json("user", "quota", user.name)
    assert shown["quota"] == {"bytes": 10 * 2**30, "objects": None}
    assert shown["may_create_buckets"] is False
