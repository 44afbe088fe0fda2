"""Conditions and actions give the answers of a model that tries each value in turn."""

import operator
import re
from decimal import Decimal
from fnmatch import fnmatchcase
from ipaddress import ip_address, ip_network
from random import Random

import pytest

from s3srv.auth import text_search
from s3srv.auth.actions import RESOURCE_ACTIONS
from s3srv.auth.policy import parse_policy
from s3srv.errors import S3Error
from tests.auth.test_conditions import holds
from tests.auth.world import policy, statement

VARIABLE = "${aws:UserAgent}"


def meets(name, wanted, value, agent=None):
    extra = {"aws:referer": value, "aws:useragent": () if agent is None else agent}
    return holds(name, "aws:Referer", wanted, extra=extra)


def like(tokens, value, agent, *, fields=False):
    """In an ARN, a wildcard before the fifth colon does not match a colon."""
    expression, colons = "", 0
    for token in tokens:
        if token in "*?":
            expression += ("[^:]" if fields and colons < 5 else ".") + token.strip("?")
        else:
            text = {VARIABLE: agent, "${*}": "*"}.get(token, token)
            expression += re.escape(text)
            colons += text.count(":")
    return re.fullmatch(expression, value, re.DOTALL) is not None


def spelled(tokens, agent):
    return "".join({VARIABLE: agent, "${*}": "*"}.get(token, token) for token in tokens)


MODELS = {
    "StringLike": like,
    "ArnLike": lambda *given: like(*given, fields=True) and fields_agree(*given),
    "StringEquals": lambda tokens, value, agent: spelled(tokens, agent) == value,
    "StringEqualsIgnoreCase": lambda tokens, value, agent: (
        spelled(tokens, agent).casefold() == value.casefold()
    ),
}


def fields_agree(tokens, value, agent):
    return min(spelled(tokens, agent).count(":"), 5) == min(value.count(":"), 5)


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_text_operators_agree_with_the_model(monkeypatch, name, indexed):
    if indexed:
        monkeypatch.setattr(text_search, "_SCAN_ALLOWANCE", 0)
        monkeypatch.setattr(text_search, "_SHORT", 0)
        monkeypatch.setattr(text_search, "_SAMPLE", 1)
    random, hits = Random(name), 0
    letters = ["a", "a", "a", "b", ":", "ß", "Ā", "\U0001f600", "\n"]

    def text(longest):
        return "".join(random.choices([*letters, "*"], k=random.randint(0, longest)))

    def pattern():
        kinds = [*letters, "aab", "*", "*", "*", "?", "?", VARIABLE, VARIABLE, "${*}"]
        tokens = random.choices(kinds, k=random.randrange(8))
        if name == "ArnLike":
            tokens.insert(random.randint(0, len(tokens)), VARIABLE)
        return tokens

    def example(tokens, agent):
        if name.endswith("Like"):
            tokens = [{"*": text(9), "?": random.choice(letters)}.get(it, it) for it in tokens]
        value = spelled(tokens, agent)
        at = random.randint(0, len(value))
        return random.choice([value, value.upper(), value[:at] + text(1) + value[at + 1 :]])

    for _ in range(500):
        agent = text(9) + (random.choice(["", "::::"]) if name == "ArnLike" else "")
        patterns = [pattern() for _ in range(random.randint(1, 3))]
        value = example(patterns[0], agent)
        expected = any(MODELS[name](tokens, value, agent) for tokens in patterns)
        wanted = ["".join(tokens) for tokens in patterns]
        assert meets(name, wanted, value, agent) == expected, (wanted, value, agent)
        hits += expected
    assert 100 < hits < 450


@pytest.mark.parametrize(
    ("order", "compare"),
    [
        ("Equals", operator.eq),
        ("LessThan", operator.lt),
        ("LessThanEquals", operator.le),
        ("GreaterThan", operator.gt),
        ("GreaterThanEquals", operator.ge),
    ],
)
@pytest.mark.parametrize("kind", ["Numeric", "Date"])
def test_a_list_of_numbers_accepts_what_any_of_them_does(kind, order, compare):
    random, numbers = Random(1), ["-1", "0", "-0", "0.50", "+0.5", "2", "10", "10.0", "9" * 15]
    for _ in range(40):
        wanted, value = random.sample(numbers, 3), random.choice(numbers)
        expected = any(compare(Decimal(value), Decimal(each)) for each in wanted)
        assert meets(kind + order, wanted, value) == expected


def test_networks_are_read_and_matched_as_the_ipaddress_module_does():
    random, outcomes = Random(1), set()
    starts = ["10.0.0.", "10.0.01.", "10.0.", "0.0.0.", "::", "A:b::", ":", "1:2:3:4:5:6:7:"]
    starts += ["1::2::", "1:2:3:4:5:6:7::", "::1.2.3.", "::1:2:3:4:5:6:", "::01.2.3."]
    ends = ["0", "1", "129", "256", "01", "00001", "", ":"]
    masks = ["", "", "/0", "/08", "/25", "/32", "/33", "/121", "/129", "/0025", "/", "%a/64", "%"]
    values = ["10.0.0.1", "10.0.0.129", "::1", "a:b::129", "::1.2.3.1", "1:2:3:4:5:6:7:0"]
    for _ in range(1500):
        text = "".join(map(random.choice, (starts, ends, [*masks, "/255.255.255.128"])))
        value = random.choice(values)
        try:
            expected = ip_address(value) in ip_network(text, strict=False)
        except ValueError:
            expected = "MalformedPolicy"
        try:
            outcome = meets("IpAddress", ["192.0.2.0/24", text], value)
        except S3Error as error:
            outcome = error.code
        assert outcome == expected, (text, value)
        outcomes.add(outcome)
    assert len(outcomes) == 3


def test_wildcard_actions_agree_with_fnmatch():
    random, actions = Random(1), sorted(RESOURCE_ACTIONS)
    for _ in range(300):
        pattern = random.choice(actions)
        for _ in range(random.randint(1, 4)):
            at, sign = random.randint(0, len(pattern)), random.choice("***??T\n")
            pattern = pattern[:at] + sign + pattern[at + (sign != "*" or random.randrange(20)) :]
        expected = {name for name in actions if fnmatchcase(name.lower(), pattern.lower())}
        try:
            found = parse_policy(policy(statement(Action=pattern))).statements[0].actions
        except S3Error:
            found = set()
        assert found == expected, pattern
