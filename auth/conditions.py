"""The Condition element of a policy: its operators, parsed once and tested for each request."""

import base64
import operator
import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from ipaddress import IPv6Address, ip_address, ip_network
from typing import Protocol

from msgspec import Struct

from s3srv.auth.condition_keys import actions_with_key
from s3srv.auth.context import Context, parse_time
from s3srv.auth.patterns import Template, matches, parse_template
from s3srv.auth.policy_json import malformed, strings

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")
_YEAR_OR_MONTH = re.compile(r"[0-9]{4}(-[0-9]{2})?")
_IDENTITY_KEYS = ("aws:userid", "aws:principalarn", "aws:principalaccount")
# AWS takes a wider range of addresses, for each IP version, to be the public.
_WIDEST_PRIVATE_PREFIX = {4: 8, 6: 32}


class _Operand(Protocol):
    """One value in a condition. Making one from text that does not fit raises ValueError."""

    def accepts(self, value: str, context: Context, /) -> bool:
        """Raises ValueError if the request's `value` is not of the operand's type."""

    def singles_out(self, key: str, /) -> bool:
        """Whether only particular callers can have a value of `key` that is accepted."""


class _Text(Struct):
    compare: Callable[[str, str], bool]
    template: Template

    def accepts(self, value: str, context: Context) -> bool:
        wanted = self.template.expand(context)
        return wanted is not None and self.compare(wanted, value)

    def singles_out(self, key: str) -> bool:
        named = self.template.is_fixed() and self.template.widest().lower() != "anonymous"
        return key in _IDENTITY_KEYS and named


class _Typed:
    def __init__(
        self, convert: Callable[[str], object], compare: Callable[..., bool], text: str
    ) -> None:
        self._convert, self._compare, self._wanted = convert, compare, convert(text)

    def accepts(self, value: str, _: Context) -> bool:
        return self._compare(self._convert(value), self._wanted)

    def singles_out(self, _: str) -> bool:
        return False


class _Network:
    def __init__(self, text: str) -> None:
        self._network = ip_network(text, strict=False)

    def accepts(self, value: str, _: Context) -> bool:
        address = ip_address(value)
        # A listener on [::] reports its IPv4 clients as ::ffff:a.b.c.d.
        if isinstance(address, IPv6Address) and address.ipv4_mapped:
            address = address.ipv4_mapped
        return address in self._network

    def singles_out(self, key: str) -> bool:
        narrow = self._network.prefixlen >= _WIDEST_PRIVATE_PREFIX[self._network.version]
        return key == "aws:sourceip" and narrow


def _number(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text):
        raise ValueError(text)
    return Decimal(text)


def _date(text: str) -> float:
    if _YEAR_OR_MONTH.fullmatch(text):
        return parse_time(f"{text}-01-01"[: len("YYYY-MM-DD")])
    return float(text) if _NUMBER.fullmatch(text) else parse_time(text)


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(text)
    return text.lower() == "true"


def _binary(text: str) -> bytes:
    return base64.b64decode(text, validate=True)


def _equal_ignoring_case(wanted: str, value: str) -> bool:
    return wanted.casefold() == value.casefold()


def _arn_matches(pattern: str, arn: str) -> bool:
    """A wildcard stays within one of an ARN's six fields."""
    patterns, fields = pattern.split(":", 5), arn.split(":", 5)
    return len(patterns) == len(fields) and all(map(matches, patterns, fields))


_ORDERS = {
    "Equals": operator.eq,
    "LessThan": operator.lt,
    "LessThanEquals": operator.le,
    "GreaterThan": operator.gt,
    "GreaterThanEquals": operator.ge,
}
_TEXT_OPERATORS: dict[str, Callable[[str, str], bool]] = {
    "StringEquals": operator.eq,
    "StringEqualsIgnoreCase": _equal_ignoring_case,
    "StringLike": matches,
    "ArnEquals": _arn_matches,
    "ArnLike": _arn_matches,
}
_TYPED_OPERATORS: dict[str, Callable[[str], _Operand]] = {
    **{f"Numeric{name}": partial(_Typed, _number, order) for name, order in _ORDERS.items()},
    **{f"Date{name}": partial(_Typed, _date, order) for name, order in _ORDERS.items()},
    "Bool": partial(_Typed, _boolean, operator.eq),
    "Null": partial(_Typed, _boolean, operator.eq),
    "BinaryEquals": partial(_Typed, _binary, operator.eq),
    "IpAddress": _Network,
}
_NEGATIONS = {
    "StringNotEquals": "StringEquals",
    "StringNotEqualsIgnoreCase": "StringEqualsIgnoreCase",
    "StringNotLike": "StringLike",
    "ArnNotEquals": "ArnEquals",
    "ArnNotLike": "ArnLike",
    "NumericNotEquals": "NumericEquals",
    "DateNotEquals": "DateEquals",
    "NotIpAddress": "IpAddress",
}


