"""Bucket policies: parsed into statements, checked when they are put, and evaluated."""

import json
import re
from sys import getsizeof
from typing import cast

from msgspec import Struct

from s3srv.auth.action_patterns import actions_named, memory_of_actions
from s3srv.auth.actions import BUCKET_ACTIONS, OBJECT_ACTIONS, RESOURCE_ACTIONS
from s3srv.auth.condition_keys import Question
from s3srv.auth.conditions import Condition, parse_conditions
from s3srv.auth.evaluation import Evaluation
from s3srv.auth.patterns import ANY_RUN, Template, fits, matches, parse_template, split_tokens
from s3srv.auth.policy_json import malformed, read_checked_document, read_document, strings
from s3srv.auth.principals import Principals, parse_principals
from s3srv.auth.text_search import Text
from s3srv.caches import MIB, Cache
from s3srv.errors import S3Error

_CURRENT_VERSION = "2012-10-17"
# The default. In this version `${...}` is plain text.
_FIRST_VERSION = "2008-10-17"
_POLICY_FIELDS = ("Version", "Id", "Statement")
_STATEMENT_FIELDS = (
    "Sid",
    "Effect",
    "Principal",
    "NotPrincipal",
    "Action",
    "NotAction",
    "Resource",
    "NotResource",
    "Condition",
)
_RESOURCE = re.compile(r"arn:aws[a-z-]*:s3:::(.+)|(\*)", re.DOTALL)


class Resource(Struct, frozen=True, gc=False):
    arn: str
    path: Template  # "bucket" or "bucket/key"

    def covers(self, resource: Text, evaluation: Evaluation) -> bool:
        first = self.path.parts[0]
        # Most resources in a long list are told apart by their start.
        if isinstance(first, str) and first.isascii() and not resource.string.startswith(first):
            return False
        pattern = self.path.expand(evaluation.variable)
        return pattern is not None and fits(pattern, resource)

    def possible_actions(self, bucket_name: str) -> frozenset[str]:
        """The actions in the bucket whose resource this could be."""
        bucket, *key = split_tokens(self.path.widest(), "/", 1)
        if not matches(bucket, bucket_name):
            return frozenset()
        if key:
            return OBJECT_ACTIONS
        return RESOURCE_ACTIONS if ANY_RUN in bucket else BUCKET_ACTIONS


class Statement(Struct, frozen=True, gc=False):
    allows: bool
    principals: Principals
    not_principal: bool
    actions: frozenset[str]  # with wildcards and NotAction resolved
    resources: tuple[Resource, ...]
    not_resource: bool
    conditions: tuple[Condition, ...]

    def applies(self, question: Question) -> bool:
        return Policy((self,), self.is_public()).any_applies(question, allows=self.allows)

    def concerns(self, question: Question) -> bool:
        """Whether it is about the question's action and caller."""
        return (
            question.action in self.actions
            and self.principals.include(question.caller) != self.not_principal
        )

    def holds(self, evaluation: Evaluation) -> bool:
        """Whether it is about the question's resource."""
        asked = evaluation.resource()
        evaluation.budget.spend(200 * len(self.resources))
        for resource in self.resources:
            if resource.covers(asked, evaluation):
                return not self.not_resource
        return self.not_resource

    def is_public(self) -> bool:
        limited = any(condition.excludes_the_public() for condition in self.conditions)
        return self.allows and self.principals.everyone and not limited


class Policy(Struct, frozen=True, gc=False):
    statements: tuple[Statement, ...]
    public: bool

    def denies(self, question: Question) -> bool:
        """Like `allows`, it raises AccessDenied if finding out would take too long."""
        return self.any_applies(question, allows=False)

    def allows(self, question: Question) -> bool:
        return self.any_applies(question, allows=True)

    def any_applies(self, question: Question, *, allows: bool) -> bool:
        evaluation = None
        for statement in self.statements:
            if statement.allows == allows and statement.concerns(question):
                evaluation = evaluation or Evaluation(self, question)
                if evaluation.holds(statement) and all(map(evaluation.holds, statement.conditions)):
                    return True
        return False


_parsed: Cache[str, Policy] = Cache(64 * MIB)


def parse_policy(text: str) -> Policy:
    """For a policy that `validate_policy` has accepted, now or when it was stored."""
    policy = _parsed.get(text)
    if policy is None:
        policy = _parse(text)
        _parsed.put(text, policy, _memory_held(text, policy))
    return policy


def _memory_held(text: str, policy: Policy) -> int:
    """An upper estimate, in bytes. Measuring every object would take longer than parsing."""
    wildcards = text.count("*") + text.count("?")
    size = 200 + 2 * getsizeof(text) + 40 * wildcards + 200 * text.count("${")
    for statement in policy.statements:
        size += 120 + statement.principals.memory_held()
        for resource in statement.resources:
            size += 130 + getsizeof(resource.arn)
        size += memory_of_actions(statement.actions)
        for condition in statement.conditions:
            size += 200 + condition.operands.memory_held()
    return size


def _parse(text: str) -> Policy:
    document = read_checked_document(text)
    _check_fields(document, _POLICY_FIELDS)
    version = document.get("Version", _FIRST_VERSION)
    if version not in (_CURRENT_VERSION, _FIRST_VERSION):
        raise malformed(f"The policy's Version must be {_CURRENT_VERSION} or {_FIRST_VERSION}")
    elements = document.get("Statement")
    if not elements:
        raise malformed("Missing required field Statement")
    statements = []
    for number, element in enumerate(elements if isinstance(elements, list) else [elements], 1):
        try:
            statements.append(_parse_statement(element, variables=version == _CURRENT_VERSION))
        except S3Error as error:
            raise _in_statement(number, error.message) from None
    return Policy(tuple(statements), any(statement.is_public() for statement in statements))


