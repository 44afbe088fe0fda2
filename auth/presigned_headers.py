"""The query parameters of a presigned URL that count as headers.

A parameter counts only if the URL's signature covers it. Version 4 covers the whole query.
Version 2 covers x-amz-* parameters, and Content-MD5 and Content-Type (see sigv2.py).
"""

import hashlib
from base64 import b64encode

from s3srv.auth.latin1 import EXPIRES_IN, query_headers
from s3srv.auth.request_head import RequestHead
from s3srv.auth.sigv4 import UNSIGNED_PAYLOAD

V4_QUERY = frozenset({"X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Signature"})
PRESIGNED = V4_QUERY | {"AWSAccessKeyId", "Signature"}
# The headers that S3's operations take besides x-amz-*. Those that frame the request or describe
# the client, such as Content-Length and Referer, are facts that no URL can change.
STANDARD_HEADERS = frozenset(
    {
        *("if-match", "if-none-match", "if-modified-since", "if-unmodified-since", "if-range"),
        *("range", "content-md5", "content-type", "content-disposition", "content-encoding"),
        *("content-language", "cache-control", "expires", EXPIRES_IN),
    }
)

_SDK_ALGORITHM = "x-amz-sdk-checksum-algorithm"
_NOT_HEADERS = frozenset(
    f"x-amz-{part}"
    for part in ("algorithm", "credential", "date", "expires", "signature", "signedheaders")
) | {_SDK_ALGORITHM}
# The CRCs of 32 and 64 bits, then the hashes.
_CHECKSUMS_OF_NOTHING = frozenset(
    b64encode(digest).decode()
    for digest in (
        bytes(4),
        bytes(8),
        *(
            hashlib.new(name, usedforsecurity=False).digest()
            for name in ("md5", "sha1", "sha256", "sha512")
        ),
    )
)


def hoisted_headers(head: RequestHead) -> dict[str, str]:
    """The parameters that count as headers. Apply them only after verifying the signature."""
    if PRESIGNED.isdisjoint(head.query):
        return {}
    given = query_headers(head, () if V4_QUERY.isdisjoint(head.query) else STANDARD_HEADERS)
    return {name: value for name, value in given.items() if _counts(name, given)}


def _counts(name: str, given: dict[str, str]) -> bool:
    if name == "x-amz-content-sha256":
        return given[name] != UNSIGNED_PAYLOAD
    # The JavaScript SDK adds a checksum unasked, of whatever body it had when it made the URL.
    # That is usually none, and says nothing about the body that will be sent.
    if name == "x-amz-checksum-crc32" and _SDK_ALGORITHM in given:
        return False
    if name.startswith("x-amz-checksum-"):
        return given[name] not in _CHECKSUMS_OF_NOTHING
    if name in STANDARD_HEADERS:
        return bool(given[name]) or name.startswith("if-")
    return name not in _NOT_HEADERS
