"""Parses an HTTP/1.x request line and headers (the head), and finds the body's framing. No I/O.

Whatever two HTTP parsers could read differently is refused, so that no request can be smuggled
past a proxy: bare CR or LF, folded lines, space before a colon, and any doubt about the length.
"""

import re
from urllib.parse import unquote_to_bytes

from msgspec import Struct

from s3srv.auth.request_head import RequestHead
from s3srv.errors import S3Error

MAX_HEAD_BYTES = 64 * 1024
# Headers and query parameters together. Each takes some 150 bytes of memory, however short it is.
# The 2 KiB of user metadata that S3 allows cannot be split into more than 1,050 headers.
MAX_FIELDS = 1200

_TOKEN = r"[-!#$%&'*+.^_`|~0-9A-Za-z]+"
_REQUEST_LINE = re.compile(rf"({_TOKEN}) ([!-~\x80-\xff]+) HTTP/1\.([01])(?![^\r])")
_FIELD = re.compile(rf"\r\n({_TOKEN}):([^\r]*)")
_ABSOLUTE_TARGET = re.compile(r"https?://([^/?#@]+)(/.*|\?.*|)", re.IGNORECASE)
_MAX_LENGTH_DIGITS = 19


class Request(Struct, gc=False):
    """A request's head, and what it means for the connection."""

    head: RequestHead
    content_length: int | None
    chunked: bool
    keep_alive: bool
    expects_continue: bool


class HeaderParser:
    """Finds one head after another in the bytes of a connection."""

    __slots__ = ("_partial",)

    def __init__(self) -> None:
        self._partial = bytearray()

    @property
    def started(self) -> bool:
        """Whether part of a head has arrived."""
        return bool(self._partial)

    def feed(self, data: bytes) -> tuple[Request, bytes] | None:
        """The request and the bytes after its head, or None until the head is whole."""
        if self._partial:
            searched = max(0, len(self._partial) - 3)
            self._partial += data
            if self._partial.find(b"\r\n\r\n", searched) < 0:
                self._check_partial(searched)
                return None
            data = bytes(self._partial)
            self._partial.clear()
        else:
            data = data.lstrip(b"\r\n")  # some clients send a line break after a body
        end = data.find(b"\r\n\r\n", 0, MAX_HEAD_BYTES)
        if end < 0:
            self._partial += data
            self._check_partial(0)
            return None
        return _parse(data[:end]), data[end + 4 :]

    def _check_partial(self, searched: int) -> None:
        """Refuse at once what can never become a head, rather than wait for a time-out."""
        partial = self._partial
        if partial.startswith(b"\x16"):
            raise _bad_request("This port serves plain HTTP, not TLS. Use an http:// URL.")
        if len(partial) >= MAX_HEAD_BYTES:
            raise S3Error("RequestHeaderSectionTooLarge", MaxSizeAllowed=MAX_HEAD_BYTES)
        if partial.find(b"\n\n", searched) >= 0:
            raise _bad_request("The request line and each header must end with CR LF.")


def check_head(raw: bytes) -> None:
    """Check a head before Sanic parses it: refuse ambiguous lines and ambiguous framing."""
    _, _, minor_version, fields = _split(raw)
    _check_framing(_join_repeated(fields), minor_version == "1")


def _split(raw: bytes) -> tuple[str, str, str, list[tuple[str, str]]]:
    """The method, the target, the minor version and the header fields."""
    text = raw.decode("latin-1")
    fields = _FIELD.findall(text)
    if not len(fields) == text.count("\r") == text.count("\n") or "\0" in text:
        raise _bad_lines(text)
    match = _REQUEST_LINE.match(text)
    if match is None:
        raise _bad_request("The request line is not of the form 'METHOD /path HTTP/1.1'.")
    method, target, minor_version = match.groups()
    if len(fields) + target.count("&") > MAX_FIELDS:
        message = f"The request has more than {MAX_FIELDS:,} headers and query parameters."
        raise S3Error("RequestHeaderSectionTooLarge", message)
    return method, target, minor_version, fields


