"""What is refused when a policy is put, and the ways of saving one that are accepted."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from s3srv.auth.policy import validate_policy
from s3srv.auth.policy_json import decode_policy
from s3srv.errors import S3Error
from tests.auth.world import BUCKET_ARN, GUEST, Bucket, may, policy, statement


def refusal(text):
    with pytest.raises(S3Error) as caught:
        validate_policy(text, "photos")
    assert caught.value.code == "MalformedPolicy"
    return caught.value.message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "valid JSON"),
        ('{\n"Statement": [}', "line 2"),
        ("[]", "'{'"),
        ("{}", "Statement"),
        ('{"Statement": []}', "Statement"),
        ('{"Statement": ["a"]}', "must be an object"),
        ('{"Statement": NaN}', "NaN"),
        ('{"Statements": []}', "Statements"),
        ('{"Id": "a", "Id": "b"}', '"Id" appears twice'),
        ('{"Id": "\\ud800"}', "surrogate"),
        pytest.param('{"Id":' + "[" * 9000, "nested", id="deep"),
        pytest.param(policy(statement(Sid="é" * 10240)), "20480", id="large"),
        pytest.param(policy(statement()) + " " * 200_000, "20480", id="padded"),
        pytest.param(policy(statement(), version="2024-01-01"), "Version", id="version"),
    ],
)
def test_a_bad_document_is_refused_with_its_cause(text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"Effect": "allow"}, "Effect"),
        ({"Conditions": {}}, "Conditions"),
        ({"Principal": None}, "Missing required field Principal"),
        ({"Principal": "guest"}, "principal"),
        ({"Principal": {"Federated": "accounts.google.com"}}, "Federated"),
        ({"Principal": {"Service": "*"}}, "name of a service"),
        ({"Principal": {"Service": "logging.s3.amazonaws.con"}}, "name of a service"),
        ({"Principal": {"AWS": "arn:aws:iam::1:role/r"}}, "role/r"),
        ({"Principal": {"AWS": "arn:aws:iam::*:root"}}, "one user"),
        ({"Principal": None, "NotPrincipal": {"AWS": "guest"}}, "NotPrincipal"),
        ({"NotAction": "s3:GetObject"}, "both"),
        ({"Action": []}, "one or more"),
        ({"Action": "s3:GetObjects"}, "s3:GetObjects"),
        ({"Action": "s3:ListAllMyBuckets"}, "cannot be set by a bucket policy"),
        ({"Action": "s3srv:Admin"}, "s3srv:Admin"),
        ({"Resource": "photos/*"}, "photos/*"),
        ({"Resource": "arn:aws:s3:::photos2/*"}, "photos2"),
        ({"Resource": BUCKET_ARN + "/${jwt:sub}"}, "jwt:sub"),
        ({"Resource": BUCKET_ARN + "/${aws:username"}, "closing brace"),
        ({"Effect": "Deny", "Action": "s3:GetObject", "Resource": BUCKET_ARN}, "does not apply"),
        (
            {"Action": "s3:DeleteObject", "Condition": {"Null": {"s3:ExistingObjectTag/a": False}}},
            "does not apply",
        ),
    ],
)
def test_a_bad_statement_is_refused_with_its_cause_and_number(fields, cause):
    message = refusal(policy(statement(), statement(**fields)))
    assert cause in message
    assert "statement 2" in message


@pytest.mark.parametrize(
    ("operator", "key", "value", "cause"),
    [
        ("StringEqual", "aws:Referer", "a", "StringEqual"),
        ("ForSome:StringEquals", "aws:Referer", "a", "ForSome"),
        ("NullIfExists", "aws:Referer", "true", "NullIfExists"),
        ("StringEquals", "aws:SourceVpce", "a", "aws:SourceVpce"),
        ("StringEquals", "s3:ExistingObjectTag/", "a", "s3:ExistingObjectTag/"),
        ("StringEquals", "aws:Referer", None, "aws:Referer"),
        ("IpAddress", "aws:SourceIp", "10.0.0.0/33", "10.0.0.0/33"),
        ("NumericEquals", "s3:max-keys", "NaN", "NaN"),
        ("DateLessThan", "aws:CurrentTime", "01/02/2024", "01/02/2024"),
        ("Bool", "aws:SecureTransport", "yes", "yes"),
        ("BinaryEquals", "aws:Referer", "é", "é"),
        ("ArnLike", "aws:PrincipalArn", "guest", "not an ARN"),
    ],
)
def test_a_condition_that_cannot_be_evaluated_is_refused(operator, key, value, cause):
    assert cause in refusal(policy(statement(Condition={operator: {key: value}})))


def test_indentation_and_brackets_in_strings_count_against_no_limit():
    document = {"Statement": [statement(Sid='[{"' * 9)] * 130}
    text = json.dumps(document, indent=4)
    assert len(text) > 20480
    assert may(GUEST, "ListBucket", Bucket(policy=text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_policy_saved_on_windows_means_the_same(encoding):
    document = {"Statement": statement(Resource=f"{BUCKET_ARN}/café")}
    text = "\r\n" + json.dumps(document, indent="\t", ensure_ascii=False).replace("\n", "\r\n")
    assert decode_policy(text.encode(encoding)) == text
    assert may(GUEST, "GetObject", Bucket(policy=text), key="café")


def test_a_legacy_code_page_is_refused_rather_than_guessed():
    with pytest.raises(S3Error, match="save it as UTF-8"):
        decode_policy('{"Id": "café"}'.encode("cp1252"))


WORDS = st.sampled_from(
    ["*", "", "AWS", "Deny", "Null", "DateEquals", "IpAddress", "aws:SourceIp", "0000", "${", "::"]
)
JSON = st.recursive(
    WORDS | st.none() | st.booleans() | st.floats(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.sampled_from(["Effect", "Principal", "Action", "Resource", "Condition", "Sid"]), JSON)
def test_any_json_in_a_field_is_refused_or_can_be_evaluated(field, value):
    text = policy(statement(Action="s3:GetObject") | {field: value})
    try:
        validate_policy(text, "photos")
    except S3Error as error:
        assert error.code == "MalformedPolicy"
    else:
        assert may(GUEST, "PutObject", Bucket(policy=text), key="k") == (field == "Action")
