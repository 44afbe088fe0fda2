"""The steps of Signature Version 4, as pure functions. Text is wire text (see latin1.py)."""

import hmac
import re
from collections.abc import Iterable, Mapping
from hashlib import sha256
from urllib.parse import quote, unquote_to_bytes, urlencode, urlsplit

from s3srv.auth.latin1 import signature_mismatch, to_wire, utf8
from s3srv.auth.signing_time import format_stamp
from s3srv.caches import MIB, cached

ALGORITHM = "AWS4-HMAC-SHA256"
UNSIGNED_PAYLOAD = "UNSIGNED-PAYLOAD"
EMPTY_SHA256 = sha256().hexdigest()
MAX_EXPIRES_SECONDS = 7 * 24 * 60 * 60

_PLAIN_PATH = re.compile(r"[A-Za-z0-9_.~/-]*").fullmatch
_PLAIN_PARAMETER = re.compile(r"[A-Za-z0-9_.~-]*").fullmatch
_BLANKS = re.compile(r"[ \t]+")


def canonical_uri(raw_path: str) -> str:
    """Encoded exactly once. S3 does not normalise `//` or `..`."""
    if _PLAIN_PATH(raw_path):
        return raw_path
    return quote(unquote_to_bytes(raw_path.encode("latin-1")), safe="/")


def canonical_query(raw_query: str) -> str:
    if not raw_query:
        return ""
    parameters = (parameter.partition("=") for parameter in raw_query.split("&") if parameter)
    pairs = sorted((_uri_encode(name), _uri_encode(value)) for name, _, value in parameters)
    return "&".join([f"{name}={value}" for name, value in pairs if name != "X-Amz-Signature"])


def _uri_encode(raw: str) -> str:
    if _PLAIN_PARAMETER(raw):
        return raw
    return quote(unquote_to_bytes(raw.replace("+", " ").encode("latin-1")), safe="")


def canonical_headers(headers: Mapping[str, str], names: Iterable[str]) -> str:
    lines = ""
    for name in names:
        lines += f"{name}:{headers.get(name, '')}\n"
    return _BLANKS.sub(" ", lines) if "  " in lines or "\t" in lines else lines


def canonical_request(
    method: str, uri: str, query: str, headers: str, signed_headers: str, payload_hash: str
) -> bytes:
    text = f"{method}\n{uri}\n{query}\n{headers}\n{signed_headers}\n{payload_hash}"
    return text.encode("latin-1")


def string_to_sign(stamp: str, scope: str, request: bytes) -> bytes:
    return f"{ALGORITHM}\n{stamp}\n{scope}\n{sha256(request).hexdigest()}".encode("latin-1")


class SigningKey:
    """A keyed HMAC-SHA256. Copying it for each message saves hashing the key again."""

    __slots__ = ("_keyed",)

    def __init__(self, key: bytes) -> None:
        self._keyed = hmac.new(key, digestmod="sha256")

    def sign(self, message: bytes) -> str:
        mac = self._keyed.copy()
        mac.update(message)
        return mac.hexdigest()

    def signed(self, message: bytes, signature: str) -> bool:
        """Compares in constant time."""
        return signature.isascii() and hmac.compare_digest(self.sign(message), signature)


def _bytes_held(secret: str, scope: str) -> int:
    """The memory of one cached signing key. OpenSSL holds most of it."""
    return 1000 + len(secret) + len(scope)


@cached(16 * MIB, _bytes_held)
def signing_key(secret: str, scope: str) -> SigningKey:
    key = b"AWS4" + utf8(secret)
    for part in scope.encode("latin-1").split(b"/"):
        key = hmac.digest(key, part, "sha256")
    return SigningKey(key)


class ChunkSigner:
    """Follows the chain of an aws-chunked body: each signature covers the one before it."""

    def __init__(self, access_key: str, key: SigningKey, stamp: str, scope: str, seed: str) -> None:
        self._access_key = access_key
        self._key = key
        self._stamp_and_scope = f"{stamp}\n{scope}"
        self._previous = seed

    def verify_chunk(self, chunk_hash: str, signature: str) -> None:
        self._verify("PAYLOAD", f"{EMPTY_SHA256}\n{chunk_hash}", signature)

    def verify_trailer(self, trailers: Mapping[str, str], signature: str) -> None:
        lines = canonical_headers(trailers, sorted(trailers))
        self._verify("TRAILER", sha256(lines.encode("latin-1")).hexdigest(), signature)

    def _verify(self, kind: str, hashes: str, signature: str) -> None:
        text = f"{ALGORITHM}-{kind}\n{self._stamp_and_scope}\n{self._previous}\n{hashes}"
        message = text.encode("latin-1")
        if not self._key.signed(message, signature):
            raise signature_mismatch(self._access_key, signature, message)
        self._previous = signature


def presign(
    method: str,
    endpoint_url: str,
    bucket: str,
    key: str,
    access_key: str,
    secret: str,
    expires: int,
    now: float,
    region: str,
) -> str:
    """A path-style URL that is good for `expires` seconds from `now`."""
    endpoint = urlsplit(endpoint_url)
    # Clients leave a default port out of the Host header, and browsers lower its case.
    host = endpoint.netloc.lower().removesuffix(":443" if endpoint.scheme == "https" else ":80")
    path = endpoint.path.rstrip("/") + quote(f"/{bucket}/{key}" if key else f"/{bucket}")
    stamp = format_stamp(now)
    scope = f"{stamp[:8]}/{region}/s3/aws4_request"
    parameters = {
        "X-Amz-Algorithm": ALGORITHM,
        "X-Amz-Credential": utf8(f"{access_key}/{scope}"),
        "X-Amz-Date": stamp,
        "X-Amz-Expires": expires,
        "X-Amz-SignedHeaders": "host",
    }
    query = canonical_query(urlencode(parameters))
    headers = f"host:{to_wire(host)}\n"
    request = canonical_request(method, to_wire(path), query, headers, "host", UNSIGNED_PAYLOAD)
    scope = to_wire(scope)
    signature = signing_key(secret, scope).sign(string_to_sign(stamp, scope, request))
    return f"{endpoint.scheme}://{host}{path}?{query}&X-Amz-Signature={signature}"
