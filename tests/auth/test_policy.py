"""Principals, actions, resources and variables, and which policies count as public."""

import fnmatch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from s3srv.auth.model import ANONYMOUS, ROOT, Caller
from s3srv.auth.patterns import matches, wildcard_pattern
from s3srv.auth.policy import is_public, public_read_policy, validate_policy
from tests.auth.world import (
    BUCKET_ARN,
    BUCKET_KEY,
    GUEST,
    OWNER,
    STRANGER,
    Bucket,
    bucket_with,
    may,
    policy,
    statement,
)


@pytest.mark.parametrize(
    "principal",
    [
        {"AWS": "guest"},
        {"AWS": "guest-id"},
        {"CanonicalUser": "guest-id"},
        {"AWS": "arn:aws:iam::guest-id:root"},
        {"AWS": "arn:aws:iam::guest:root"},
        {"AWS": "arn:aws:iam:::user/guest"},
        {"AWS": ["nobody", "arn:aws:iam::111122223333:user/team/guest"]},
    ],
)
def test_a_principal_names_one_user(principal):
    bucket = bucket_with(statement(Principal=principal))
    assert may(GUEST, "GetObject", bucket)
    assert not may(STRANGER, "GetObject", bucket)
    assert not may(ANONYMOUS, "GetObject", bucket)


@pytest.mark.parametrize(
    ("name", "spared"),
    [
        ("root", ROOT),
        (OWNER.id, OWNER),
        ("arn:aws:iam:::bucket-key/photos", BUCKET_KEY),
        ("photos", None),
        ("anonymous", None),
    ],
)
def test_not_principal_denies_all_but_the_one_named(name, spared):
    bucket = bucket_with(statement(), statement("Deny", Principal=None, NotPrincipal={"AWS": name}))
    for caller in ROOT, OWNER, GUEST, BUCKET_KEY, ANONYMOUS:
        assert may(caller, "GetObject", bucket) == (caller == spared)


def test_actions_match_by_wildcard_in_any_case():
    bucket = bucket_with(statement(Action=["S3:getobject*", "s3:?istBucket"]))
    assert all(may(GUEST, each, bucket) for each in ("GetObject", "GetObjectAcl", "ListBucket"))
    assert not any(may(GUEST, each, bucket) for each in ("PutObject", "ListBucketVersions"))


def test_not_action_and_not_resource_cover_everything_else():
    fields = {"NotAction": "s3:Delete*", "NotResource": f"{BUCKET_ARN}/secret/*"}
    bucket = bucket_with(statement(Action=None, Resource=None, **fields))
    assert may(GUEST, "PutObject", bucket, key="open/a")
    assert may(GUEST, "ListBucket", bucket)
    assert not may(GUEST, "PutObject", bucket, key="secret/a")
    assert not may(GUEST, "DeleteObject", bucket, key="open/a")


def test_a_bucket_and_its_objects_are_different_resources():
    assert not may(GUEST, "PutObject", bucket_with(statement(Resource=BUCKET_ARN)), key="k")
    assert not may(GUEST, "ListBucket", bucket_with(statement(Resource=f"{BUCKET_ARN}/*")), key="k")


@pytest.mark.parametrize(
    ("path", "caller", "key", "allowed"),
    [
        ("a/*", GUEST, "a/b/c\nd", True),
        ("a/*", GUEST, "A/b", False),
        ("[a].?", GUEST, "[a].한", True),
        ("[a].?", GUEST, "a.b", False),
        ("${aws:username}/*", GUEST, "guest/a", True),
        ("${AWS:UserId}/*", GUEST, "guest-id/a", True),
        ("${aws:username}/*", STRANGER, "guest/a", False),
        ("${aws:username}/*", ANONYMOUS, "/a", False),
        ("${aws:username}/*", Caller("user", "id", "*"), "guest/a", False),
        ("${aws:username, 'all'}/*", ANONYMOUS, "all/a", True),
        ("${*}${?}${$}", GUEST, "*?$", True),
        ("${*}", GUEST, "a", False),
    ],
)
def test_a_resource_matches_keys_by_wildcard_and_variable(path, caller, key, allowed):
    bucket = bucket_with(statement(Resource=f"{BUCKET_ARN}/{path}"))
    assert may(caller, "GetObject", bucket, key=key) == allowed


