"""Reads a Signature Version 4 claim from an Authorization header or a presigned URL."""

import re
from collections.abc import Callable
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth import sigv4
from s3srv.auth.latin1 import EXPIRES_IN, from_wire, query_headers, signature_mismatch, to_wire
from s3srv.auth.presigned_headers import hoisted_headers
from s3srv.auth.request_head import RequestHead
from s3srv.auth.signing_time import check_not_expired, check_started, parse_stamp, read_request_time
from s3srv.caches import MIB, cached
from s3srv.errors import S3Error

# These bound what a caller without a key can put in the caches.
MAX_AUTHORIZATION_LENGTH = 16 * 1024
MAX_SIGNED_HEADERS = 512
MAX_REGION_LENGTH = 255

_PAYLOAD_HASH = "x-amz-content-sha256"
_MUST_BE_SIGNED = ("x-amz-", EXPIRES_IN)
# A proxy may remove these headers. If it did, the client can have sent only the value here.
_DROPPED_BY_PROXIES = {
    "content-length": "0",
    "expect": "100-continue",
    "transfer-encoding": "chunked",
}
_QUERY_PARAMETERS = (
    "X-Amz-Algorithm",
    "X-Amz-Credential",
    "X-Amz-Signature",
    "X-Amz-Date",
    "X-Amz-SignedHeaders",
    "X-Amz-Expires",
)

# The same mistake has a different code in a header, a URL and a form.
Refusal = Callable[[str], S3Error]


class Credential(Struct, frozen=True, gc=False):
    access_key: str
    date: str
    scope: str


class SignedHeaders(Struct, frozen=True, gc=False):
    text: str
    names: tuple[str, ...]
    covered: frozenset[str]
    droppable: tuple[str, ...]


class V4Claim(Struct, gc=False):
    signature_version: ClassVar[str] = sigv4.ALGORITHM

    access_key: str
    auth_type: str
    signed_at: float
    stamp: str
    scope: str
    signature: str
    # The specification's form comes first. Any others are equivalent forms of the same request.
    canonical_requests: list[bytes]
    verified_key: sigv4.SigningKey | None = None

    def verify(self, secret: str) -> None:
        key = sigv4.signing_key(secret, self.scope)
        for request in self.canonical_requests:
            if key.signed(sigv4.string_to_sign(self.stamp, self.scope, request), self.signature):
                self.verified_key = key
                return
        request = self.canonical_requests[0]
        message = sigv4.string_to_sign(self.stamp, self.scope, request)
        raise signature_mismatch(self.access_key, self.signature, message, request)

    def chunk_signer(self) -> sigv4.ChunkSigner | None:
        if self.verified_key is None:
            return None
        return sigv4.ChunkSigner(
            self.access_key, self.verified_key, self.stamp, self.scope, self.signature
        )


def read_header_claim(head: RequestHead, authorization: str, now: float) -> V4Claim:
    preamble, _, signature = authorization.rpartition("Signature=")
    credential, signed = _parse_preamble(preamble)
    headers = head.headers
    payload_hash = headers.get(_PAYLOAD_HASH)
    if payload_hash is None:
        raise S3Error(
            "InvalidRequest", f"Missing required header for this request: {_PAYLOAD_HASH}"
        )
    signed_at, stamp = read_request_time(headers, now)
    if not stamp.startswith(credential.date):
        raise _malformed_header("Invalid credential date. Date is not the same as X-Amz-Date.")
    _check_all_signed(headers, signed)
    requests = _canonical_requests(head, signed, payload_hash)
    if signed.droppable and "content-length" not in headers:
        _restore_length(head, signed)
    return V4Claim(
        credential.access_key,
        "REST-HEADER",
        signed_at,
        stamp,
        credential.scope,
        signature,
        requests,
    )


