"""Strings in a policy: the wildcards `*` and `?`, and `${variables}`.

Matching never backtracks: each run between two stars is taken at its first place.
"""

import re

from msgspec import Struct

from s3srv.auth.condition_keys import actions_with_key
from s3srv.auth.context import REQUEST_TAG_KEYS, Context
from s3srv.auth.policy_json import malformed

# Wildcards are kept as lone surrogates, which no policy or request can hold. So a star that
# comes from a variable, or from `${*}`, stays an ordinary character.
ANY_RUN = "\ud800"
ANY_CHARACTER = "\ud801"
_WILDCARDS = str.maketrans({"*": ANY_RUN, "?": ANY_CHARACTER})

_REFERENCE = re.compile(r"\$\{([^}]*+)(\}?)")
_VARIABLE = re.compile(r"([^,]++)(?:,\s*+'([^']*+)'\s*+)?")


class Variable(Struct, frozen=True):
    key: str
    default: str | None


class Template(Struct, frozen=True):
    parts: tuple[str | Variable, ...]

    def expand(self, context: Context) -> str | None:
        """The text with its variables filled in, or None if one has no value."""
        text = ""
        for part in self.parts:
            value = part if isinstance(part, str) else next(iter(context(part.key)), part.default)
            if value is None:
                return None
            text += value
        return text

    def widest(self) -> str:
        """A pattern that matches all that any expansion could."""
        return "".join(part if isinstance(part, str) else ANY_RUN for part in self.parts)

    def is_fixed(self) -> bool:
        return not {ANY_RUN, ANY_CHARACTER} & set(self.widest())


def wildcard_pattern(text: str) -> str:
    return text.translate(_WILDCARDS)


def parse_template(text: str, *, wildcards: bool, variables: bool) -> Template:
    literal = wildcard_pattern if wildcards else str
    parts: list[str | Variable] = []
    position = 0
    for reference in _REFERENCE.finditer(text) if variables else ():
        if not reference[2]:
            raise malformed(f'The variable in "{text}" has no closing brace')
        parts += literal(text[position : reference.start()]), _parse_variable(reference[1])
        position = reference.end()
    return Template((*parts, literal(text[position:])))


def _parse_variable(name: str) -> str | Variable:
    if name in ("*", "?", "$"):
        return name
    match = _VARIABLE.fullmatch(name)
    key = match[1].strip().lower() if match else ""
    if match is None or key == REQUEST_TAG_KEYS or not actions_with_key(key):
        raise malformed(f"The policy variable ${{{name}}} is not supported")
    return Variable(key, match[2])


def matches(pattern: str, text: str) -> bool:
    """Whether all of `text` fits a pattern from `wildcard_pattern` or `Template.expand`."""
    runs = pattern.split(ANY_RUN)
    if len(pattern) - len(runs) + 1 > len(text):
        return False
    first, last = runs[0], runs[-1]
    if len(runs) == 1:
        return len(first) == len(text) and _find(first, text, 0, len(text)) == 0
    position, end = len(first), len(text) - len(last)
    if _find(first, text, 0, position) < 0 or _find(last, text, end, len(text)) < 0:
        return False
    for run in runs[1:-1]:
        found = _find(run, text, position, end)
        if found < 0:
            return False
        position = found + len(run)
    return True


def _find(run: str, text: str, start: int, end: int) -> int:
    if ANY_CHARACTER not in run:
        return text.find(run, start, end)
    expression = re.compile(re.escape(run).replace(ANY_CHARACTER, "."), re.DOTALL)
    found = expression.search(text, start, end)
    return found.start() if found else -1