def _parse(raw: bytes) -> Request:
    method, target, minor_version, fields = _split(raw)
    headers = {name.lower(): value.strip(" \t") for name, value in fields}
    if len(headers) < len(fields):
        headers = _join_repeated(fields)
    if target[0] != "/":
        headers["host"], target = _split_absolute(target)
    raw_path, _, raw_query = target.partition("?")
    head = RequestHead(
        method, raw_path, raw_query, _parse_query(raw_query) if raw_query else {}, headers
    )
    if minor_version == "0":
        head.http_version = "1.0"
    return _frame(head, minor_version == "1")


def _join_repeated(fields: list[tuple[str, str]]) -> dict[str, str]:
    values: dict[str, list[str]] = {}
    for name, value in fields:
        values.setdefault(name.lower(), []).append(value.strip(" \t"))
    return {name: ",".join(each) for name, each in values.items()}


def _bad_lines(text: str) -> S3Error:
    lines = text.split("\r\n")
    if re.search(r"[\0\r\n]", "".join(lines)):
        return _bad_request("The request line or a header holds a NUL, or a CR or LF on its own.")
    if not all(":" in line for line in lines[1:]):
        return _bad_request("A header line has no colon.")
    return _bad_request("A header's name is empty, or holds a character that HTTP forbids.")


def _split_absolute(target: str) -> tuple[str, str]:
    """The host and the rest of a target in the form that clients send to proxies."""
    match = _ABSOLUTE_TARGET.fullmatch(target)
    if match is None:
        raise S3Error("InvalidURI", "The request's path must start with a slash.")
    host, rest = match.groups()
    return host, rest if rest.startswith("/") else "/" + rest


def _parse_query(raw_query: str) -> dict[str, str]:
    query: dict[str, str] = {}
    for pair in raw_query.replace("+", " ").split("&"):
        if pair:
            name, _, value = pair.partition("=")
            if "%" in pair or not pair.isascii():
                name, value = _unquote(name), _unquote(value)
            query.setdefault(name, value)
    return query


def _unquote(text: str) -> str:
    try:
        return unquote_to_bytes(text.encode("latin-1")).decode()
    except UnicodeDecodeError:
        raise S3Error("InvalidURI", "The query string is not valid UTF-8.") from None


def _frame(head: RequestHead, is_http_11: bool) -> Request:
    headers = head.headers
    if "," in headers.get("host", "") or (is_http_11 and "host" not in headers):
        raise _bad_request("The request must have exactly one Host header.")
    chunked, length = "transfer-encoding" in headers, headers.get("content-length")
    if chunked or length is not None:
        _check_framing(headers, is_http_11)
    keep_alive = is_http_11
    if "connection" in headers:
        options = headers["connection"].lower().replace(",", " ").split()
        keep_alive = "close" not in options and (is_http_11 or "keep-alive" in options)
    # Like AWS, ignore any other expectation.
    expects_continue = is_http_11 and headers.get("expect", "").lower() == "100-continue"
    content_length = None if length is None else int(length)
    return Request(head, content_length, chunked, keep_alive, expects_continue)


def _check_framing(headers: dict[str, str], is_http_11: bool) -> None:
    if "transfer-encoding" in headers:
        _check_transfer_encoding(headers, is_http_11)
    length = headers.get("content-length", "0")
    if not (length.isascii() and length.isdigit() and len(length) <= _MAX_LENGTH_DIGITS):
        raise _bad_request("Content-Length must be a single, non-negative decimal number.")


def _check_transfer_encoding(headers: dict[str, str], is_http_11: bool) -> None:
    if "content-length" in headers:
        raise _bad_request("A request cannot have both Content-Length and Transfer-Encoding.")
    if not is_http_11:
        raise _bad_request("HTTP/1.0 has no Transfer-Encoding.")
    if headers["transfer-encoding"].lower() != "chunked":
        raise S3Error(
            "NotImplemented",
            "The only Transfer-Encoding that is implemented is 'chunked'.",
            Header="Transfer-Encoding",
        )


def _bad_request(message: str) -> S3Error:
    return S3Error("BadRequest", message)