def read_query_claim(head: RequestHead, now: float) -> V4Claim:
    try:
        algorithm, credential_text, signature, stamp, names, expires = (
            head.query[name] for name in _QUERY_PARAMETERS
        )
    except KeyError:
        raise _malformed_query(
            "Query-string authentication version 4 requires the "
            f"{', '.join(_QUERY_PARAMETERS[:-1])}, and {_QUERY_PARAMETERS[-1]} parameters."
        ) from None
    if algorithm != sigv4.ALGORITHM:
        raise _malformed_query(f'X-Amz-Algorithm only supports "{sigv4.ALGORITHM}"')
    signed_at = read_stamp(stamp, _malformed_query)
    credential = parse_credential(to_wire(credential_text), _malformed_query_credential)
    if not stamp.startswith(credential.date):
        raise _malformed_query(
            f'Invalid credential date "{credential.date}". '
            f'This date is not the same as X-Amz-Date: "{stamp[:8]}".'
        )
    signed = _parse_signed_headers(to_wire(names), _malformed_query)
    check_not_expired(signed_at + _read_expires(expires), now)
    check_started(signed_at, now)
    _check_all_signed(head.headers, signed)
    requests = [
        request
        for reading in _presigned_readings(head, signed)
        for payload_hash in _presigned_payload_hashes(head)
        for request in _canonical_requests(reading, signed, payload_hash)
    ]
    _restore_length(head, signed)
    return V4Claim(
        credential.access_key,
        "REST-QUERY-STRING",
        signed_at,
        stamp,
        credential.scope,
        signature,
        requests,
    )


def parse_credential(wire: str, refuse: Refusal) -> Credential:
    # From the right, because an access key may hold slashes.
    parts = wire.rsplit("/", 4)
    if len(parts) != 5 or not parts[0]:
        raise refuse(
            "the Credential is mal-formed; "
            'expecting "<YOUR-AKID>/YYYYMMDD/REGION/SERVICE/aws4_request".'
        )
    access_key, date, region, service, terminal = parts
    if not re.fullmatch(r"[0-9]{8}", date):
        raise refuse(
            f'incorrect date format "{date}". '
            'This date in the credential must be in the format "yyyyMMdd".'
        )
    if len(region) > MAX_REGION_LENGTH:
        raise refuse(f"the region is longer than {MAX_REGION_LENGTH} bytes.")
    if service != "s3":
        raise refuse(f'incorrect service "{service}". This endpoint belongs to "s3".')
    if terminal != "aws4_request":
        raise refuse(f'incorrect terminal "{terminal}". This endpoint uses "aws4_request".')
    return Credential(from_wire(access_key), date, "/".join(parts[1:]))


def read_stamp(stamp: str, refuse: Refusal) -> float:
    try:
        return parse_stamp(stamp)
    except ValueError:
        raise refuse(
            "X-Amz-Date must be in the ISO8601 Long Format \"yyyyMMdd'T'HHmmss'Z'\""
        ) from None


def _bytes_held(preamble: str) -> int:
    return 1000 + 3 * len(preamble) + 120 * preamble.count(";")


@cached(24 * MIB, _bytes_held)
def _parse_preamble(preamble: str) -> tuple[Credential, SignedHeaders]:
    """Parse the Authorization header up to its signature. A client repeats this part all day."""
    if len(preamble) > MAX_AUTHORIZATION_LENGTH:
        raise _malformed_header(f"it is longer than {MAX_AUTHORIZATION_LENGTH} bytes.")
    start, _, names = preamble.rpartition("SignedHeaders=")
    algorithm, _, credential = start.partition("Credential=")
    if algorithm.rstrip() != sigv4.ALGORITHM:
        raise _malformed_header(
            "the authorization header requires three components: "
            "Credential, SignedHeaders, and Signature."
        )
    return (
        parse_credential(credential.rstrip(", "), _malformed_header),
        _parse_signed_headers(names.rstrip(", "), _malformed_header),
    )


def _parse_signed_headers(text: str, refuse: Refusal) -> SignedHeaders:
    names = tuple(text.lower().split(";"))
    if not text.isascii() or not all(names) or len(set(names)) != len(names):
        raise refuse("SignedHeaders must be a list of distinct header names.")
    if len(names) > MAX_SIGNED_HEADERS:
        raise refuse(f"SignedHeaders names more than {MAX_SIGNED_HEADERS} headers.")
    if "host" not in names:
        raise _not_signed(["host"])
    droppable = tuple(name for name in _DROPPED_BY_PROXIES if name in names)
    # The payload's hash has a line of its own in the canonical request.
    return SignedHeaders(text, names, frozenset((*names, _PAYLOAD_HASH)), droppable)


