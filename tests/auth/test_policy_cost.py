"""The work and the memory that the largest policies take, against the longest values."""

import json
import string
from itertools import product
from random import Random

import pytest

from s3srv.auth import policy as policies
from s3srv.auth import text_search
from s3srv.auth.authoriser import is_allowed
from s3srv.auth.model import ANONYMOUS
from s3srv.caches import MIB, Cache
from s3srv.errors import S3Error
from tests.auth.world import BUCKET_ARN, Object, bucket_with, context, may, policy, statement
from tests.work import bytes_held_by, counting_lines

LONG = "a" * 20_000
NOISE = "".join(Random(1).choices(string.ascii_lowercase + string.digits, k=30_000))
DIGITS = string.digits
AGENT = "aws:UserAgent"
# For each case: the operator, a pattern for each number, a value that none of 600 matches, and
# one that the last of them does. The Referer is LONG.
CASES = {
    "variable": ("StringLike", "{}?${{aws:Referer}}*", f"599{LONG[1:]}{DIGITS}", f"599-{LONG}-"),
    "floating": ("StringLike", "*${{aws:Referer}}?{}x*", f"{LONG}{LONG}x", f"{LONG}{LONG}599x"),
    "search": ("StringLike", "*{:04}?xyz*", NOISE, f"{NOISE}0599-xyz"),
    "gaps": ("StringLike", "*a?a?a?a?a?a?a?a?b{}c*", f"b{LONG}{DIGITS}c", f"{LONG}b599c"),
    "any case": ("StringEqualsIgnoreCase", "${{aws:Referer}}{}", LONG, f"{LONG.upper()}599"),
    "arn": ("ArnLike", ":::::${{aws:Referer}}?{}", f":::::{LONG}{DIGITS}", f":::::{LONG}-599"),
    "number": ("NumericEquals", "{}", "9" * 40_000, "0" * 40_000 + "599"),
    "date": ("DateEquals", "{}.0", "9" * 40_000, "0" * 40_000 + "599"),
}


def denying(operator, key, values, **fields):
    return statement("Deny", Condition={operator: {key: values}}, **fields)


def allowed_with(bucket, agent):
    return may(ANONYMOUS, "GetObject", bucket, headers={"referer": LONG, "user-agent": agent})


@pytest.mark.parametrize("name", CASES)
def test_600_patterns_get_their_exact_answer_from_long_headers_in_little_work(name):
    operator, pattern, miss, hit = CASES[name]
    denial = denying(operator, AGENT, list(map(pattern.format, range(600))))
    bucket = bucket_with(statement(), denial)
    for agent, expected in (miss, True), (hit, False):
        with counting_lines() as lines:
            assert allowed_with(bucket, agent) == expected
        assert lines.count < 250_000


def test_a_long_variable_may_be_repeated_throughout_a_pattern():
    bucket = bucket_with(statement(), denying("StringLike", AGENT, "${aws:Referer}" * 1400))
    with counting_lines() as lines:
        assert allowed_with(bucket, LONG)
    assert lines.count < 30_000


def test_the_largest_policies_never_reach_the_cap_with_the_longest_keys_and_tags():
    patterns = [f"a*-*{number}" for number in range(1700)]
    bucket = bucket_with(
        statement(), denying("ForAnyValue:StringLike", "s3:RequestObjectTagKeys", patterns)
    )
    tags = {f"{'a' * 120}-{number}x": "" for number in range(10)}
    assert may(ANONYMOUS, "PutObject", bucket, request_tags=tags)
    resources = [f"{BUCKET_ARN}/*{'a?' * 20}{number}*" for number in range(290)]
    bucket = bucket_with(statement(Resource=resources))
    assert may(ANONYMOUS, "GetObject", bucket, key="a" * 1021 + "289")
    assert not may(ANONYMOUS, "GetObject", bucket, key=DIGITS + "a" * 1014)


GAPS = ["?".join(three) for three in product("environmt", repeat=3)]


@pytest.mark.parametrize(
    ("operator", "patterns", "denied"),
    [
        ("StringLike", ["?*" * count for count in range(20, 140)], "e" * 20),
        ("StringLike", [f"*{gaps}*{end}" for gaps in GAPS for end in "YZ"], "t-t-tZ"),
        ("StringEqualsIgnoreCase", [f"${{aws:userid}}{n}" for n in range(1000)], "Anonymous999"),
    ],
    ids=["too long", "another end", "any case"],
)
def test_the_largest_policies_answer_an_upload_with_ten_usual_tags(operator, patterns, denied):
    denial = denying(f"ForAnyValue:{operator}", "s3:RequestObjectTagKeys", patterns)
    bucket, tags = bucket_with(statement(), denial), {f"environment-{n}": "" for n in range(9)}
    assert may(ANONYMOUS, "PutObject", bucket, request_tags=tags | {"owner": ""})
    assert not may(ANONYMOUS, "PutObject", bucket, request_tags=tags | {denied: ""})


