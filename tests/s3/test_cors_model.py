"""CORS rules against a plain reading of their meaning, and the work that the largest ones take."""

import re
from random import Random

import pytest

from s3srv.auth.request_head import RequestHead
from s3srv.index.configs import CorsRule
from s3srv.s3 import cors
from tests.work import counting_lines


def deciding_rule(rules, origin, names):
    """Its position. Each rule gives that as its MaxAgeSeconds."""
    headers = {"origin": origin, "access-control-request-headers": ",".join(names)}
    age = cors.reply_headers(rules, RequestHead("GET", "/", "", {}, headers)).get(
        "Access-Control-Max-Age"
    )
    return age and int(age)


def numbered(*rules):
    return [CorsRule(origins, ("GET",), names, (), at) for at, (origins, names) in enumerate(rules)]


def fits(patterns, text):
    expressions = (re.escape(pattern.lower()).replace(r"\*", ".*") for pattern in patterns)
    return any(re.fullmatch(expression, text.lower()) for expression in expressions)


def test_the_first_rule_that_fits_the_origin_and_every_header_decides():
    random = Random(1)

    def word(least, most):
        return "".join(random.choices("aabBÿ", k=random.randint(least, most)))

    def patterns(count):
        return tuple(word(0, 2) + random.choice(["*", "*", ""]) + word(0, 2) for _ in range(count))

    answers = set()
    for _ in range(1500):
        rules = numbered(*((patterns(4), patterns(random.randrange(9))) for _ in range(3)))
        origin, names = word(1, 3), [word(1, 4) for _ in range(random.randrange(12))]
        fitting = (
            rule.max_age_seconds
            for rule in rules
            if fits(rule.origins, origin) and all(fits(rule.headers, name) for name in names)
        )
        answers.add(expected := next(fitting, None))
        assert deciding_rule(rules, origin, names) == expected, (rules, origin, names)
    assert answers == {None, 0, 1, 2}


@pytest.mark.parametrize("shape", ["{}", "{}*", "*{}", "1*{}"])
@pytest.mark.parametrize("rule_count", [1, 100])
def test_work_grows_with_the_sum_of_headers_and_patterns_not_their_product(shape, rule_count):
    names = [f"{number:x}" for number in range(13_000)]
    each = 1600 // rule_count
    lists = [tuple(map(shape.format, names[at : at + each])) for at in range(0, 1600, each)]
    rules = numbered(*((("*",), allowed) for allowed in lists), (("*",), ("*",)))
    with counting_lines() as lines:
        assert deciding_rule(rules, "https://example.com", [*names, "zz"]) == rule_count
    assert lines.count < 15 * (len(names) + 1600)
