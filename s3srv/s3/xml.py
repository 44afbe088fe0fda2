"""Reading the XML of requests and writing the XML of replies.

Requests are parsed without DTDs, to a bounded depth and number of elements, and namespaces are
ignored. Keys may hold characters that XML 1.0 forbids. AWS writes those as character references,
so both directions do the same here.
"""

import codecs
import re
import secrets
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from s3srv.errors import S3Error

NAMESPACE = "http://s3.amazonaws.com/doc/2006-03-01/"
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

MAX_DEPTH = 16
# The largest real document is a Complete of 10,000 parts, at four elements each.
# Attributes and namespace declarations count too.
MAX_ELEMENTS = 150_000
# A tag with the text after it. The longest real one is a key of 1,024 character references.
MAX_RUN_BYTES = 16 * 1024
# The parser repeats a namespace's name for every element and attribute in it.
MAX_NAMESPACE_LENGTH = 256
# Each costs a call and some twenty bytes.
MAX_CONTROL_CHARACTERS = 100_000

# Only these, since some of Python's codecs take quadratic time.
_CODE_PAGE = re.compile(
    rb"""\s*<\?xml[^>]*encoding\s*=\s*["']"""
    rb"""((?:iso-8859-|windows-|cp|gb)[0-9]+|gbk|big5|shift_jis|euc-jp|euc-kr)["']""",
    re.IGNORECASE,
)
_FORBIDDEN_CODES = frozenset({*range(0x20), 0xFFFE, 0xFFFF} - {0x09, 0x0A, 0x0D})
_ESCAPES = {code: f"&#x{code:x};" for code in _FORBIDDEN_CODES | {0x0A, 0x0D}} | {
    ord("&"): "&amp;",
    ord("<"): "&lt;",
    ord(">"): "&gt;",
}
_NEEDS_ESCAPE = re.compile("[&<>\x00-\x08\x0a-\x1f\ufffe\uffff]")
_FORBIDDEN = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")
# A CDATA section is matched so as to be skipped: a reference inside one is plain text.
_CONTROL_REFERENCE = re.compile(
    rb"<!\[CDATA\[.*?(?:]]>|\Z)"
    rb"|&#(?:x0{0,8}((?i:1?[0-9a-f]|fff[ef]))|0{0,8}([12]?[0-9]|3[01]|6553[45]));",
    re.S,
)
_LONG_RUN = re.compile(rb"<[^<]{%d}" % MAX_RUN_BYTES)
_INTEGER = re.compile(r"[+-]?[0-9]{1,19}")


def malformed(reason: str) -> S3Error:
    return S3Error(
        "MalformedXML",
        f"The XML you provided was not well-formed or did not fit the schema: {reason}",
    )


class Element:
    """A parsed element. Whatever a reader requires and does not find is MalformedXML."""

    __slots__ = ("attributes", "children", "name", "text")

    def __init__(self, name: str, attributes: dict[str, str]) -> None:
        self.name = name
        self.attributes = attributes
        self.text = ""  # exactly as sent, since white space is part of a key
        self.children: list[Element] = []

    def all(self, name: str) -> list["Element"]:
        return [child for child in self.children if child.name == name]

    def find(self, name: str) -> "Element | None":
        """The child of this name, which may be absent but not repeated."""
        found = self.all(name)
        if len(found) > 1:
            raise malformed(f"{self.name} has more than one {name}")
        return found[0] if found else None

    def child(self, name: str) -> "Element":
        found = self.find(name)
        if found is None:
            raise malformed(f"{self.name} lacks {name}")
        return found

    def get(self, name: str) -> str | None:
        """The text of an optional child."""
        found = self.find(name)
        return None if found is None else found.text

    def require(self, name: str) -> str:
        """The text of a required child."""
        return self.child(name).text

    def texts(self, name: str) -> list[str]:
        return [child.text for child in self.all(name)]

    def integer(self, name: str) -> int | None:
        text = self.get(name)
        if text is None:
            return None
        if not _INTEGER.fullmatch(text.strip()):
            raise malformed(f"{name} must be an integer")
        return int(text)

    def boolean(self, name: str) -> bool | None:
        text = self.get(name)
        if text is None:
            return None
        word = text.strip().lower()
        if word not in ("true", "false"):
            raise malformed(f"{name} must be true or false")
        return word == "true"

    def only(self, *names: str) -> "Element":
        """Refuse children of any other name, so that nothing sent is ignored."""
        for child in self.children:
            if child.name not in names:
                raise malformed(f"{child.name} is not expected in {self.name}")
        return self


