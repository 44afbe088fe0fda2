"""Finds who a request says it is from. The caller looks up that key's secret and verifies."""

from typing import Protocol

from s3srv.auth import sigv2, sigv4_claim
from s3srv.auth.context import Signature
from s3srv.auth.head import Head
from s3srv.auth.sigv4 import UNSIGNED_PAYLOAD, ChunkSigner
from s3srv.auth.wire import query_headers, unsupported_token
from s3srv.errors import S3Error, invalid_argument

_V4_QUERY = frozenset({"X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Signature"})
_V2_QUERY = frozenset({"AWSAccessKeyId", "Signature"})
_PRESIGNED = _V4_QUERY | _V2_QUERY
_TOKEN = "x-amz-security-token"
_SIGNATURE_PARTS = frozenset(
    f"x-amz-{part}"
    for part in ("algorithm", "credential", "date", "expires", "signature", "signedheaders")
)


class Claim(Signature, Protocol):
    """A well-formed, timely signature. It proves nothing until `verify` has returned."""

    @property
    def access_key(self) -> str: ...

    def verify(self, secret: str) -> None:
        """Raises SignatureDoesNotMatch, after which another secret may be tried."""

    def chunk_signer(self) -> ChunkSigner | None:
        """None unless this is a verified version 4 request."""


def read_claim(head: Head, now: float, virtual_bucket: str | None) -> Claim | None:
    """None means anonymous. `virtual_bucket` is the bucket that the Host header names."""
    authorization = head.headers.get("authorization")
    presigned = bool(head.query) and not _PRESIGNED.isdisjoint(head.query)
    if not authorization and not presigned:
        return None
    if _TOKEN in head.headers:
        raise unsupported_token()
    if not authorization:
        return _read_query_claim(head, now, virtual_bucket)
    if presigned:
        raise _two_mechanisms("Authorization", authorization)
    if authorization.startswith("AWS4-HMAC-SHA256 "):
        return sigv4_claim.read_header_claim(head, authorization, now)
    if authorization.startswith("AWS "):
        return sigv2.read_header_claim(head, authorization, now, virtual_bucket)
    raise invalid_argument("Authorization", authorization, "Unsupported Authorization Type")


def hoisted_headers(head: Head) -> dict[str, str]:
    """The query parameters of a presigned URL that count as headers. Its signature covers them."""
    if _PRESIGNED.isdisjoint(head.query):
        return {}
    return {name: value for name, value in query_headers(head).items() if _is_hoisted(name, value)}


def _is_hoisted(name: str, value: str) -> bool:
    if name == "x-amz-content-sha256":
        return value != UNSIGNED_PAYLOAD
    if name.startswith("x-amz-checksum-"):
        # The JavaScript SDK presigns the checksum of an empty body, whatever will be sent.
        return name in ("x-amz-checksum-mode", "x-amz-checksum-algorithm", "x-amz-checksum-type")
    return name not in _SIGNATURE_PARTS and name != "x-amz-sdk-checksum-algorithm"


def _read_query_claim(head: Head, now: float, virtual_bucket: str | None) -> Claim:
    if any(name.lower() == _TOKEN for name in head.query):
        raise unsupported_token()
    if _V4_QUERY.isdisjoint(head.query):
        return sigv2.read_query_claim(head, now, virtual_bucket)
    if "Signature" in head.query:
        raise _two_mechanisms("Signature", head.query["Signature"])
    return sigv4_claim.read_query_claim(head, now)


def _two_mechanisms(name: str, value: str) -> S3Error:
    return invalid_argument(
        name,
        value,
        "Only one auth mechanism allowed; only the X-Amz-Algorithm query parameter, "
        "Signature query string parameter or the Authorization header should be specified",
    )