class _Operator(Struct, frozen=True):
    base: str  # the name without qualifier, negation or IfExists
    negated: bool
    if_exists: bool
    # Whether every value of the key must pass (so a missing key does), or just one.
    for_all: bool


class Condition(Struct, frozen=True):
    operator: _Operator
    key: str
    operands: tuple[_Operand, ...]

    def holds(self, context: Context) -> bool:
        values = context(self.key)
        if self.operator.base == "Null":
            return self._accepts(str(not values), context)
        if not values and self.operator.if_exists:
            return True
        passes = (self._accepts(value, context) != self.operator.negated for value in values)
        return all(passes) if self.operator.for_all else any(passes)

    def excludes_the_public(self) -> bool:
        if self.operator.negated or self.operator.if_exists or self.operator.for_all:
            return False
        return all(operand.singles_out(self.key) for operand in self.operands)

    def _accepts(self, value: str, context: Context) -> bool:
        try:
            return any(operand.accepts(value, context) for operand in self.operands)
        except ValueError:
            return False


def parse_conditions(
    element: object, actions: frozenset[str], *, variables: bool
) -> tuple[Condition, ...]:
    """The conditions of a statement about `actions`. All of them must hold."""
    if not isinstance(element, dict):
        raise malformed("Condition must be an object of operators")
    conditions = []
    for name, block in element.items():
        parsed = _parse_operator(name)
        if not isinstance(block, dict) or not block:
            raise malformed(f"{name} must be an object of condition keys and their values")
        for key, values in block.items():
            _check_key(key, actions)
            texts = strings(_booleans_as_text(values), f"The value of {key}")
            operands = tuple(_parse_operand(parsed.base, text, variables) for text in texts)
            conditions.append(Condition(parsed, key.lower(), operands))
    return tuple(conditions)


def _parse_operator(name: str) -> _Operator:
    qualifier, colon, rest = name.rpartition(":")
    plain = rest.removesuffix("IfExists")
    base = _NEGATIONS.get(plain, plain)
    if (
        (colon and qualifier not in ("ForAllValues", "ForAnyValue"))
        or (base not in _TEXT_OPERATORS and base not in _TYPED_OPERATORS)
        or (base == "Null" and name != "Null")
    ):
        raise malformed(f"Invalid Condition type: {name}")
    negated = base != plain
    for_all = qualifier == "ForAllValues" if qualifier else negated
    return _Operator(base, negated, if_exists=plain != rest, for_all=for_all)


def _check_key(key: str, actions: frozenset[str]) -> None:
    applicable = actions_with_key(key.lower())
    if not applicable:
        raise malformed(f"Policy has an invalid condition key: {key} is not supported")
    if not applicable & actions:
        raise malformed(f"The condition key {key} does not apply to any action in the statement")


def _booleans_as_text(element: object) -> list[object]:
    values = element if isinstance(element, list) else [element]
    return [str(value).lower() if isinstance(value, bool) else value for value in values]


def _parse_operand(base: str, text: str, variables: bool) -> _Operand:
    if base in _TEXT_OPERATORS:
        compare = _TEXT_OPERATORS[base]
        wildcards = compare in (matches, _arn_matches)
        template = parse_template(text, wildcards=wildcards, variables=variables)
        if compare is _arn_matches and text.count(":") < 5 and "${" not in text:
            raise malformed(f'"{text}" is not an ARN of six fields: use StringLike to match text')
        return _Text(compare, template)
    try:
        return _TYPED_OPERATORS[base](text)
    except ValueError:
        raise malformed(f'"{text}" is not a valid value for a {base} condition') from None
