"""Putting a versioned bucket back as it was."""

import random

from s3srv.store.search import STEP


def restore(api, bucket, at, **more):
    return api.ok("POST", f"_buckets/{bucket}/restore", {"at": at} | more)


def counts(outcome):
    return [outcome[name] for name in ("restored", "deleted", "unchanged", "failed")]


def contents(api, bucket):
    return {key: api.read(f"{bucket}/{key}") for key in api.keys(bucket)}


def now(api):
    return api.ok("GET", "_status")["now"]


def test_a_restore_adds_versions_and_can_be_undone(api, versioned):
    bucket = versioned
    for key in "changed", "deleted", "same":
        api.put(f"{bucket}/{key}", b"old", {"x-s3srv-meta-a": "1", "x-s3srv-encryption": "SSE-S3"})
    then, old = now(api), contents(api, bucket)
    api.put(f"{bucket}/changed", b"new")
    api.put(f"{bucket}/added", b"new")
    api.ok("DELETE", f"{bucket}/deleted")
    later, new = now(api), contents(api, bucket)

    plan = restore(api, bucket, then, dry_run=True)
    assert (counts(plan), contents(api, bucket)) == ([2, 1, 1, 0], new)
    assert restore(api, bucket, then) == plan | {"dry_run": False}
    assert contents(api, bucket) == old
    info = api.ok("GET", f"_objects/{bucket}/changed")
    assert (info["metadata"], info["encryption"]) == ({"a": "1"}, "SSE-S3")
    assert len(api.version_ids(f"{bucket}/changed")) == 3

    assert counts(restore(api, bucket, then)) == [0, 0, 3, 0]
    restore(api, bucket, later)
    assert contents(api, bucket) == new


def test_any_moment_of_a_random_history_comes_back(api, versioned):
    chance, model, moments = random.Random(3), {}, []
    for step in range(40):
        key = chance.choice(["a", "a/b", "ab", "c"])
        if chance.random() < 0.3:
            api.ok("DELETE", f"{versioned}/{key}")
            model.pop(key, None)
        else:
            model[key] = b"%d" % step
            moment = api.put(f"{versioned}/{key}", model[key])["last_modified"]
            moments.append((moment, dict(model)))
    for moment, expected in chance.sample(moments, 8):
        restore(api, versioned, moment)
        assert contents(api, versioned) == expected


def test_a_restore_keeps_to_its_prefix_over_many_steps(api, versioned):
    count = STEP + 3
    api.put_many((f"{versioned}/in/{number}", b"x") for number in range(count))
    then = now(api)
    api.ok("POST", f"_buckets/{versioned}/delete", {"prefix": "in/"})
    api.put(f"{versioned}/outside")
    assert counts(restore(api, versioned, then, prefix="in/")) == [count, 0, 0, 0]
    assert len(api.keys(versioned)) == count + 1


def test_a_restored_version_keeps_its_expiry_and_outlives_its_original(api, versioned):
    path = f"{versioned}/k"
    old = api.put(path, b"old", {"x-s3srv-expires-in": "3600"})
    api.put(path, b"new")
    restore(api, versioned, old["last_modified"])
    api.ok("DELETE", path, version_id=old["version_id"])
    assert api.ok("GET", f"_objects/{path}")["expires_at"] == old["expires_at"]
    assert api.read(path) == b"old"


def test_a_restore_that_could_not_work_is_refused(api, bucket):
    path, then = f"_buckets/{bucket}", api.put(f"{bucket}/k", b"old")["last_modified"]

    def refusal(at):
        return api.call("POST", f"{path}/restore", {"at": at}).error

    assert refusal(then) == (400, "InvalidRequest")
    api.ok("PATCH", path, {"versioning": "enabled", "quota": {"objects": 2}})
    api.put(f"{bucket}/k", b"new")
    assert refusal(then) == (403, "QuotaExceeded")
    assert refusal("2999-01-01T00:00:00Z") == (400, "InvalidArgument")
    api.ok("PATCH", path, {"versioning": "suspended"})
    assert refusal(then) == (409, "InvalidBucketState")
    assert api.read(f"{bucket}/k") == b"new"
