"""Values as env files deliver them: with a carriage return, spaces, quotes or an unexpanded `~`.

Docker's --env-file and `export $(cat FILE)` pass such characters on as part of the value. The
first release took them literally in paths and in root's keys, so a store may depend on them.
"""

import logging
import os
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from s3srv.errors import OperatorError

log = logging.getLogger(__name__)

_QUOTES = ('""', "''", "\u201c\u201d", "\u2018\u2019")
# White space, and the characters without width that come with pasting.
_BLANK = "[\\s\u200b-\u200d\u2060\ufeff]"
_PADDING = re.compile(rf"\A{_BLANK}+|{_BLANK}+\Z")
# Not removed, because a path or a key may really contain these.
_COMMENT_OR_NEXT_LINE = re.compile(r"\s#\s|[\r\n]")
_VARIABLE = re.compile(r"(?:\A|/)\$[A-Za-z_]|\$\{")


def tidy(text: str) -> str:
    """The value without the white space and the pair of quotes around it."""
    text = _PADDING.sub("", text)
    if len(text) > 1 and text[0] + text[-1] in _QUOTES:
        return _PADDING.sub("", text[1:-1])
    return text


def describe_stray_characters(text: str) -> str | None:
    """What probably does not belong to the value, without showing it. None if all is well."""
    if text.endswith("\r"):
        return "ends with a carriage return (its file has Windows line endings)"
    if _PADDING.search(text):
        return "starts or ends with white space"
    if tidy(text) != text:
        return "has quotes around it, as part of the value"
    if _COMMENT_OR_NEXT_LINE.search(text):
        return "contains a # comment or a line break, as part of the value"
    return None


def resolve_path(text: str) -> Path:
    """The path that was meant. A file or folder that has the literal name takes precedence."""
    meant = os.path.expanduser(tidy(text))
    return Path(text if not meant or os.path.lexists(text) else meant)


def warn_of_literal_name(data: Path) -> None:
    meant = os.path.expanduser(tidy(str(data)))
    if meant != str(data):
        log.warning(
            "The data directory is %r. Its name has quotes, white space or a literal ~, probably "
            "from an env file. To correct the name, stop the server and move the folder to %r",
            str(data.absolute()),
            meant,
        )


def check_new_store(data: Path, marker: str) -> None:
    """Refuse to make an empty store by mistake. Every store has a file named `marker`."""
    for other in _literal_spellings(data):
        if os.path.exists(other / marker):
            raise OperatorError(
                f"{data} has no store, but there is one in {str(other.absolute())!r}, a name that "
                f"probably came from an env file; move that folder to {data} to keep its data, "
                "or move it elsewhere to start with an empty store"
            )
    text = str(data)
    fault = "contains a $VARIABLE, which s3srv does not expand" if _VARIABLE.search(text) else None
    if not os.path.exists(data) and (fault := fault or describe_stray_characters(text)):
        raise OperatorError(
            f"the path of the data directory, {text!r}, {fault}; write the plain path, or create "
            "the folder with mkdir first if you want this name"
        )


def _literal_spellings(data: Path) -> Iterator[Path]:
    """Where the first release would have put the store, had the value been untidy."""
    names = [str(data)] if data.is_absolute() else [str(data), f"./{data}"]
    home = os.path.expanduser("~")
    if data.is_relative_to(home):
        names += (f"{start}/{data.relative_to(home)}" for start in ("~", "$HOME", "${HOME}"))
    parts = product(names, ("", "/"), ("", '"', "'"), ("", "\r", " ", " \r"))
    return (Path(f"{quote}{name}{slash}{quote}{end}") for name, slash, quote, end in parts)
