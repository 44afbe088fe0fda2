"""Strings in a policy: the wildcards `*` and `?`, and `${variables}`.

Matching never backtracks: each run between two stars is taken at its first place. A variable's
value is compared where it stands, and never copied into the pattern.
"""

import re
from collections.abc import Callable, Sequence

from msgspec import Struct

from s3srv.auth.condition_keys import actions_with_key
from s3srv.auth.context import INVENTORY_FIELDS, REQUEST_TAG_KEYS
from s3srv.auth.policy_json import malformed
from s3srv.auth.text_search import Budget, Text

# Wildcards are kept as lone surrogates, which no policy or request can hold. So a star that
# comes from a variable, or from `${*}`, stays an ordinary character.
ANY_RUN = "\ud800"
ANY_CHARACTER = "\ud801"
_WILDCARDS = {"*": ANY_RUN, "?": ANY_CHARACTER}

_TOKEN = re.compile(r"[^*?]+|.")
_REFERENCE = re.compile(r"\$\{([^}]*+)(\}?)")
_VARIABLE = re.compile(r"([^,]++)(?:,\s*+'([^']*+)'\s*+)?")

# Each is a wildcard or a literal text.
Tokens = Sequence[str]


class Variable(Struct, frozen=True, gc=False):
    key: str
    default: str | None


class Template(Struct, frozen=True, gc=False):
    parts: tuple[str | Variable, ...]

    def expand(self, value_of: Callable[[Variable], str | None]) -> Tokens | None:
        """The tokens with the variables filled in, or None if one has no value."""
        tokens = []
        for part in self.parts:
            token = part if isinstance(part, str) else value_of(part)
            if token is None:
                return None
            tokens.append(token)
        return tokens

    def widest(self) -> list[str]:
        """A pattern that matches all that any expansion could."""
        return [part if isinstance(part, str) else ANY_RUN for part in self.parts]

    def literals(self) -> list[str]:
        """Texts that every match contains."""
        return [token for token in self.widest() if token not in (ANY_RUN, ANY_CHARACTER)]


class Prefilter(Struct, frozen=True, gc=False):
    """The start, end and minimum length of every match of a template, to reject texts cheaply."""

    shortest: int
    start: str
    end: str

    @classmethod
    def of(cls, template: Template) -> Prefilter:
        tokens = template.widest()
        start, end = (
            "" if it in (ANY_RUN, ANY_CHARACTER) else it for it in (tokens[0], tokens[-1])
        )
        return cls(sum(map(len, tokens)) - tokens.count(ANY_RUN), start, end)

    def admits(self, text: str) -> bool:
        return (
            text.endswith(self.end) and text.startswith(self.start) and len(text) >= self.shortest
        )


def wildcard_pattern(text: str) -> list[str]:
    return [_WILDCARDS.get(token, token) for token in _TOKEN.findall(text)]


def parse_template(text: str, *, wildcards: bool, variables: bool) -> Template:
    literal = wildcard_pattern if wildcards else _plain
    if not variables or "${" not in text:
        return Template(tuple(literal(text)))
    parts: list[str | Variable] = []
    position = 0
    for reference in _REFERENCE.finditer(text):
        if not reference[2]:
            raise malformed(f'The variable in "{text}" has no closing brace')
        parts += *literal(text[position : reference.start()]), _parse_variable(reference[1])
        position = reference.end()
    return Template((*parts, *literal(text[position:])))


def _plain(text: str) -> list[str]:
    return [text] if text else []


def _parse_variable(name: str) -> str | Variable:
    if name in ("*", "?", "$"):
        return name
    match = _VARIABLE.fullmatch(name)
    key = match[1].strip().lower() if match else ""
    if match is None or key in (REQUEST_TAG_KEYS, INVENTORY_FIELDS) or not actions_with_key(key):
        raise malformed(f"The policy variable ${{{name}}} is not supported")
    return Variable(key, match[2])


def split_tokens(tokens: Tokens, separator: str, limit: int) -> list[list[str]]:
    """Like `str.split`, for a pattern."""
    fields: list[list[str]] = [[]]
    for token in tokens:
        if separator not in token:
            fields[-1].append(token)
            continue
        first, *others = token.split(separator, limit + 1 - len(fields))
        fields[-1].append(first)
        fields += [[other] for other in others]
    return fields


def matches(pattern: Tokens, text: str) -> bool:
    """Like `fits`, for a text that is compared with only one pattern."""
    return fits(pattern, Text(text, Budget()))


def fits(pattern: Tokens, text: Text) -> bool:
    """Whether all of `text` fits a pattern from `wildcard_pattern` or `Template.expand`."""
    text.budget.spend(600 + 350 * len(pattern))
    size = len(text.string)
    after_star = False
    position = width = 0  # where the present run may start, and its length so far
    pieces: list[tuple[int, str]] = []
    for token in pattern:
        if token == ANY_RUN:
            if pieces:
                if after_star:
                    position = text.find(pieces, position, size - width)
                if position < 0 or not (after_star or text.has_at(pieces, 0)):
                    return False
                pieces = []
            position += width
            after_star, width = True, 0
        elif token == ANY_CHARACTER:
            width += 1
        elif token:
            pieces.append((width, token))
            width += len(token)
    start = size - width
    return (start >= position if after_star else start == 0) and text.has_at(pieces, start)
