"""Reads a request's signature and access key. The caller looks up the secret and verifies."""

from typing import Protocol

from s3srv import encoded_words
from s3srv.auth import sigv2, sigv4_parser
from s3srv.auth.context import Signature
from s3srv.auth.latin1 import from_wire, unsupported_token
from s3srv.auth.presigned_headers import PRESIGNED, V4_QUERY
from s3srv.auth.presigned_headers import hoisted_headers as hoisted_headers
from s3srv.auth.request_head import RequestHead
from s3srv.auth.sigv4 import ChunkSigner
from s3srv.errors import S3Error, invalid_argument

_TOKEN = "x-amz-security-token"


class Claim(Signature, Protocol):
    """A signature that is well-formed and not expired. It proves nothing until `verify` returns."""

    @property
    def access_key(self) -> str: ...

    def verify(self, secret: str) -> None:
        """Raises SignatureDoesNotMatch, after which another secret may be tried."""

    def chunk_signer(self) -> ChunkSigner | None:
        """None unless this is a verified version 4 request."""


def read_claim(head: RequestHead, now: float, virtual_bucket: str | None) -> Claim | None:
    """None means anonymous. `virtual_bucket` is the bucket that the Host header names."""
    authorization = head.headers.get("authorization")
    presigned = bool(head.query) and not PRESIGNED.isdisjoint(head.query)
    if not authorization and not presigned:
        return None
    if head.headers.get(_TOKEN):
        raise unsupported_token()
    if not authorization:
        return _read_query_claim(head, now, virtual_bucket)
    if presigned:
        raise _two_mechanisms("Authorization", authorization)
    if authorization.startswith("AWS4-HMAC-SHA256 "):
        return sigv4_parser.read_header_claim(head, authorization, now)
    if authorization.startswith("AWS "):
        return sigv2.read_header_claim(head, authorization, now, virtual_bucket)
    raise invalid_argument("Authorization", authorization, "Unsupported Authorization Type")


def hoist(head: RequestHead, claim: Claim, hoisted: dict[str, str]) -> None:
    """Give effect to the `hoisted_headers` of a presigned URL, once `claim` has been verified.

    They replace the request's own headers, so the URL's holder cannot undo them.
    """
    if isinstance(claim, sigv2.V2Claim):
        head.headers.update(claim.signed_parameters)
    for name, value in hoisted.items():
        # A query parameter is always UTF-8, whichever encoding the mode assumes for headers.
        is_text = name.startswith("x-amz-meta-") and not value.isascii()
        head.headers[name] = encoded_words.encode(from_wire(value)) if is_text else value


def _read_query_claim(head: RequestHead, now: float, virtual_bucket: str | None) -> Claim:
    if any(name.lower() == _TOKEN and value for name, value in head.query.items()):
        raise unsupported_token()
    if V4_QUERY.isdisjoint(head.query):
        return sigv2.read_query_claim(head, now, virtual_bucket)
    if "Signature" in head.query:
        raise _two_mechanisms("Signature", head.query["Signature"])
    return sigv4_parser.read_query_claim(head, now)


def _two_mechanisms(name: str, value: str) -> S3Error:
    return invalid_argument(
        name,
        value,
        "Only one auth mechanism allowed; only the X-Amz-Algorithm query parameter, "
        "Signature query string parameter or the Authorization header should be specified",
    )
