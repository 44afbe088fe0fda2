"""Bucket policies: parsed into statements, checked when they are put, and evaluated."""

import json
import re
from functools import lru_cache

from msgspec import Struct

from s3srv.auth.actions import BUCKET_ACTIONS, OBJECT_ACTIONS, RESOURCE_ACTIONS, SERVICE_ACTIONS
from s3srv.auth.condition_keys import Question
from s3srv.auth.conditions import Condition, parse_conditions
from s3srv.auth.patterns import ANY_RUN, Template, matches, parse_template, wildcard_pattern
from s3srv.auth.policy_json import malformed, read_document, strings
from s3srv.auth.principals import Principals, parse_principals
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


class Resource(Struct, frozen=True):
    arn: str
    path: Template  # "bucket" or "bucket/key"

    def covers(self, question: Question) -> bool:
        pattern = self.path.expand(question)
        return pattern is not None and matches(pattern, question.resource)

    def possible_actions(self, bucket_name: str) -> frozenset[str]:
        """The actions in the bucket whose resource this could be."""
        bucket, slash, _ = self.path.widest().partition("/")
        if not matches(bucket, bucket_name):
            return frozenset()
        if slash:
            return OBJECT_ACTIONS
        return RESOURCE_ACTIONS if ANY_RUN in bucket else BUCKET_ACTIONS


class Statement(Struct, frozen=True):
    allows: bool
    principals: Principals
    not_principal: bool
    actions: frozenset[str]  # with wildcards and NotAction resolved
    resources: tuple[Resource, ...]
    not_resource: bool
    conditions: tuple[Condition, ...]

    def applies(self, question: Question) -> bool:
        return (
            question.action in self.actions
            and self.principals.include(question.caller) != self.not_principal
            and any(resource.covers(question) for resource in self.resources) != self.not_resource
            and all(condition.holds(question) for condition in self.conditions)
        )

    def is_public(self) -> bool:
        limited = any(condition.excludes_the_public() for condition in self.conditions)
        return self.allows and self.principals.everyone and not limited


class Policy(Struct, frozen=True):
    statements: tuple[Statement, ...]
    public: bool

    def denies(self, question: Question) -> bool:
        return any(not each.allows and each.applies(question) for each in self.statements)

    def allows(self, question: Question) -> bool:
        return any(each.allows and each.applies(question) for each in self.statements)


@lru_cache(maxsize=256)
def parse_policy(text: str) -> Policy:
    document = read_document(text)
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
    for number, statement in enumerate(parse_policy(text).statements, 1):
        reachable: set[str] = set()
        for resource in statement.resources:
            actions = resource.possible_actions(bucket_name)
            if not actions:
                message = f'Policy has invalid resource: "{resource.arn}" is not in {bucket_name}'
                raise _in_statement(number, message)
            reachable |= actions
        # An Allow that can never apply shows at once. Such a Deny would leave the data open.
        if not (statement.allows or statement.not_resource or reachable & statement.actions):
            raise _in_statement(
                number,
                "Action does not apply to any resource(s) in statement: object actions take "
                f"arn:aws:s3:::{bucket_name}/*, bucket actions arn:aws:s3:::{bucket_name}",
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
    named = frozenset().union(*map(_actions_matching, strings(names, "Action")))
    actions = RESOURCE_ACTIONS - named if not_action else named
    arns, not_resource = _field_or_negation(element, "Resource")
    return Statement(
        allows=effect == "Allow",
        principals=parse_principals(principals),
        not_principal=not_principal,
        actions=actions,
        resources=tuple(_parse_resource(arn, variables) for arn in strings(arns, "Resource")),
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


@lru_cache(maxsize=256)
def _actions_matching(name: str) -> frozenset[str]:
    pattern = wildcard_pattern(name.lower())
    actions = frozenset(action for action in RESOURCE_ACTIONS if matches(pattern, action.lower()))
    if actions:
        return actions
    outside = any(name.lower() == action.lower() for action in SERVICE_ACTIONS)
    reason = "cannot be set by a bucket policy" if outside else "is not an S3 action"
    raise malformed(f'Policy has invalid action: "{name}" {reason}')


def _parse_resource(arn: str, variables: bool) -> Resource:
    match = _RESOURCE.fullmatch(arn)
    if match is None:
        raise malformed(f'Policy has invalid resource: "{arn}" is not arn:aws:s3:::BUCKET[/KEY]')
    return Resource(arn, parse_template(match[1] or match[2], wildcards=True, variables=variables))
