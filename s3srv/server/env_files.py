"""Values as env files deliver them: with a carriage return, spaces, quotes or an unexpanded `~`.

Docker's --env-file and `export $(cat FILE)` pass such characters on as part of the value. The
first release took them literally in paths and in root's keys, so a store may depend on them.
"""

import logging
import os
import re
import shlex
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from s3srv.errors import OperatorError

log = logging.getLogger(__name__)

_QUOTES = ('""', "''", "\u201c\u201d", "\u2018\u2019")
# White space, and the characters without width that come with pasting.
_BLANK = "[\\s\u200b-\u200d\u2060\ufeff]"
_PADDING = re.compile(rf"\A{_BLANK}+|{_BLANK}+\Z")
_SHELL_SYNTAX = re.compile(r"(?:\A|/)\$\{?[A-Za-z_]|\$\{|\s#\s")


def tidy(text: str) -> str:
    """The value without the white space and the pair of quotes around it."""
    text = _PADDING.sub("", text)
    if len(text) > 1 and text[0] + text[-1] in _QUOTES:
        return _PADDING.sub("", text[1:-1])
    return text


def describe_stray_characters(text: str) -> str | None:
    """What `tidy` would remove, without showing the value. None if it would remove nothing."""
    if tidy(text) == text:
        return None
    if text.endswith("\r"):
        return "ends with a carriage return (its file has Windows line endings)"
    if _PADDING.search(text):
        return "starts or ends with white space"
    return "has quotes around it, as part of the value"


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
    if not os.path.exists(data) and (not tidy(str(data)) or _SHELL_SYNTAX.search(str(data))):
        raise OperatorError(
            f"the data directory {str(data)!r} is blank, or contains a $VARIABLE or a # comment, "
            "which s3srv does not interpret; write the plain path, or, if you want this name, "
            f"first run: mkdir -p {shlex.quote(str(data))}"
        )


def _literal_spellings(data: Path) -> Iterator[Path]:
    """Where the first release would have put the store, had the value been untidy."""
    names = [str(data)] if data.is_absolute() else [str(data), f"./{data}"]
    home = os.path.expanduser("~")
    if data.is_relative_to(home):
        names += (f"{start}/{data.relative_to(home)}" for start in ("~", "$HOME", "${HOME}"))
    parts = product(names, ("", "/"), ("", '"', "'"), ("", "\r", " ", " \r"))
    return (Path(f"{quote}{name}{slash}{quote}{end}") for name, slash, quote, end in parts)
