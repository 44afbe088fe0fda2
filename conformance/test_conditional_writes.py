"""If-None-Match and If-Match on writes, which are decided when the write commits."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from conformance.support import (
    MIB,
    Upload,
    etag,
    keys_in,
    noise,
    put_keys,
    race,
    read,
    refused,
    set_versioning,
    status_of,
    unique_name,
)

RACERS = 32
OLD = etag(b"old")


def prepare_put(s3, bucket, body):
    return partial(s3.put_object, Bucket=bucket, Key="k", Body=body)


def prepare_copy(s3, bucket, body):
    source = unique_name()
    s3.put_object(Bucket=bucket, Key=source, Body=body)
    return partial(s3.copy_object, Bucket=bucket, Key="k", CopySource=f"{bucket}/{source}")


def prepare_complete(s3, bucket, body):
    return Upload(s3, bucket, "k").send(body).complete


@pytest.fixture(params=[prepare_put, prepare_copy, prepare_complete])
def write(request, s3, bucket):
    """Given a body, gives the call that writes it to the key `k`."""
    return partial(request.param, s3, bucket)


@pytest.fixture
def old(s3, bucket):
    s3.put_object(Bucket=bucket, Key="k", Body=b"old")


def test_if_none_match_writes_only_a_new_key(s3, bucket, write):
    write(b"first")(IfNoneMatch="*")
    with refused(412, "PreconditionFailed") as caught:
        write(b"second")(IfNoneMatch="*")
    assert caught.value.response["Error"]["Condition"] == "If-None-Match"
    assert read(s3, bucket, "k") == b"first"


def test_if_none_match_with_an_etag_is_honoured_or_refused_but_not_ignored(s3, bucket, old, write):
    assert status_of(partial(write(b"new"), IfNoneMatch=OLD)) in (412, 501)
    assert read(s3, bucket, "k") == b"old"


@pytest.mark.parametrize("tag", [OLD, OLD.strip('"')], ids=["quoted", "bare"])
def test_if_match_writes_only_over_that_etag(s3, bucket, old, write, tag):
    write(b"first")(IfMatch=tag)
    with refused(412, "PreconditionFailed"):
        write(b"second")(IfMatch=tag)
    assert read(s3, bucket, "k") == b"first"


def test_if_match_on_a_missing_key_gives_404(s3, bucket, write):
    with refused(404, "NoSuchKey"):
        write(b"new")(IfMatch=OLD)
    assert "k" not in keys_in(s3, bucket)


def test_a_delete_marker_counts_as_no_object(s3, bucket, write):
    set_versioning(s3, bucket)
    s3.put_object(Bucket=bucket, Key="k", Body=b"old")
    s3.delete_object(Bucket=bucket, Key="k")
    with refused(404, "NoSuchKey"):
        write(b"new")(IfMatch=OLD)
    write(b"new")(IfNoneMatch="*")
    assert read(s3, bucket, "k") == b"new"


def test_an_upload_survives_a_failed_condition(s3, bucket, old):
    complete = prepare_complete(s3, bucket, b"new")
    with refused(412, "PreconditionFailed"):
        complete(IfNoneMatch="*")
    complete(IfMatch=OLD)
    assert read(s3, bucket, "k") == b"new"


def test_a_conditional_complete_may_be_sent_again(s3, bucket):
    complete = prepare_complete(s3, bucket, b"new")
    assert complete(IfNoneMatch="*")["ETag"] == complete(IfNoneMatch="*")["ETag"]


@pytest.mark.parametrize("condition", [{"IfNoneMatch": "*"}, {"IfMatch": OLD}], ids=str)
def test_one_of_many_racing_writers_wins(s3, bucket, write, condition):
    if "IfMatch" in condition:
        s3.put_object(Bucket=bucket, Key="k", Body=b"old")
    # Every eighth is large, since a server may commit large bodies by another path.
    bodies = [noise(300_000 if racer % 8 == 0 else 100, racer) for racer in range(RACERS)]
    statuses = race([partial(write(body), **condition) for body in bodies])
    assert statuses.count(200) == 1
    assert set(statuses) <= {200, 409, 412}
    assert read(s3, bucket, "k") == bodies[statuses.index(200)]


@pytest.mark.parametrize("condition", [{"If-None-Match": "*"}, {"If-Match": OLD}], ids=str)
def test_a_condition_is_judged_when_the_body_ends(s3, raw, bucket, condition):
    if "If-Match" in condition:
        s3.put_object(Bucket=bucket, Key="k", Body=b"old")
    slow = raw.signed("PUT", f"/{bucket}/k", condition | {"Expect": "100-continue"}, noise(MIB))
    with raw.connect() as connection:
        connection.send_head(slow)
        assert connection.receive().status == 100
        s3.put_object(Bucket=bucket, Key="k", Body=b"quick")
        connection.write(slow.body)
        assert connection.receive().status in (409, 412)
    assert read(s3, bucket, "k") == b"quick"


def test_a_put_fails_if_its_bucket_goes_while_its_body_arrives(s3, raw, bucket):
    slow = raw.signed("PUT", f"/{bucket}/k", {"Expect": "100-continue"}, b"body")
    with raw.connect() as connection:
        connection.send_head(slow)
        assert connection.receive().status == 100
        s3.delete_bucket(Bucket=bucket)
        connection.write(slow.body)
        assert connection.receive().error == (404, "NoSuchBucket")
    s3.create_bucket(Bucket=bucket)
    assert keys_in(s3, bucket) == []


def test_compare_and_swap_loses_no_update(s3, bucket):
    s3.put_object(Bucket=bucket, Key="k", Body=b"0")

    def increment(_):
        while True:
            seen = s3.get_object(Bucket=bucket, Key="k")
            swap = prepare_put(s3, bucket, b"%d" % (int(seen["Body"].read()) + 1))
            outcome = status_of(partial(swap, IfMatch=seen["ETag"]))
            if outcome not in (409, 412):
                return outcome

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(increment, range(24))) == [200] * 24
    assert read(s3, bucket, "k") == b"24"


@pytest.mark.parametrize("tag", [OLD, OLD.strip('"'), "*"])
def test_if_match_deletes_only_that_etag(s3, bucket, old, tag):
    with refused(412, "PreconditionFailed"):
        s3.delete_object(Bucket=bucket, Key="k", IfMatch='"other"')
    assert keys_in(s3, bucket) == ["k"]
    s3.delete_object(Bucket=bucket, Key="k", IfMatch=tag)
    with refused(404, "NoSuchKey"):
        s3.delete_object(Bucket=bucket, Key="k", IfMatch=tag)


def test_one_of_many_racing_deletes_wins(s3, bucket, old):
    statuses = Counter(race([partial(s3.delete_object, Bucket=bucket, Key="k", IfMatch=OLD)] * 32))
    assert statuses[204] == 1
    assert set(statuses) <= {204, 404, 409, 412}


def test_a_batch_delete_judges_each_etag_alone(s3, bucket):
    put_keys(s3, bucket, ["a", "b"])
    objects = [{"Key": key, "ETag": etag(b"a")} for key in ("a", "b")]
    reply = s3.delete_objects(Bucket=bucket, Delete={"Objects": objects})
    assert reply["Deleted"] == [{"Key": "a"}]
    assert [(e["Key"], e["Code"]) for e in reply["Errors"]] == [("b", "PreconditionFailed")]
    assert keys_in(s3, bucket) == ["b"]
