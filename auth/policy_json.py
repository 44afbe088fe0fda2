"""A policy as JSON: its encoding, its limits, and the shapes that its elements share."""

import json
import re
from typing import NoReturn

from s3srv.errors import S3Error

# As on AWS, the limit leaves out the white space between tokens.
MAX_POLICY_BYTES = 20 * 1024
MAX_POLICY_TEXT = 5 * MAX_POLICY_BYTES
# A policy needs six levels: the document, Statement, a statement, Condition, an operator, values.
_MAX_DEPTH = 8
# It skips strings and all else in one step, and ends with the text if no bracket is left.
_NEXT_BRACKET = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+"?)*+([\[\]{}]?)', re.DOTALL)
_decode_checked = json.JSONDecoder(parse_int=str, parse_float=str).decode


def malformed(message: str) -> S3Error:
    return S3Error("MalformedPolicy", message)


def decode_policy(body: bytes) -> str:
    """The text of a policy saved as UTF-8, UTF-16 or UTF-32, without its byte-order mark."""
    try:
        return body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        raise malformed(f"The policy is not UTF-8 (byte {error.start}): save it as UTF-8") from None


def read_checked_document(text: str) -> dict[str, object]:
    """Like `read_document` but several times quicker, for a text that has passed that."""
    document: dict[str, object] = _decode_checked(text.removeprefix("\ufeff"))
    return document


def read_document(text: str) -> dict[str, object]:
    """The policy's JSON object. Numbers stay text, as conditions compare them from text."""
    if len(text) > MAX_POLICY_TEXT:
        raise _too_large()
    _check_depth(text)
    try:
        document = json.loads(
            text.removeprefix("\ufeff"),
            object_pairs_hook=_without_repeats,
            parse_int=str,
            parse_float=str,
            parse_constant=_refuse_constant,
        )
        size = len(json.dumps(document, separators=(",", ":"), ensure_ascii=False).encode())
    except json.JSONDecodeError as error:
        raise malformed(f"Policies must be valid JSON: {error}") from None
    except UnicodeEncodeError:
        raise _half_a_character() from None
    if not isinstance(document, dict):
        raise malformed("Policies must be valid JSON and the first byte must be '{'")
    if size > MAX_POLICY_BYTES:
        raise _too_large()
    return document


def strings(element: object, name: str) -> list[str]:
    """The distinct values of an element that holds one string or a list of them."""
    if isinstance(element, str):
        return [element]
    values = element if isinstance(element, list) else []
    texts = [value for value in values if isinstance(value, str)]
    if not texts or len(texts) < len(values):
        raise malformed(f"{name} must be a string, or a list of one or more strings")
    return list(dict.fromkeys(texts))


def _too_large() -> S3Error:
    return malformed(f"The policy exceeds the maximum allowed size of {MAX_POLICY_BYTES} bytes")


def _half_a_character() -> S3Error:
    return malformed("The policy holds half of a surrogate pair, which is not a character")


def _check_depth(text: str) -> None:
    depth = 0
    for count, found in enumerate(_NEXT_BRACKET.finditer(text)):
        if count > MAX_POLICY_BYTES:
            raise _too_large()
        depth += 1 if found[1] in ("[", "{") else -1
        if depth > _MAX_DEPTH:
            raise malformed(f"The policy is nested more than {_MAX_DEPTH} levels deep")


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members: dict[str, object] = {}
    for name, value in pairs:
        # JSON parsers keep the last of two, which would silently drop a condition.
        if name in members:
            raise malformed(f"{json.dumps(name)} appears twice in one object of the policy")
        members[name] = value
    return members


def _refuse_constant(name: str) -> NoReturn:
    raise malformed(f"Policies must be valid JSON: {name} is not a JSON value")