def test_the_2008_language_has_no_variables():
    bucket = bucket_with(statement(Resource=BUCKET_ARN + "/${aws:username}"), version="2008-10-17")
    assert may(GUEST, "GetObject", bucket, key="${aws:username}")
    assert not may(GUEST, "GetObject", bucket, key="guest")


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.text("ab.*?", max_size=7), st.text("ab.", max_size=7))
def test_wildcards_agree_with_fnmatch(pattern, text):
    assert matches(wildcard_pattern(pattern), text) == fnmatch.fnmatchcase(text, pattern)


def test_a_pattern_that_would_backtrack_for_ever_is_decided():
    assert not matches(wildcard_pattern("*a?" * 300 + "b*"), "a" * 1024)


def test_a_service_principal_is_not_public_and_matches_no_caller():
    services = {"Service": ["cloudfront.amazonaws.com", "logging.s3.amazonaws.com"]}
    bucket = bucket_with(statement(Principal=services))
    assert not is_public(bucket.policy)
    for caller in ANONYMOUS, Caller("user", "id", "logging.s3.amazonaws.com"):
        assert not may(caller, "GetObject", bucket, key="a")


def test_the_public_read_policy_allows_reading_objects_only():
    text = public_read_policy("photos")
    validate_policy(text, "photos")
    assert is_public(text)
    assert may(ANONYMOUS, "GetObject", Bucket(policy=text), key="k")
    for action in "ListBucket", "PutObject", "GetObjectVersion":
        assert not may(ANONYMOUS, action, Bucket(policy=text), key="k")


@pytest.mark.parametrize(
    ("fields", "public"),
    [
        ({}, True),
        ({"Principal": {"AWS": ["guest", "*"]}}, True),
        ({"Principal": {"AWS": "guest"}}, False),
        ({"Effect": "Deny"}, False),
    ],
)
def test_allowing_every_principal_is_public(fields, public):
    assert is_public(policy(statement(**fields))) == public


@pytest.mark.parametrize(
    ("operator", "key", "value", "public"),
    [
        ("IpAddress", "aws:SourceIp", ["10.0.0.0/8", "2001:db8::/32"], False),
        ("IpAddress", "aws:SourceIp", ["10.0.0.0/8", "0.0.0.0/1"], True),
        ("IpAddress", "aws:SourceIp", "2000::/16", True),
        ("NotIpAddress", "aws:SourceIp", "10.0.0.0/8", True),
        ("StringEquals", "aws:userid", "guest-id", False),
        ("StringEquals", "aws:userid", "anonymous", True),
        ("StringEquals", "aws:userid", "${aws:userid}", True),
        ("StringLike", "aws:userid", "guest-*", True),
        ("StringEqualsIfExists", "aws:PrincipalArn", "a", True),
        ("ForAllValues:StringEquals", "aws:PrincipalArn", "a", True),
        ("StringEquals", "aws:Referer", "https://example.com/", True),
        ("Null", "aws:userid", "false", True),
        ("ArnLike", "aws:SourceArn", "arn:aws:s3:::source", False),
        ("ArnLike", "aws:SourceArn", "arn:aws:s3:::*", True),
        ("StringEquals", "aws:SourceAccount", "111122223333", False),
        ("Bool", "aws:PrincipalIsAWSService", "true", True),
    ],
)
def test_only_a_fixed_caller_or_network_makes_a_policy_private(operator, key, value, public):
    assert is_public(policy(statement(Condition={operator: {key: value}}))) == public
