"""Lifecycle configurations and the headers that announce them. tests/tasks/ tests the job."""

from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from conformance.support import Upload, refused, status

NEW_YEAR = datetime(2099, 1, 1, tzinfo=UTC)
TAG = {"Key": "kind", "Value": "log"}
DAY = {"Expiration": {"Days": 1}}
ABORT = {"AbortIncompleteMultipartUpload": {"DaysAfterInitiation": 7}}


def rule(name="rule", where=None, **elements):
    return {"ID": name, "Status": "Enabled", "Filter": where or {}} | elements


def put_rules(s3, bucket, *rules, **parameters):
    return s3.put_bucket_lifecycle_configuration(
        Bucket=bucket, LifecycleConfiguration={"Rules": list(rules)}, **parameters
    )


def midnight_after(moment, days):
    return (moment + timedelta(days + 1)).replace(hour=0, minute=0, second=0, microsecond=0)


def test_every_form_of_rule_reads_back_as_it_was_put(s3, bucket):
    sized = {"Prefix": "a/", "Tags": [TAG], "ObjectSizeGreaterThan": 0, "ObjectSizeLessThan": 9}
    rules = [
        rule("all", **DAY, **ABORT),
        rule("empty prefix", {"Prefix": ""}, Expiration={"ExpiredObjectDeleteMarker": True}),
        rule("tag", {"Tag": TAG}, Expiration={"Date": NEW_YEAR}, Status="Disabled"),
        rule("and", {"And": sized}, Transitions=[{"Days": 0, "StorageClass": "GLACIER"}]),
        rule(
            "<old & cold>",
            {"ObjectSizeLessThan": 5},
            NoncurrentVersionExpiration={"NoncurrentDays": 90, "NewerNoncurrentVersions": 3},
            NoncurrentVersionTransitions=[{"NoncurrentDays": 30, "StorageClass": "STANDARD_IA"}],
        ),
    ]
    put_rules(s3, bucket, *rules)
    assert s3.get_bucket_lifecycle_configuration(Bucket=bucket)["Rules"] == rules
    s3.delete_bucket_lifecycle(Bucket=bucket)
    with refused(404, "NoSuchLifecycleConfiguration"):
        s3.get_bucket_lifecycle_configuration(Bucket=bucket)


def test_a_rule_in_the_old_form_keeps_it_and_is_given_an_id(s3, bucket):
    old = {"Prefix": "a/", "Status": "Enabled"} | DAY
    put_rules(s3, bucket, old)
    (found,) = s3.get_bucket_lifecycle_configuration(Bucket=bucket)["Rules"]
    assert found.pop("ID")
    assert found == old


def test_the_minimum_size_for_transitions_reads_back(s3, bucket):
    name = "TransitionDefaultMinimumObjectSize"
    assert put_rules(s3, bucket, rule(**DAY))[name] == "all_storage_classes_128K"
    put_rules(s3, bucket, rule(**DAY), **{name: "varies_by_storage_class"})
    assert s3.get_bucket_lifecycle_configuration(Bucket=bucket)[name] == "varies_by_storage_class"


@pytest.mark.parametrize(
    ("rules", "code"),
    [
        ([], "MalformedXML"),
        ([rule()], "InvalidRequest"),
        ([{"Status": "Enabled"} | DAY], "MalformedXML"),
        ([rule(**DAY), rule(**ABORT)], "InvalidArgument"),
        ([rule("a" * 256, **DAY)], "InvalidArgument"),
        ([rule(**DAY, Status="enabled")], "MalformedXML"),
        ([rule(Expiration={"Days": 0})], "InvalidArgument"),
        ([rule(Expiration={"Date": NEW_YEAR + timedelta(hours=1)})], "InvalidArgument"),
        ([rule(Expiration={"Days": 1, "ExpiredObjectDeleteMarker": True})], "MalformedXML"),
        ([rule(where={"Prefix": "a", "Tag": TAG}, **DAY)], "MalformedXML"),
        ([rule(where={"Tag": TAG}, **ABORT)], "InvalidRequest"),
        ([rule(Transitions=[{"Days": 1, "StorageClass": "TAPE"}])], "MalformedXML"),
        ([rule(**DAY, Transitions=[{"Days": 2, "StorageClass": "GLACIER"}])], "InvalidArgument"),
        (
            [rule(**DAY, Transitions=[{"Date": NEW_YEAR, "StorageClass": "GLACIER"}])],
            "InvalidRequest",
        ),
    ],
)
def test_a_bad_configuration_is_refused(s3, bucket, rules, code):
    with refused(400, code):
        put_rules(s3, bucket, *rules)


