"""Converts between text and wire text, which holds one Latin-1 character for each byte.

Signatures cover bytes, so they are computed over wire text. RequestHead holds it too.
"""

import re
from collections.abc import Container

from s3srv.auth.request_head import RequestHead
from s3srv.errors import S3Error, invalid_argument

HEADER_NAME = re.compile(r"[a-z0-9!#$%&'*+.^_`|~-]+")
# s3srv's own header takes effect as x-amz-* headers do, so a signature must cover it too.
EXPIRES_IN = "x-s3srv-expires-in"
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")


def utf8(text: str) -> bytes:
    # A key that came from the environment may hold bytes that are not UTF-8.
    return text.encode("utf-8", "surrogateescape")


def to_wire(text: str) -> str:
    return utf8(text).decode("latin-1")


def from_wire(wire: str) -> str:
    """The text that the client meant: UTF-8 if it can be, and otherwise Latin-1."""
    try:
        return wire.encode("latin-1").decode()
    except UnicodeDecodeError:
        return wire


def query_headers(head: RequestHead, others: Container[str] = ()) -> dict[str, str]:
    """Every x-amz-* query parameter, and `others`, in the form that it would have as a header."""
    headers: dict[str, str] = {}
    for parameter, value in head.query.items():
        name = parameter.lower()
        if not name.startswith("x-amz-") and name not in others:
            continue
        if not HEADER_NAME.fullmatch(name) or CONTROL_CHARACTER.search(value):
            raise invalid_argument(parameter, value, "This parameter is not valid as a header.")
        headers.setdefault(name, to_wire(value.strip(" \t")))
    return headers


def signature_mismatch(
    access_key: str, provided: str, string_to_sign: bytes, canonical_request: bytes | None = None
) -> S3Error:
    """The refusal shows what the server signed, so that a client or a proxy can be debugged."""
    details = {
        "AWSAccessKeyId": access_key,
        "StringToSign": string_to_sign.decode(errors="replace"),
        "SignatureProvided": provided,
        "StringToSignBytes": string_to_sign.hex(" "),
    }
    if canonical_request is not None:
        details["CanonicalRequest"] = canonical_request.decode(errors="replace")
        details["CanonicalRequestBytes"] = canonical_request.hex(" ")
    return S3Error("SignatureDoesNotMatch", None, **details)


def unsupported_token() -> S3Error:
    return S3Error(
        "InvalidToken",
        "This server issues no temporary credentials. Send the request without a session token.",
    )
