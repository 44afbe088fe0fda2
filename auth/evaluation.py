"""One evaluation of a policy. Each value of the request is computed at most once.

A request asks a policy several questions, and a bulk operation asks thousands. So a costly answer
is cached on the request, together with the values that it depends on.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol

from msgspec import Struct, field

from s3srv.auth.condition_keys import Question
from s3srv.auth.patterns import Variable
from s3srv.auth.text_search import Budget, Text

# Stands for the question's resource among the condition keys, none of which is empty.
_RESOURCE = ""
_STEPS_WORTH_NOTING = 8000


class Part(Protocol):
    """A part of a policy. Its answer depends only on what it reads through the evaluation."""

    def holds(self, evaluation: Evaluation, /) -> bool: ...


class _Noted(Struct, gc=False):
    answer: bool
    # In the order in which they were read.
    values: list[tuple[str, list[str]]]


class _Notes(Struct, gc=False):
    """What one request has learned of one policy."""

    # Keeps the parts alive, so that Python does not reuse their ids.
    policy: object
    answers: dict[int, _Noted] = {}
    # Charged only for each part's first answer, so that checking many actions costs no more.
    budget: Budget = field(default_factory=Budget)


class Evaluation:
    __slots__ = ("_converted", "_notes", "_read", "_values", "budget", "policy", "question")

    def __init__(self, policy: object, question: Question) -> None:
        self.policy = policy
        self.question = question
        self.budget = Budget()
        self._values: dict[str, list[Text]] = {}
        self._read: dict[str, list[Text]] = {}
        self._converted: dict[Hashable, Any] = {}
        notes = question.request.notes.get(question.bucket.name)
        self._notes = notes if isinstance(notes, _Notes) and notes.policy is policy else None

    def holds(self, part: Part) -> bool:
        noted = self._notes.answers.get(id(part)) if self._notes else None
        if noted and all(_strings(self.values(key)) == then for key, then in noted.values):
            return noted.answer
        self._read.clear()
        before = self.budget.left
        answer = part.holds(self)
        steps = before - self.budget.left
        if steps >= _STEPS_WORTH_NOTING:
            if self._notes is None:
                self._notes = _Notes(self.policy)
                self.question.request.notes[self.question.bucket.name] = self._notes
            if noted is None:
                self._notes.budget.spend(steps)
            read = [(key, _strings(values)) for key, values in self._read.items()]
            self._notes.answers[id(part)] = _Noted(answer, read)
        return answer

    def look_up(self, key: str) -> Sequence[str]:
        return self.question(key)

    def resource(self) -> Text:
        return self.values(_RESOURCE)[0]

    def values(self, key: str) -> list[Text]:
        """The values of a condition key."""
        values = self._values.get(key)
        if values is None:
            if key == _RESOURCE:
                values = [Text(self.question.resource, self.budget)]
            else:
                values = [Text(string, self.budget) for string in self.look_up(key)]
                self.budget.spend(500 * len(values))
            self._values[key] = values
        self._read[key] = values
        return values

    def variable(self, variable: Variable) -> str | None:
        values = self.values(variable.key)
        return values[0].string if values else variable.default

    def folded_variable(self, variable: Variable) -> str | None:
        value = self.variable(variable)
        return value and self.convert(str.casefold, value)

    def convert[T](self, function: Callable[[str], T], value: str) -> T | None:
        """`function(value)`, or None if that raises ValueError."""
        key = (function, value)
        if key not in self._converted:
            self.budget.spend(2000 + 10 * len(value))
            try:
                self._converted[key] = function(value)
            except ValueError:
                self._converted[key] = None
        converted: T | None = self._converted[key]
        return converted


def _strings(values: list[Text]) -> list[str]:
    return [value.string for value in values]
