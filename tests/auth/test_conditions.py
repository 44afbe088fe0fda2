"""Condition operators, and the value that each condition key has for a request."""

import pytest

from s3srv.auth.model import ANONYMOUS
from tests.auth.world import BUCKET_KEY, GUEST, NOW, Object, bucket_with, may, statement


def holds(operator, key, value, action="PutObject", caller=GUEST, key_name=None, **request):
    bucket = bucket_with(statement(), statement("Deny", Condition={operator: {key: value}}))
    return not may(caller, action, bucket, key=key_name, **request)


def compare(operator, wanted, *values):
    return holds(operator, "aws:Referer", wanted, extra={"aws:referer": values})


OPPOSITES = [
    ("StringEquals", "StringNotEquals", ["x", "a*"], "a*", "ab"),
    ("StringEqualsIgnoreCase", "StringNotEqualsIgnoreCase", "Ab", "aB", "ac"),
    ("StringLike", "StringNotLike", "a*c?", "abbcd", "Abbcd"),
    ("NumericEquals", "NumericNotEquals", 10, "10.0", "ten"),
    ("DateEquals", "DateNotEquals", "2023-11-14T23:13:20+01:00", str(NOW), "2023-11-14"),
    ("IpAddress", "NotIpAddress", "192.0.2.9/24", "::ffff:192.0.2.1", "192.0.3.1"),
    ("IpAddress", "NotIpAddress", "2001:db8::/32", "2001:DB8::1", "192.0.2.1"),
    (
        "ArnLike",
        "ArnNotLike",
        "arn:aws:iam::*:root",
        "arn:aws:iam::1:root",
        "arn:aws:iam::1:2:root",
    ),
    ("ArnEquals", "ArnNotEquals", "arn:aws:s3:::a", "arn:aws:s3:::a", "a"),
]


@pytest.mark.parametrize(("operator", "negation", "wanted", "hit", "miss"), OPPOSITES)
def test_an_operator_and_its_negation_split_every_request(operator, negation, wanted, hit, miss):
    for values, expected in ([hit], True), ([miss], False), ([], False):
        assert compare(operator, wanted, *values) == expected
        assert compare(negation, wanted, *values) != expected


@pytest.mark.parametrize(("operator", "negation", "wanted", "hit", "miss"), OPPOSITES)
def test_if_exists_passes_only_a_missing_key(operator, negation, wanted, hit, miss):
    assert compare(f"{operator}IfExists", wanted)
    assert not compare(f"{operator}IfExists", wanted, miss)
    assert not compare(f"{negation}IfExists", wanted, hit)


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("LessThan", [True, False, False]),
        ("LessThanEquals", [True, True, False]),
        ("GreaterThan", [False, False, True]),
        ("GreaterThanEquals", [False, True, True]),
    ],
)
def test_numbers_and_dates_are_ordered_by_value(order, expected):
    assert [compare(f"Numeric{order}", "10", value) for value in ("9", "10", "100")] == expected
    dates = ("2023-12-31T23:59:59Z", "2024-01-01", "2024-01-01T00:00:00.5Z")
    assert [compare(f"Date{order}", "2024", value) for value in dates] == expected


@pytest.mark.parametrize(
    ("operator", "wanted", "values", "expected"),
    [
        ("Bool", True, ["true"], True),
        ("Bool", "False", ["true"], False),
        ("Bool", "false", [], False),
        ("Null", "true", [], True),
        ("Null", True, [""], False),
        ("Null", "false", ["a"], True),
        ("BinaryEquals", "YQ==", ["YQ=="], True),
        ("BinaryEquals", "YQ==", ["Yg=="], False),
        ("ForAllValues:StringEquals", ["a", "b"], ["a", "b"], True),
        ("ForAllValues:StringEquals", ["a", "b"], ["a", "c"], False),
        ("ForAllValues:StringEquals", ["a", "b"], [], True),
        ("ForAnyValue:StringEquals", ["a", "b"], ["a", "c"], True),
        ("ForAnyValue:StringEquals", ["a", "b"], [], False),
        ("ForAnyValue:StringNotEquals", ["a", "b"], ["a", "c"], True),
        ("ForAnyValue:StringNotEquals", ["a", "b"], [], False),
        ("ForAllValues:StringNotLike", "a*", ["b", "ab"], False),
        ("StringEquals", "${aws:username}!", ["guest!"], True),
        ("StringEquals", "${aws:UserAgent}", [""], False),
        ("StringNotEquals", "${aws:UserAgent}", [""], True),
    ],
)
def test_operators_follow_the_iam_reference(operator, wanted, values, expected):
    assert compare(operator, wanted, *values) == expected


def test_every_condition_of_a_statement_must_hold():
    condition = {"Bool": {"aws:SecureTransport": True}, "StringEquals": {"aws:username": "guest"}}
    bucket = bucket_with(statement(Condition=condition))
    assert may(GUEST, "GetObject", bucket, secure=True)
    assert not may(GUEST, "GetObject", bucket)
    assert not may(ANONYMOUS, "GetObject", bucket, secure=True)


@pytest.mark.parametrize(
    ("key", "value", "facts"),
    [
        ("aws:CurrentTime", "2023-11-14T22:13:20Z", {}),
        ("aws:EpochTime", "1700000000", {}),
        ("aws:SourceIp", "192.0.2.7", {}),
        ("aws:UserAgent", "curl", {"headers": {"user-agent": "curl"}}),
        ("aws:PrincipalArn", "arn:aws:iam::guest-id:user/guest", {}),
        ("aws:PrincipalAccount", "guest-id", {}),
        ("aws:PrincipalType", "Anonymous", {"caller": ANONYMOUS}),
        ("aws:userid", "anonymous", {"caller": ANONYMOUS}),
        ("aws:userid", "bucket-key/photos", {"caller": BUCKET_KEY}),
        ("s3:ResourceAccount", "owner-id", {}),
        ("s3:TlsVersion", "1.3", {"tls_version": "TLSv1.3"}),
        ("s3:signatureAge", "2000", {"signed_at": NOW - 2}),
        ("s3:signatureversion", "AWS", {"signature_version": "AWS"}),
        ("s3:authType", "POST", {"auth_type": "POST"}),
        ("s3:x-amz-acl", "private", {"extra": {"s3:x-amz-acl": "private"}}),
        ("s3:RequestObjectTag/Team", "a b", {"request_tags": {"Team": "a b"}}),
        ("s3:RequestObjectTagKeys", "Team", {"request_tags": {"Team": ""}}),
        ("s3:ExistingObjectTag/A", "b", {"action": "GetObject", "obj": Object(tags={"A": "b"})}),
        ("s3:prefix", "a/missing", {"action": "ListBucket", "key_name": "a/missing"}),
    ],
)
def test_a_key_has_the_requests_value(key, value, facts):
    assert holds("StringEquals", key, value, **facts)


@pytest.mark.parametrize(
    ("key", "action", "facts"),
    [
        ("s3:prefix", "GetObject", {"extra": {"s3:prefix": "a"}}),
        ("s3:x-amz-acl", "DeleteObject", {"extra": {"s3:x-amz-acl": "private"}}),
        ("s3:x-amz-acl", "PutObject", {"headers": {"x-amz-acl": "private"}}),
        ("s3:RequestObjectTag/a", "PutObjectTagging", {"headers": {"x-amz-tagging": "a=b"}}),
    ],
)
def test_input_that_the_operation_ignores_gives_a_key_no_value(key, action, facts):
    assert holds("Null", key, "true", action, **facts)
