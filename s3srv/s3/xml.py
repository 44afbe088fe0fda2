"""Writes the XML of replies. Handlers also find the parser of requests here.

Keys may hold characters that XML 1.0 forbids. AWS writes those as character references, so both
directions do the same here.
"""

import re

from s3srv.s3.xml_element import Element as Element
from s3srv.s3.xml_element import malformed as malformed
from s3srv.s3.xml_parser import parse as parse
from s3srv.s3.xml_parser import parse_in_turns as parse_in_turns
from s3srv.s3.xml_screening import FORBIDDEN, FORBIDDEN_CODES
from s3srv.s3.xml_screening import MAX_ELEMENTS as MAX_ELEMENTS

NAMESPACE = "http://s3.amazonaws.com/doc/2006-03-01/"
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

# The ampersand comes first, because the others bring in more of them.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {
    chr(code): f"&#x{code:x};" for code in FORBIDDEN_CODES | {0x0A, 0x0D}
}
_NEEDS_ESCAPE = re.compile("[&<>\x00-\x08\x0a-\x1f\ufffe\uffff]")
_PIECES_IN_A_RUN = 100


def escape(text: str) -> str:
    """`text` as element content that a parser gives back unchanged."""
    if _NEEDS_ESCAPE.search(text):
        # Several times faster than `str.translate`, which looks up every character.
        for character, reference in _ESCAPES.items():
            if character in text:
                text = text.replace(character, reference)
    return text


def leaf(name: str, value: str | int | None) -> str:
    """An element that holds a value, or nothing at all for None."""
    if value is None:
        return ""
    text = escape(value) if isinstance(value, str) else str(value).lower()
    return f"<{name}>{text}</{name}>"


def echo(name: str, text: str) -> str:
    """An element that echoes a request value. It is left out if XML 1.0 forbids the text."""
    return "" if FORBIDDEN.search(text.encode()) else leaf(name, text)


def node(name: str, *children: str) -> str:
    """An element around `children`, which are XML already."""
    return f"<{name}>{''.join(children)}</{name}>"


def document(root: str, *children: str, short: bool = False) -> bytes:
    """`short` says that it is under a megabyte, although it may have many pieces."""
    start = f'{DECLARATION}<{root} xmlns="{NAMESPACE}">'
    pieces = (start, *children, f"</{root}>")
    if short:
        return "".join(pieces).encode()
    # Encode in batches: one wide character would make all of a joined str four times as large.
    runs = range(0, len(pieces), _PIECES_IN_A_RUN)
    return b"".join(["".join(pieces[first : first + _PIECES_IN_A_RUN]).encode() for first in runs])