@pytest.mark.parametrize(
    ("effect", "operator"), [("Deny", "StringLike"), ("Allow", "StringNotLike")]
)
def test_past_the_cap_a_request_is_refused_with_the_cause(effect, operator):
    # Each place in the value fails at another character of the variable.
    condition = {operator: {AGENT: [f"*${{aws:Referer}}?*{'?' * n}" for n in range(5)]}}
    others = [statement()] if effect == "Deny" else []
    bucket = bucket_with(*others, statement(effect, Condition=condition))
    with counting_lines() as lines, pytest.raises(S3Error, match="would take too long") as caught:
        allowed_with(bucket, f"{LONG[1:]}b" * 2)
    assert caught.value.code == "AccessDenied"
    assert lines.count < 250_000


def searching(actions):
    patterns = [f"*{number:04}?xyz*" for number in range(100)]
    return [denying("StringLike", AGENT, patterns, Action=f"s3:{action}") for action in actions]


def test_a_request_that_asks_again_does_not_pay_again():
    bucket = bucket_with(statement(), *searching(["*"]))
    request = context(headers={"user-agent": NOISE})
    assert is_allowed(ANONYMOUS, "s3:PutObject", bucket, "first", None, request)
    with counting_lines() as lines:
        assert is_allowed(ANONYMOUS, "s3:DeleteObject", bucket, "second", None, request)
    assert lines.count < 1000


def test_an_answer_is_worked_out_again_when_a_value_that_it_read_has_changed():
    resources = [f"{BUCKET_ARN}/*{number}-${{s3:ExistingObjectTag/a}}" for number in range(50)]
    bucket, request = bucket_with(statement(Resource=resources)), context()
    for key, tag in [*product(["49-x", "49-y"], "xy")] * 2:
        obj = Object(tags={"a": tag})
        assert is_allowed(ANONYMOUS, "s3:GetObject", bucket, key, obj, request) == (key[-1] == tag)
    assert request.notes


def test_the_questions_of_one_request_share_the_cap_but_its_many_keys_do_not(monkeypatch):
    monkeypatch.setattr(text_search, "MAX_STEPS", 3_000_000)
    actions = ["PutObject", "PutObjectAcl", "DeleteObject"]
    bucket = bucket_with(statement(), *searching(actions))
    assert all(may(ANONYMOUS, it, bucket, headers={"user-agent": NOISE}) for it in actions)
    request = context(headers={"user-agent": NOISE})
    with pytest.raises(S3Error, match="would take too long"):
        for action in actions:
            is_allowed(ANONYMOUS, f"s3:{action}", bucket, "key", None, request)

    bucket = bucket_with(statement(Resource=[f"{BUCKET_ARN}/*{n}-*" for n in range(100)]))
    for number in range(100):
        assert is_allowed(ANONYMOUS, "s3:DeleteObject", bucket, f"{number}/99-", None, request)


def test_wildcard_actions_do_not_each_meet_every_action():
    spellings = product(*([letter, letter.upper(), "?"] for letter in "getobject"))
    text = policy(statement(Action=[f"*{''.join(next(spellings))}*" for _ in range(1400)]))
    with counting_lines() as lines:
        policies.validate_policy(text, "photos")
    assert lines.count < 100_000


def condition_of(operator, shape, count=300):
    return [statement(Condition={operator: {AGENT: list(map(shape.format, range(count)))}})]


SHAPES = {
    "public read": [statement(Action="s3:GetObject")],
    "users": [statement(Principal={"AWS": f"u{n}"}, Action="s3:Get*") for n in range(30)],
    "actions": [statement(Action=None, NotAction="s3:Get*")] * 10,
    "long keys": [statement(Resource=f"{BUCKET_ARN}/{'k' * 1000}/*")],
    "many users": [statement(Principal={"AWS": [f"u{n}" for n in range(300)]})],
    "resources": [statement(Resource=[f"{BUCKET_ARN}/{n}/*" for n in range(100)])],
    "wildcards": condition_of("StringLike", "{}*ab*cd?ef*gh*ij*kl*mn*op"),
    "variables": condition_of("StringEqualsIgnoreCase", "{}${{aws:userid}}ab${{aws:userid}}"),
    "texts": condition_of("StringEquals", "{}"),
    "numbers": condition_of("NumericEquals", "{}"),
    "networks": condition_of("IpAddress", "ffff::{:x}"),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.slow
def test_parsed_policies_hold_no_more_memory_than_the_bound(monkeypatch, name):
    monkeypatch.setattr(policies, "_parsed", Cache(MIB // 2))
    document = {"Version": "2012-10-17", "Statement": SHAPES[name]}

    def parse_many():
        for number in range(min(400, 100_000 // len(json.dumps(document)))):
            policies.parse_policy(json.dumps(document | {"Id": str(number)}))

    assert MIB / 8 < bytes_held_by(parse_many)[0] < MIB / 2
