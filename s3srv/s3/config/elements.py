"""Kinds of XML element that several configurations have."""

import secrets
from collections.abc import Iterable, Sequence

from s3srv.errors import S3Error, invalid_argument
from s3srv.s3 import xml

MAX_ID_LENGTH = 255


def choice[Word: str](parent: xml.Element, name: str, words: Sequence[Word]) -> Word:
    """The text of a required child, which must be one of `words`."""
    text = parent.require(name).strip()
    for word in words:
        if word == text:
            return word
    raise xml.malformed(f"{name} must be one of {', '.join(words)}")


def rule_id(given: str | None) -> str:
    """The id that a rule came with, or a new one."""
    if given and len(given) > MAX_ID_LENGTH:
        message = f"ID length should not exceed allowed limit of {MAX_ID_LENGTH}"
        raise S3Error("InvalidArgument", message, ArgumentName="ID")
    return given or secrets.token_urlsafe(24)


def check_ids(ids: Iterable[str]) -> None:
    seen = set()
    for one in ids:
        if one in seen:
            message = "Rule ID must be unique. Found same ID for more than one rule"
            raise invalid_argument("ID", one, message)
        seen.add(one)


def refuse_unsupported(parent: xml.Element, *names: str) -> None:
    """For elements that AWS knows and that would have no effect here."""
    for name in names:
        if parent.all(name):
            raise S3Error("NotImplemented", f"{name} is not implemented.")
