"""The values that a policy condition lists, indexed to match a request's value quickly."""

import base64
import operator
import re
import socket
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from ipaddress import IPv6Address, ip_address, ip_network
from itertools import chain, compress
from sys import getsizeof
from typing import Any, Protocol

from msgspec import Struct

from s3srv.auth.context import parse_time
from s3srv.auth.evaluation import Evaluation
from s3srv.auth.patterns import ANY_RUN, Prefilter, Template, fits, parse_template, split_tokens
from s3srv.auth.policy_json import malformed
from s3srv.auth.text_search import Text

_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")
_YEAR_OR_MONTH = re.compile(r"[0-9]{4}(-[0-9]{2})?")
# Python 3.11 read 12:30.5, 12:30:00:5 and "12:30:00." as times with a fraction of a second. Later
# versions refuse them, but a stored policy that no longer parsed would block its whole bucket.
_LOOSE_TIME = re.compile(
    r"([0-9-]{10}[T ])([0-9]{2}(?::[0-9]{2}){0,2})(?:[.,]|(?<=:..:..):)([0-9]*)(Z|[+-].+|)"
)
_OCTET = r"(?:0|[1-9][0-9]{0,2})"
# The spellings on which every platform's inet_pton agrees with the ipaddress module.
_PLAIN_NETWORK = re.compile(
    rf"(?:({_OCTET}(?:\.{_OCTET}){{3}})|((?:[0-9a-fA-F]{{0,4}}:)+[0-9a-fA-F]{{0,4}})(?:%[^%/]+)?)"
    r"(?:/([0-9]{1,3}))?"
)
_IDENTITY_KEYS = (
    "aws:userid",
    "aws:principalarn",
    "aws:principalaccount",
    "aws:sourcearn",
    "aws:sourceaccount",
)
# AWS treats a wider address range as public. The keys are address lengths in bits.
_WIDEST_PRIVATE_PREFIX = {32: 8, 128: 32}
_ARN_COLONS = 5
_CLUE_LENGTH = 8


class Operands(Protocol):
    def accept(self, value: Text, evaluation: Evaluation, /) -> bool:
        """Whether any listed value matches `value`. A value of the wrong type matches none."""

    def single_out(self, key: str, /) -> bool:
        """Whether matching on the condition key `key` limits access to specific callers."""

    def memory_held(self) -> int:
        """The size in bytes, not counting the characters and wildcards of the texts."""


class _Strings(Struct, frozen=True, gc=False):
    exact: frozenset[str]
    prefixes: tuple[str, ...]
    others: tuple[Template, ...]
    # For each of the others, a few characters that every match contains.
    clues: tuple[str, ...]
    prefilters: tuple[Prefilter, ...]

    def accept(self, value: Text, evaluation: Evaluation) -> bool:
        if self._accept_plainly(value):
            return True
        for template in self._candidates(value):
            tokens = template.expand(evaluation.variable)
            if tokens is not None and fits(tokens, value):
                return True
        return False

    def single_out(self, key: str) -> bool:
        if key not in _IDENTITY_KEYS or self.prefixes or self.others:
            return False
        return all(name.lower() != "anonymous" for name in self.exact)

    def memory_held(self) -> int:
        plain = len(self.exact) + len(self.prefixes)
        return getsizeof(self.exact) + 60 * plain + 220 * len(self.others)

    def _accept_plainly(self, value: Text) -> bool:
        value.budget.spend(10 * len(self.prefixes))
        return value.string in self.exact or value.string.startswith(self.prefixes)

    def _candidates(self, value: Text) -> Iterator[Template]:
        if self.others:
            clued = map(value.sieve(len(self.clues)), self.clues)
            for template, prefilter in compress(
                zip(self.others, self.prefilters, strict=True), clued
            ):
                value.budget.spend(250)
                if prefilter.admits(value.string):
                    value.budget.spend(50 + 50 * len(template.parts))
                    yield template


class _StringsInAnyCase(_Strings, frozen=True):
    """Its texts are case-folded."""

    def accept(self, value: Text, evaluation: Evaluation) -> bool:
        folded = Text(evaluation.convert(str.casefold, value.string) or "", value.budget)
        if folded.string in self.exact:
            return True
        for template in self._candidates(folded):
            value.budget.spend(150 * len(template.parts))
            tokens = template.expand(evaluation.folded_variable)
            if tokens is not None and fits(tokens, folded):
                return True
        return False