def _check_all_signed(headers: dict[str, str], signed: SignedHeaders) -> None:
    covered = signed.covered
    for name in headers:
        if name not in covered and name.startswith(_MUST_BE_SIGNED):
            unsigned = (n for n in headers if n not in covered)
            raise _not_signed([n for n in unsigned if n.startswith(_MUST_BE_SIGNED)])


def _canonical_requests(head: RequestHead, signed: SignedHeaders, payload_hash: str) -> list[bytes]:
    method, path = head.method, head.raw_path
    uri = sigv4.canonical_uri(path)
    query = sigv4.canonical_query(head.raw_query)
    headers = sigv4.canonical_headers(head.headers, signed.names)
    requests = [sigv4.canonical_request(method, uri, query, headers, signed.text, payload_hash)]
    if uri != path:
        # Some signers sign the path as sent, such as with a bare "=". It names the same key.
        requests.append(
            sigv4.canonical_request(method, path, query, headers, signed.text, payload_hash)
        )
    for name in signed.droppable:
        if name not in head.headers and (dropped := _dropped_headers(head, signed)):
            as_sent = replace(head, headers=head.headers | dropped)
            return requests + _canonical_requests(as_sent, signed, payload_hash)
    return requests


def _dropped_headers(head: RequestHead, signed: SignedHeaders) -> dict[str, str]:
    """The signed headers that a proxy has taken out, as the client must have sent them."""
    missing = [name for name in signed.droppable if name not in head.headers]
    # A body in HTTP chunks may have any length, so it must not pass for a signed length of 0.
    if "content-length" in missing and "transfer-encoding" in head.headers:
        return {}
    return {name: _DROPPED_BY_PROXIES[name] for name in missing}


def _restore_length(head: RequestHead, signed: SignedHeaders) -> None:
    """Restore a signed Content-Length of 0 that a proxy removed, so that the upload is accepted."""
    if length := _dropped_headers(head, signed).get("content-length"):
        head.headers["content-length"] = length


def _presigned_readings(head: RequestHead, signed: SignedHeaders) -> list[RequestHead]:
    """Some SDKs sign a header and then move it to the query, where it takes effect all the same."""
    if all(name in head.headers for name in signed.names):
        return [head]
    return [head, replace(head, headers=hoisted_headers(head) | head.headers)]


def _presigned_payload_hashes(head: RequestHead) -> list[str]:
    in_query = query_headers(head).get(_PAYLOAD_HASH)
    in_header = head.headers.get(_PAYLOAD_HASH)
    if in_query is None:
        # Given the header, some SDKs sign its value and others still sign UNSIGNED-PAYLOAD.
        return [sigv4.UNSIGNED_PAYLOAD] + ([in_header] if in_header else [])
    if in_query != sigv4.UNSIGNED_PAYLOAD and in_header not in (None, in_query):
        raise _not_signed([_PAYLOAD_HASH])
    return [in_query]


def _read_expires(text: str) -> int:
    if not re.fullmatch(r"-?[0-9]{1,18}", text):
        raise _malformed_query("X-Amz-Expires should be a number")
    seconds = int(text)
    if seconds < 0:
        raise _malformed_query("X-Amz-Expires must be non-negative")
    if seconds > sigv4.MAX_EXPIRES_SECONDS:
        raise _malformed_query(
            "X-Amz-Expires must be less than a week (in seconds); that is, the given "
            f"X-Amz-Expires must be less than {sigv4.MAX_EXPIRES_SECONDS} seconds"
        )
    return seconds


def _not_signed(names: list[str]) -> S3Error:
    return S3Error(
        "AccessDenied",
        "There were headers present in the request which were not signed",
        HeadersNotSigned=", ".join(names),
    )


def _malformed_header(cause: str) -> S3Error:
    return S3Error(
        "AuthorizationHeaderMalformed", f"The authorization header is malformed; {cause}"
    )


def _malformed_query(cause: str) -> S3Error:
    return S3Error("AuthorizationQueryParametersError", cause)


def _malformed_query_credential(cause: str) -> S3Error:
    return _malformed_query(f"Error parsing the X-Amz-Credential parameter; {cause}")