def validate_policy(text: str, bucket_name: str) -> None:
    """Raise MalformedPolicy unless all of the policy can be evaluated for this bucket."""
    read_document(text)
    for number, statement in enumerate(parse_policy(text).statements, 1):
        reachable: set[frozenset[str]] = set()
        for resource in statement.resources:
            actions = resource.possible_actions(bucket_name)
            if not actions:
                message = f'Policy has invalid resource: "{resource.arn}" is not in {bucket_name}'
                raise _in_statement(number, message)
            reachable.add(actions)
        can_apply = not all(map(statement.actions.isdisjoint, reachable))
        # The owner soon notices an Allow that never applies. Such a Deny leaves the data open.
        if not (statement.allows or statement.not_resource or can_apply):
            raise _does_not_apply(number, "Action", bucket_name)


def refuse_loose_policy(text: str, bucket_name: str) -> None:
    """Raise MalformedPolicy for what `validate_policy` accepts and AWS does not."""
    elements = read_checked_document(text)["Statement"]
    listed = cast(list[dict[str, object]], elements if isinstance(elements, list) else [elements])
    pairs = zip(parse_policy(text).statements, listed, strict=True)
    for number, (statement, element) in enumerate(pairs, 1):
        for resource in statement.resources:
            if resource.arn.partition(":::")[2].partition("/")[0] != bucket_name:
                message = f'Policy has invalid resource: "{resource.arn}" must name {bucket_name}'
                raise _in_statement(number, f"{message}, without a wildcard")
        reachable = {resource.possible_actions(bucket_name) for resource in statement.resources}
        if statement.not_resource or "Action" not in element or len(reachable) > 1:
            continue
        [actions] = reachable
        for name in strings(element["Action"], "Action"):
            if actions_named([name]).isdisjoint(actions):
                raise _does_not_apply(number, f"Action {name}", bucket_name)


def _does_not_apply(number: int, action: str, bucket_name: str) -> S3Error:
    return _in_statement(
        number,
        f"{action} does not apply to any resource(s) in statement: object actions need "
        f"arn:aws:s3:::{bucket_name}/*, and bucket actions need arn:aws:s3:::{bucket_name}",
    )


def is_public(text: str) -> bool:
    """Whether a statement allows everyone, and no condition fixes the caller or its address."""
    return parse_policy(text).public


def public_read_policy(bucket_name: str) -> str:
    """A policy that lets anyone read the bucket's objects, but not list or change them."""
    statement = {
        "Sid": "PublicRead",
        "Effect": "Allow",
        "Principal": "*",
        "Action": "s3:GetObject",
        "Resource": f"arn:aws:s3:::{bucket_name}/*",
    }
    return json.dumps({"Version": _CURRENT_VERSION, "Statement": [statement]})


def _in_statement(number: int, message: str) -> S3Error:
    return malformed(f"{message} (statement {number})")


def _check_fields(element: dict[str, object], known: tuple[str, ...]) -> None:
    for name, value in element.items():
        if name not in known:
            raise malformed(f'Unknown field "{name}": the fields here are {", ".join(known)}')
        if name in ("Id", "Sid") and not isinstance(value, str):
            raise malformed(f"{name} must be a string")


def _parse_statement(element: object, *, variables: bool) -> Statement:
    if not isinstance(element, dict):
        raise malformed("A statement must be an object")
    _check_fields(element, _STATEMENT_FIELDS)
    effect = element.get("Effect")
    if effect not in ("Allow", "Deny"):
        raise malformed('Invalid effect: Effect must be "Allow" or "Deny"')
    principals, not_principal = _field_or_negation(element, "Principal")
    if not_principal and effect == "Allow":
        raise malformed('NotPrincipal can be used only with "Effect": "Deny"')
    names, not_action = _field_or_negation(element, "Action")
    named = actions_named(strings(names, "Action"))
    actions = RESOURCE_ACTIONS - named if not_action else named
    arns, not_resource = _field_or_negation(element, "Resource")
    return Statement(
        allows=effect == "Allow",
        principals=parse_principals(principals),
        not_principal=not_principal,
        actions=actions,
        resources=tuple([_parse_resource(arn, variables) for arn in strings(arns, "Resource")]),
        not_resource=not_resource,
        conditions=parse_conditions(element.get("Condition", {}), actions, variables=variables),
    )


def _field_or_negation(statement: dict[str, object], name: str) -> tuple[object, bool]:
    negation = f"Not{name}"
    if name in statement and negation in statement:
        raise malformed(f"A statement cannot have both {name} and {negation}")
    if name not in statement and negation not in statement:
        raise malformed(f"Missing required field {name}")
    return (statement[name], False) if name in statement else (statement[negation], True)


def _parse_resource(arn: str, variables: bool) -> Resource:
    match = _RESOURCE.fullmatch(arn)
    if match is None:
        raise malformed(f'Policy has invalid resource: "{arn}" is not arn:aws:s3:::BUCKET[/KEY]')
    return Resource(arn, parse_template(match[1] or match[2], wildcards=True, variables=variables))