def test_writes_and_reads_name_the_earliest_expiry(s3, bucket):
    soon = rule("logs, soon", {"Prefix": "logs/"}, Expiration={"Days": 3})
    put_rules(s3, bucket, rule("late", Expiration={"Date": NEW_YEAR}), soon)
    written = s3.put_object(Bucket=bucket, Key="logs/a")
    head = s3.head_object(Bucket=bucket, Key="logs/a")
    date = format_datetime(midnight_after(head["LastModified"], 3).astimezone(UTC), usegmt=True)
    expected = f'expiry-date="{date}", rule-id="logs%2C%20soon"'
    assert written["Expiration"] == head["Expiration"] == expected

    late = 'expiry-date="Thu, 01 Jan 2099 00:00:00 GMT", rule-id="late"'
    assert (
        s3.copy_object(Bucket=bucket, Key="b", CopySource=f"{bucket}/logs/a")["Expiration"] == late
    )
    assert Upload(s3, bucket, "c").send(b"part").complete()["Expiration"] == late


def test_an_object_outside_every_enabled_rule_has_no_expiry(s3, bucket):
    put_rules(s3, bucket, rule("off", **DAY, Status="Disabled"), rule("on", {"Tag": TAG}, **DAY))
    assert "Expiration" not in s3.put_object(Bucket=bucket, Key="a", Tagging="kind=film")
    assert "Expiration" in s3.put_object(Bucket=bucket, Key="a", Tagging="kind=log")


def test_an_upload_is_told_when_it_will_be_aborted(s3, bucket):
    put_rules(s3, bucket, rule("tidy", {"Prefix": "tmp/"}, **ABORT))
    upload = Upload(s3, bucket, "tmp/a")
    initiated = s3.list_multipart_uploads(Bucket=bucket)["Uploads"][0]["Initiated"]
    for reply in (upload.created, s3.list_parts(**upload.names)):
        assert (reply["AbortDate"], reply["AbortRuleId"]) == (midnight_after(initiated, 7), "tidy")
    assert "AbortDate" not in Upload(s3, bucket, "other").created


def test_of_rules_that_are_due_together_the_first_is_named(s3, bucket):
    put_rules(
        s3,
        bucket,
        rule("late", Expiration={"Days": 2}),
        rule("z", {"Prefix": "logs/"}, **DAY),
        rule("a", {"Prefix": "l"}, **DAY),
    )
    assert s3.put_object(Bucket=bucket, Key="logs/1")["Expiration"].endswith('rule-id="z"')


def test_a_filter_cannot_name_a_tag_twice(s3, bucket):
    with refused(400, "InvalidRequest"):
        put_rules(s3, bucket, rule(where={"And": {"Tags": [TAG, TAG | {"Value": "2"}]}}, **DAY))


@pytest.mark.parametrize(
    ("asked", "code"),
    [
        (rule(Transitions=[{"Days": 29, "StorageClass": "STANDARD_IA"}]), "InvalidArgument"),
        (
            rule(
                NoncurrentVersionTransitions=[{"NoncurrentDays": 1, "StorageClass": "ONEZONE_IA"}]
            ),
            "InvalidArgument",
        ),
        (
            {
                "Prefix": "",
                "Status": "Enabled",
                "NoncurrentVersionExpiration": {"NoncurrentDays": 1, "NewerNoncurrentVersions": 1},
            },
            "InvalidRequest",
        ),
    ],
)
def test_only_strict_has_all_of_aws_limits_on_rules(s3, bucket, strict, asked, code):
    with refused(400, code) if strict else nullcontext():
        assert status(put_rules(s3, bucket, asked)) == 200
