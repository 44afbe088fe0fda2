"""The Condition element of a policy: its operators, parsed once and tested for each request."""

from msgspec import Struct

from s3srv.auth.condition_keys import actions_with_key
from s3srv.auth.condition_values import OPERATORS, Operands, parse_operands
from s3srv.auth.evaluation import Evaluation
from s3srv.auth.policy_json import malformed, strings
from s3srv.auth.text_search import Text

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


class _Operator(Struct, frozen=True, gc=False):
    base: str  # the name without qualifier, negation or IfExists
    negated: bool
    if_exists: bool
    # Whether every value of the key must pass (so a missing key does), or just one.
    for_all: bool


class Condition(Struct, frozen=True, gc=False):
    operator: _Operator
    key: str
    operands: Operands

    def holds(self, evaluation: Evaluation) -> bool:
        operator, values = self.operator, evaluation.values(self.key)
        if operator.base == "Null":
            return self.operands.accept(Text(str(not values), evaluation.budget), evaluation)
        if not values and operator.if_exists:
            return True
        for value in values:
            evaluation.budget.spend(800)
            passes = self.operands.accept(value, evaluation) != operator.negated
            if passes != operator.for_all:
                return passes
        return operator.for_all

    def excludes_the_public(self) -> bool:
        if self.operator.negated or self.operator.if_exists or self.operator.for_all:
            return False
        return self.operands.single_out(self.key)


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
            operands = parse_operands(parsed.base, texts, variables=variables)
            conditions.append(Condition(parsed, key.lower(), operands))
    return tuple(conditions)


def _parse_operator(name: str) -> _Operator:
    qualifier, colon, rest = name.rpartition(":")
    plain = rest.removesuffix("IfExists")
    base = _NEGATIONS.get(plain, plain)
    if (
        (colon and qualifier not in ("ForAllValues", "ForAnyValue"))
        or base not in OPERATORS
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
    if applicable.isdisjoint(actions):
        raise malformed(f"The condition key {key} does not apply to any action in the statement")


def _booleans_as_text(element: object) -> list[object]:
    values = element if isinstance(element, list) else [element]
    return [str(value).lower() if isinstance(value, bool) else value for value in values]
