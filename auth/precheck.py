"""Predicts the authoriser's answer to a request that is only partly known.

The request's body may not have been read yet, or the request may stand for everything that
anonymous callers could send. The authoriser runs as usual, on an optimistic or a pessimistic
reading of the policy. An object key of None stands for any object key.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

from msgspec import Struct

from s3srv.auth.actions import OBJECT_ACTIONS
from s3srv.auth.authoriser import Reading, is_allowed
from s3srv.auth.condition_keys import Question, actions_with_key
from s3srv.auth.context import CLIENT_KEYS, Client, Context, RequestContext, Stated
from s3srv.auth.evaluation import Evaluation
from s3srv.auth.model import BucketAccess, Caller
from s3srv.auth.patterns import ANY_RUN, matches
from s3srv.auth.policy import Policy, Resource, Statement, parse_policy

# How many of the possible requests for an action are allowed.
Reach = Literal["none", "some", "all"]
# None is "it depends".
_Answer = bool | None
# Give this as a condition key's value to mark the value as unknown.
ANY_VALUE: Sequence[str] = ["any value"]


class _Unknown(Exception):
    """A policy asked for a condition key whose value is not known."""


class _PartlyKnown(Struct, gc=False):
    """A Context that has at most the keys about the client, and those in `stated`."""

    client: Context | None = None
    notes: dict[str, object] = {}
    stated: Stated = {}

    def __call__(self, key: str) -> Sequence[str]:
        if self.client is None or not (key in CLIENT_KEYS or key in self.stated):
            raise _Unknown(key)
        return self.client(key)


class _PartialEvaluation(Evaluation):
    def look_up(self, key: str) -> Sequence[str]:
        question = self.question
        of_any_object = question.key is None and key.startswith("s3:existingobjecttag/")
        if of_any_object and question.action in actions_with_key(key):
            raise _Unknown(key)
        if (values := question(key)) is ANY_VALUE:
            raise _Unknown(key)
        return values


def from_head(client: Client, stated: Stated) -> Context:
    """The context of a request whose headers have arrived, but not its body."""
    return _PartlyKnown(RequestContext(client, stated, {}), client.notes, stated)


def reach(caller: Caller, action: str, bucket: BucketAccess) -> Reach:
    """How far `action` is allowed, over all object keys and requests. Object ACLs are ignored."""
    question = (caller, action, bucket, None, None, _PartlyKnown())
    if not is_allowed(*question, HOPEFUL):
        return "none"
    return "all" if is_allowed(*question, WARY) else "some"


class _Guess(Struct, frozen=True):
    """A policy whose statements count when they give one of these answers."""

    policy: Policy
    denies_on: tuple[_Answer, ...]
    allows_on: tuple[_Answer, ...]

    @property
    def public(self) -> bool:
        return self.policy.public

    def denies(self, question: Question) -> bool:
        denials = (each for each in self.policy.statements if not each.allows)
        evaluation = _PartialEvaluation(self.policy, question)
        return any(_applies(each, evaluation) in self.denies_on for each in denials)

    def allows(self, question: Question) -> bool:
        allowances = (each for each in self.policy.statements if each.allows)
        evaluation = _PartialEvaluation(self.policy, question)
        return any(_applies(each, evaluation) in self.allows_on for each in allowances)


def _reading(denies_on: tuple[_Answer, ...], allows_on: tuple[_Answer, ...]) -> Reading:
    return lambda text: _Guess(parse_policy(text), denies_on, allows_on)


# Refuses only what would be refused however the unknown turned out.
HOPEFUL = _reading((True,), (True, None))
# Refuses only what nothing could allow, whatever is denied.
DESPITE_DENIALS = _reading((), (True, None))
# Allows only what would be allowed however the unknown turned out.
WARY = _reading((True, None), (True,))


def _applies(statement: Statement, evaluation: _PartialEvaluation) -> _Answer:
    if not statement.concerns(evaluation.question):
        return False
    covered = [_covers(resource, evaluation) for resource in statement.resources]
    named = True if True in covered else None if None in covered else False
    answers = [named if named is None else named != statement.not_resource]
    answers += (_attempt(partial(evaluation.holds, each)) for each in statement.conditions)
    return False if False in answers else None if None in answers else True


def _covers(resource: Resource, evaluation: _PartialEvaluation) -> _Answer:
    question = evaluation.question
    if question.key is not None or question.action not in OBJECT_ACTIONS:
        return _attempt(partial(resource.covers, evaluation.resource(), evaluation))
    if question.action not in resource.possible_actions(question.bucket.name):
        return False
    try:
        pattern = resource.path.expand(evaluation.variable)
    except _Unknown:
        return None
    if pattern is None:
        return False
    open_ended = ANY_RUN in [token for token in pattern if token][-1:]
    return (open_ended and matches(pattern, f"{question.bucket.name}/")) or None


def _attempt(test: Callable[[], bool]) -> _Answer:
    try:
        return test()
    except _Unknown:
        return None
