"""A precheck never contradicts what the authoriser answers once the whole request is known."""

from itertools import product
from random import Random

import pytest

from s3srv.auth import precheck
from s3srv.auth.authoriser import is_allowed
from s3srv.auth.model import ANONYMOUS
from tests.auth.world import GUEST, Object, bucket_with, context, statement

KEYS = ("a", "open/a", "guest/a", "open/b.txt")
ACTIONS = ("s3:GetObject", "s3:PutObjectTagging")
PATHS = ("*", "open/*", "a", "*.txt", "?*", "${aws:username}/*", "${aws:Referer}/*", "**")
CONDITIONS = (
    {},
    {},
    {"StringEquals": {"aws:Referer": "open"}},
    {"StringNotEquals": {"aws:PrincipalType": "Anonymous"}},
    {"StringEquals": {"s3:ExistingObjectTag/t": "1"}},
    {"Null": {"s3:RequestObjectTag/t": "true"}},
)


def any_statement(random):
    resources = [
        f"arn:aws:s3:::photos/{path}" for path in random.sample(PATHS, random.randint(1, 2))
    ]
    named = (
        {"Resource": resources}
        if random.random() < 0.8
        else {"Resource": None, "NotResource": resources}
    )
    effect = random.choice(["Allow", "Allow", "Deny"])
    return statement(effect, Condition=random.choice(CONDITIONS), **named)


@pytest.mark.parametrize("caller", [ANONYMOUS, GUEST], ids=lambda caller: caller.name)
def test_a_forecast_is_never_wrong(caller):
    random, seen = Random(1), set()
    for _ in range(300):
        bucket = bucket_with(*(any_statement(random) for _ in range(random.randint(1, 3))))
        action, answers = random.choice(ACTIONS), set()
        for key, headers, tags in product(KEYS, ({}, {"referer": "open"}), ({}, {"t": "1"})):
            whole, obj = context(headers, request_tags=tags), Object(tags=tags)
            answers.add(allowed := is_allowed(caller, action, bucket, key, obj, whole))
            for known in (key, obj), (None, None):
                question = (caller, action, bucket, *known, precheck.from_head(whole.client, {}))
                assert not allowed or is_allowed(*question, precheck.HOPEFUL), bucket.policy
        reach = precheck.reach(caller, action, bucket)
        assert reach == "some" or answers == {reach == "all"}, bucket.policy
        seen.add(reach)
    assert seen == {"none", "some", "all"}
