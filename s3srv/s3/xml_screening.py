"""Prepares a request's XML for lxml, which cannot be stopped once it has begun.

A document that would make too large a tree is refused first. Two things are masked from lxml:
characters that XML 1.0 forbids but object keys may hold, and the start of a document type
declaration.
"""

import re
import secrets
from collections.abc import Iterator

from s3srv.http import documents
from s3srv.http.documents import Steps
from s3srv.s3.xml_element import malformed

# The largest real document is a Complete of 10,000 parts, at four elements each.
# Attributes, namespace declarations and comments count too.
MAX_ELEMENTS = 150_000
# Of one element. lxml takes quadratic time to list them.
MAX_ATTRIBUTES = 256
# A tag with the text after it. The longest real one is a key of 1,024 character references.
MAX_RUN_BYTES = 16 * 1024
# Each costs a call and some twenty bytes.
MAX_CONTROL_CHARACTERS = 100_000

FORBIDDEN_CODES = frozenset({*range(0x20), 0xFFFE, 0xFFFF} - {0x09, 0x0A, 0x0D})
FORBIDDEN = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")

# Only these, since some of Python's codecs take quadratic time.
_CODE_PAGE = re.compile(
    rb"""\s*<\?xml[^>]*encoding\s*=\s*["']"""
    rb"""((?:iso-8859-|windows-|cp|gb)[0-9]+|gbk|big5|shift_jis|euc-jp|euc-kr)["']""",
    re.IGNORECASE,
)
_CDATA = b"<![CDATA["
_DOCTYPE = b"<!DOCTYPE"
# A CDATA section is matched so as to be skipped: a reference inside one is plain text.
_CONTROL_REFERENCE = re.compile(
    rb"<!\[CDATA\[.*?(?:]]>|\Z)"
    rb"|&#(?:x0{0,8}((?i:1?[0-9a-f]|fff[ef]))|0{0,8}([12]?[0-9]|3[01]|6553[45]));",
    re.S,
)
_TAG_WITH_ATTRIBUTES = re.compile(rb"""<[^<>\s!?]++\s(?:[^<>"']++|"[^"<]*+"|'[^'<]*+')*+""")
_VALUE = re.compile(rb""""[^"]*+"|'[^']*+'""")
_FORBIDDEN_CHARACTERS = {chr(code).encode(): code for code in FORBIDDEN_CODES}
# Deleting these leaves nothing of a text that has no forbidden character.
_HARMLESS_BYTES = bytes({*range(256)} - {character[0] for character in _FORBIDDEN_CHARACTERS})


class Screen:
    """Screens one document. A masked character becomes a random mark and four hex digits."""

    def __init__(self) -> None:
        self.saw_doctype = False
        self._mark = "~" + secrets.token_hex(8)
        self._nodes = self._end_tags = self._control_characters = 0
        self._in_cdata = False

    def prepare(self, body: bytes) -> Steps[bytes]:
        """The document in UTF-8, masked."""
        body = yield from _as_utf8(body)
        pieces = []
        for piece in _slices(body.strip()):
            self._count_nodes(piece)
            pieces.append(self._mask(piece))
            yield
        return b"".join(pieces)

    def unmask(self, text: str) -> str:
        """Comments and CDATA sections can join runs into one text, so its length is checked too."""
        if len(text) > MAX_RUN_BYTES + text.count(self._mark) * (len(self._mark) + 3):
            raise _too_long()
        if self._mark not in text:
            return text
        first, *rest = text.split(self._mark)
        return first + "".join([chr(int(piece[:4], 16)) + piece[4:] for piece in rest])

    def _count_nodes(self, piece: bytes) -> None:
        end_tags = piece.count(b"</")
        self._end_tags += end_tags
        self._nodes += piece.count(b"<") - end_tags
        if b'"' in piece or b"'" in piece:
            for tag in _TAG_WITH_ATTRIBUTES.findall(piece):
                attributes = len(_VALUE.findall(tag))
                if attributes > MAX_ATTRIBUTES:
                    raise malformed("an element has too many attributes")
                self._nodes += attributes
        if max(self._nodes, self._end_tags) > MAX_ELEMENTS:
            raise malformed("it has too many elements")

    def _mask(self, piece: bytes) -> bytes:
        if self._in_cdata or b"&#" in piece or _CDATA in piece:
            reopened = _CDATA if self._in_cdata else b""
            piece, count = _CONTROL_REFERENCE.subn(self._mask_reference, reopened + piece)
            piece = piece[len(reopened) :]
            self._control_characters += count
        if piece.translate(None, _HARMLESS_BYTES):
            for character, code in _FORBIDDEN_CHARACTERS.items():
                if count := piece.count(character):
                    self._control_characters += count
                    piece = piece.replace(character, self._masked(code))
        if self._control_characters > MAX_CONTROL_CHARACTERS:
            raise malformed(f"it has more than {MAX_CONTROL_CHARACTERS:,} control characters")
        if _DOCTYPE in piece:
            # In CDATA this is unmasked again. As a declaration, it is now a syntax error.
            self.saw_doctype = True
            piece = piece.replace(_DOCTYPE, b"<!%bOCTYPE" % self._masked(ord("D")))
        return piece

    def _mask_reference(self, match: re.Match[bytes]) -> bytes:
        if not match.lastindex:
            self._in_cdata = not match[0].endswith(b"]]>")
            return match[0]
        code = int(match[1], 16) if match[1] else int(match[2])
        return self._masked(code) if code in FORBIDDEN_CODES else match[0]

    def _masked(self, code: int) -> bytes:
        return b"%b%04x" % (self._mark.encode(), code)


def _as_utf8(body: bytes) -> Steps[bytes]:
    """Follow a byte-order mark or a declared code page. Without either, nothing is guessed."""
    encoding = "UTF-8"
    if documents.has_utf16_mark(body):
        encoding = "UTF-16"
    elif declared := _CODE_PAGE.match(body[:200]):
        encoding = declared[1].decode()
    try:
        return (yield from documents.to_utf8(body, encoding))
    except LookupError:
        raise malformed(f"the encoding {encoding} is unknown: save it as UTF-8") from None
    except ValueError as error:
        raise malformed(f"{error}: save it as UTF-8") from None


def _slices(body: bytes) -> Iterator[bytes]:
    """Each is cut before a "<", so no tag, reference or character is split."""
    start = 0
    while len(body) - start > MAX_RUN_BYTES:
        end = body.rfind(b"<", start + 1, start + MAX_RUN_BYTES + 1)
        if end < 0:
            raise _too_long()
        yield body[start:end]
        start = end
    yield body[start:]


def _too_long() -> Exception:
    return malformed(f"a tag or a text is longer than {MAX_RUN_BYTES} bytes")