class _Arns(_Strings, frozen=True):
    """A wildcard stays within one of an ARN's six fields."""

    def accept(self, value: Text, evaluation: Evaluation) -> bool:
        if value.string in self.exact:
            return True
        value.budget.spend(2000 + len(value.string) // 8)
        fields = [Text(field, value.budget) for field in value.string.split(":", _ARN_COLONS)]
        for template in self._candidates(value):
            tokens = template.expand(evaluation.variable)
            length = sum(map(len, tokens or ()))
            if tokens is None or length - tokens.count(ANY_RUN) > len(value.string):
                continue
            value.budget.spend(2000 + length // 8)
            patterns = split_tokens(tokens, ":", _ARN_COLONS)
            if len(patterns) == len(fields) and all(map(fits, patterns, fields, strict=True)):
                return True
        return False


class _Typed(Struct, frozen=True, gc=False):
    convert: Callable[[str], Any]
    compare: Callable[[Any, Any], bool]
    # For equality, the set of values. For a comparison, the bound that is easiest to meet.
    wanted: object

    def accept(self, value: Text, evaluation: Evaluation) -> bool:
        converted = evaluation.convert(self.convert, value.string)
        return converted is not None and self.compare(converted, self.wanted)

    def single_out(self, _: str) -> bool:
        return False

    def memory_held(self) -> int:
        count = len(self.wanted) if isinstance(self.wanted, frozenset) else 0
        return getsizeof(self.wanted) + 120 * count


class _Networks(Struct, frozen=True, gc=False):
    # The distinct pairs of address length and prefix length among the networks, in bits.
    shapes: tuple[tuple[int, int], ...]
    networks: frozenset[tuple[int, int, int]]

    def accept(self, value: Text, evaluation: Evaluation) -> bool:
        address = evaluation.convert(_address, value.string)
        if address is None:
            return False
        value.budget.spend(200 * len(self.shapes))
        bits, number = address
        return any(
            (bits, prefix, number >> bits - prefix) in self.networks
            for width, prefix in self.shapes
            if width == bits
        )

    def single_out(self, key: str) -> bool:
        narrow = all(prefix >= _WIDEST_PRIVATE_PREFIX[bits] for bits, prefix in self.shapes)
        return key == "aws:sourceip" and narrow

    def memory_held(self) -> int:
        return getsizeof(self.networks) + 110 * len(self.networks) + 70 * len(self.shapes)


def _number(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text):
        raise ValueError(text)
    return Decimal(text)


def _date(text: str) -> float:
    if _YEAR_OR_MONTH.fullmatch(text):
        return parse_time(f"{text}-01-01"[: len("YYYY-MM-DD")])
    if loose := _LOOSE_TIME.fullmatch(text):
        day, clock, fraction, zone = loose.groups()
        text = f"{day}{f'{clock}:00:00'[: len('HH:MM:SS')]}.{fraction}0{zone}"
    return float(text) if _NUMBER.fullmatch(text) else parse_time(text)


def _boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(text)
    return text.lower() == "true"


def _binary(text: str) -> bytes:
    # A policy that was stored on Python 3.11 may have padding where none is needed.
    bare = text.rstrip("=")
    return base64.b64decode(bare if bare and len(bare) % 4 == 0 else text, validate=True)


def _address(text: str) -> tuple[int, int]:
    """Its number of bits, and its value."""
    address = ip_address(text)
    # A listener on [::] reports its IPv4 clients as ::ffff:a.b.c.d.
    if isinstance(address, IPv6Address) and address.ipv4_mapped:
        address = address.ipv4_mapped
    return address.max_prefixlen, int(address)


def _network(text: str) -> tuple[int, int, int]:
    """The bits of its addresses, the bits of its prefix, and the prefix."""
    # A policy can list thousands of networks, and ip_network takes ten times as long as this.
    if plain := _PLAIN_NETWORK.fullmatch(text):
        family, bits = (socket.AF_INET, 32) if plain[1] else (socket.AF_INET6, 128)
        with suppress(OSError):
            number = int.from_bytes(socket.inet_pton(family, plain[1] or plain[2]))
            if (prefix := int(plain[3] or bits)) <= bits:
                return bits, prefix, number >> bits - prefix
    network = ip_network(text, strict=False)
    bits, prefix = network.max_prefixlen, network.prefixlen
    return bits, prefix, int(network.network_address) >> bits - prefix


def _is_in(value: object, wanted: frozenset[object]) -> bool:
    return value in wanted


_ORDERS: dict[str, tuple[Callable[[Any, Any], bool], Callable[[list[Any]], object]]] = {
    "Equals": (_is_in, frozenset),
    "LessThan": (operator.lt, max),
    "LessThanEquals": (operator.le, max),
    "GreaterThan": (operator.gt, min),
    "GreaterThanEquals": (operator.ge, min),
}
# For each operator, the type of its values and their order.
_TYPED: dict[str, tuple[Callable[[str], object], str]] = {
    **{f"Numeric{order}": (_number, order) for order in _ORDERS},
    **{f"Date{order}": (_date, order) for order in _ORDERS},
    "Bool": (_boolean, "Equals"),
    "Null": (_boolean, "Equals"),
    "BinaryEquals": (_binary, "Equals"),
}
_ARN_OPERATORS = ("ArnEquals", "ArnLike")
OPERATORS = frozenset(
    {*_TYPED, *_ARN_OPERATORS, "IpAddress", "StringEquals", "StringEqualsIgnoreCase", "StringLike"}
)


def parse_operands(name: str, texts: Sequence[str], *, variables: bool) -> Operands:
    """`name` is one of OPERATORS."""
    if name == "IpAddress":
        networks = frozenset(_convert_all(name, _network, texts))
        return _Networks(tuple({network[:2] for network in networks}), networks)
    if name in _TYPED:
        convert, order = _TYPED[name]
        compare, summarise = _ORDERS[order]
        return _Typed(convert, compare, summarise(_convert_all(name, convert, texts)))
    is_arn = name in _ARN_OPERATORS
    parse = partial(parse_template, wildcards=is_arn or name == "StringLike", variables=variables)
    exact, templates = [], []
    for text in texts:
        if is_arn and text.count(":") < _ARN_COLONS and "${" not in text:
            raise malformed(f'"{text}" is not an ARN of six fields: use StringLike to match text')
        if "*" in text or "?" in text or "${" in text:
            template = parse(text)
            literals = template.literals()
            if len(literals) < len(template.parts):
                templates.append((template, literals))
                continue
            text = "".join(literals)
        exact.append(text)
    if name == "StringEqualsIgnoreCase":
        return _in_any_case(exact, [template for template, _ in templates])
    return _arrange(_Arns if is_arn else _Strings, exact, templates)


def _convert_all(name: str, convert: Callable[[str], Any], texts: Sequence[str]) -> list[Any]:
    converted = []
    for text in texts:
        try:
            converted.append(convert(text))
        except ValueError:
            raise malformed(f'"{text}" is not a valid value for a {name} condition') from None
    return converted


def _in_any_case(exact: list[str], templates: list[Template]) -> _StringsInAnyCase:
    # Case folding takes each character by itself, so a text can be folded in parts.
    folded = tuple(
        Template(tuple(it.casefold() if isinstance(it, str) else it for it in template.parts))
        for template in templates
    )
    clues, prefilters = ("",) * len(folded), tuple(map(Prefilter.of, folded))
    return _StringsInAnyCase(frozenset(map(str.casefold, exact)), (), folded, clues, prefilters)


def _arrange(
    kind: type[_Strings], exact: list[str], templates: list[tuple[Template, list[str]]]
) -> _Strings:
    prefixes, others, choices = [], [], []
    for template, literals in templates:
        if kind is _Strings and len(literals) == 1 and template.parts == (literals[0], ANY_RUN):
            prefixes.append(literals[0])
        else:
            others.append(template)
            choices.append([literal[-_CLUE_LENGTH:] for literal in literals] or [""])
    # The substring that the fewest patterns share is the best filter.
    rarity = Counter(chain.from_iterable(choices)).__getitem__
    clues = tuple(it[0] if len(it) == 1 else min(it, key=rarity) for it in choices)
    return kind(
        frozenset(exact), tuple(prefixes), tuple(others), clues, tuple(map(Prefilter.of, others))
    )