class _Builder:
    """The parser's target. The parser sees forbidden characters as `mask` and four hex digits."""

    def __init__(self, mask: str) -> None:
        self._mask = mask
        self._open = [Element("", {})]
        self._texts: list[list[str]] = [[]]
        self._count = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._count += 1 + len(attributes)
        if len(self._open) > MAX_DEPTH or self._count > MAX_ELEMENTS:
            raise malformed("it is nested too deeply or has too many elements")
        local = {_local(name): self._unmask(value) for name, value in attributes.items()}
        opened = Element(self._unmask(_local(tag)), local)
        self._open[-1].children.append(opened)
        self._open.append(opened)
        self._texts.append([])

    def start_ns(self, _prefix: str, name: str) -> None:
        self._count += 1
        if len(name) > MAX_NAMESPACE_LENGTH:
            raise malformed(f"a namespace is longer than {MAX_NAMESPACE_LENGTH} characters")

    def data(self, text: str) -> None:
        self._texts[-1].append(text)

    def end(self, _tag: str) -> None:
        self._open.pop().text = self._unmask("".join(self._texts.pop()))

    @property
    def root(self) -> Element:
        return self._open[0].children[0]

    def close(self) -> None:
        """The parser calls this at the end of the document."""

    def _unmask(self, text: str) -> str:
        if self._mask not in text:
            return text
        first, *rest = text.split(self._mask)
        return first + "".join(chr(int(piece[:4], 16)) + piece[4:] for piece in rest)


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _mask_forbidden(body: bytes, mask: bytes) -> bytes:
    def reference(match: re.Match[bytes]) -> bytes:
        code = int(match[1], 16) if match[1] else int(match[2] or -1)
        return b"%s%04x" % (mask, code) if code in _FORBIDDEN_CODES else match[0]

    def character(match: re.Match[bytes]) -> bytes:
        return b"%s%04x" % (mask, ord(match[0].decode()))

    references = 0
    if b"&#" in body:
        body, references = _CONTROL_REFERENCE.subn(reference, body, MAX_CONTROL_CHARACTERS + 1)
    body, characters = _FORBIDDEN.subn(character, body, MAX_CONTROL_CHARACTERS + 1)
    if references + characters > MAX_CONTROL_CHARACTERS:
        raise malformed(f"it has more than {MAX_CONTROL_CHARACTERS:,} control characters")
    return body


def _check_bulk(body: bytes) -> None:
    """Refuse what the parser would spend long on before the builder got to see any of it."""
    if body.count(b"<") > 2 * MAX_ELEMENTS:
        raise malformed("it has too many elements")
    if _LONG_RUN.search(body):
        raise malformed(f"a tag or a text is longer than {MAX_RUN_BYTES} bytes")


def _as_utf8(body: bytes) -> bytes:
    """Follow a byte-order mark or a declared code page. Without either, nothing is guessed."""
    encoding = "UTF-8"
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "UTF-16"
    elif declared := _CODE_PAGE.match(body[:200]):
        encoding = declared[1].decode()
    try:
        return body.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise malformed(f"the encoding {encoding} is unknown: save it as UTF-8") from None
    except UnicodeDecodeError as error:
        raise malformed(f"it is not {encoding} (byte {error.start}): save it as UTF-8") from None


def parse(body: bytes, *roots: str) -> Element:
    """The root element of a document. It must bear one of the names in `roots`."""
    body = _as_utf8(body).strip()
    _check_bulk(body)
    mask = "~" + secrets.token_hex(8)
    builder = _Builder(mask)
    parser = DefusedXMLParser(target=builder, encoding="utf-8", forbid_dtd=True)
    try:
        parser.feed(_mask_forbidden(body, mask.encode()))
        parser.close()
    except DefusedXmlException:
        raise malformed("a document type declaration is not allowed") from None
    except (ParseError, ValueError, LookupError) as error:
        raise malformed(str(error)) from None
    if builder.root.name not in roots:
        raise malformed(f"the root element must be {roots[0]}")
    return builder.root


def escape(text: str) -> str:
    """`text` as element content that a parser gives back unchanged."""
    return text.translate(_ESCAPES) if _NEEDS_ESCAPE.search(text) else text


def leaf(name: str, value: str | int | None) -> str:
    """An element that holds a value, or nothing at all for None."""
    if value is None:
        return ""
    text = escape(value) if isinstance(value, str) else str(value).lower()
    return f"<{name}>{text}</{name}>"


def echo(name: str, text: str) -> str:
    """A leaf that only repeats the request. It is left out if it would stop the client's parser."""
    return "" if _FORBIDDEN.search(text.encode()) else leaf(name, text)


def node(name: str, *children: str) -> str:
    """An element around `children`, which are XML already."""
    return f"<{name}>{''.join(children)}</{name}>"


def document(root: str, *children: str) -> bytes:
    start = f'{DECLARATION}<{root} xmlns="{NAMESPACE}">'
    return "".join((start, *children, f"</{root}>")).encode()
