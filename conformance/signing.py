"""Request signing written from AWS's specification, sharing no code with the server.

Each function changes the request that it is given, so a test can spoil it before or after.
"""

import base64
import hashlib
import hmac
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import format_datetime
from urllib.parse import quote, unquote

UNSIGNED_PAYLOAD = "UNSIGNED-PAYLOAD"
SIGNED_CHUNKS = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
SIGNED_TRAILER = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER"
UNSIGNED_TRAILER = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"

V2_SUBRESOURCES = frozenset(
    {"acl", "cors", "delete", "lifecycle", "location", "partNumber", "policy", "tagging"}
    | {"uploadId", "uploads", "versionId", "versioning", "versions", "website"}
)


@dataclass(frozen=True)
class Keys:
    access: str
    secret: str


@dataclass
class Request:
    """`target` is the path and query as they go on the wire."""

    method: str
    target: str
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""

    @property
    def path(self):
        return self.target.partition("?")[0]

    @property
    def query(self):
        pairs = [pair.partition("=") for pair in self.target.partition("?")[2].split("&") if pair]
        return [(unquote(name), unquote(value)) for name, _, value in pairs]

    def add_query(self, parameters):
        text = "&".join(f"{name}={quote(value, safe='')}" for name, value in parameters.items())
        self.target += ("&" if "?" in self.target else "?") + text

    def lowered_headers(self):
        return {name.lower(): value for name, value in self.headers.items()}


def sha256_hex(data):
    return hashlib.sha256(data).hexdigest()


@dataclass
class SigV4:
    keys: Keys
    region: str = "us-east-1"
    when: datetime = field(default_factory=lambda: datetime.now(UTC))
    service: str = "s3"

    @property
    def timestamp(self):
        return self.when.strftime("%Y%m%dT%H%M%SZ")

    @property
    def scope(self):
        return f"{self.timestamp[:8]}/{self.region}/{self.service}/aws4_request"

    def sign(self, request, payload=None):
        """Sign every header present. Returns the signature, which seeds a chunked body's."""
        payload = payload or sha256_hex(request.body)
        request.headers |= {"x-amz-date": self.timestamp, "x-amz-content-sha256": payload}
        signature = self._sign_request(request, payload)
        request.headers["Authorization"] = (
            f"AWS4-HMAC-SHA256 Credential={self.keys.access}/{self.scope}, "
            f"SignedHeaders={_signed_headers(request)}, Signature={signature}"
        )
        return signature

    def presign(self, request, expires=300):
        request.add_query(
            {
                "X-Amz-Algorithm": "AWS4-HMAC-SHA256",
                "X-Amz-Credential": f"{self.keys.access}/{self.scope}",
                "X-Amz-Date": self.timestamp,
                "X-Amz-Expires": str(expires),
                "X-Amz-SignedHeaders": _signed_headers(request),
            }
        )
        request.add_query({"X-Amz-Signature": self._sign_request(request, UNSIGNED_PAYLOAD)})

    def sign_chunked(self, request, kind, trailer=None, chunk_size=8192, trailer_end=b"\r\n"):
        """Sign, and replace the body by its aws-chunked form. `trailer` is a (name, value)."""
        payload = request.body
        request.headers.setdefault("x-amz-decoded-content-length", str(len(payload)))
        if trailer:
            request.headers.setdefault("x-amz-trailer", trailer[0])
        signature = self.sign(request, kind)
        chunks = [payload[at : at + chunk_size] for at in range(0, len(payload), chunk_size)]
        frames = []
        for chunk in [*chunks, b""]:
            size = f"{len(chunk):x}"
            if kind != UNSIGNED_TRAILER:
                signature = self._sign_lines(
                    "AWS4-HMAC-SHA256-PAYLOAD", signature, sha256_hex(b""), sha256_hex(chunk)
                )
                size += f";chunk-signature={signature}"
            frames += [size.encode(), b"\r\n", chunk, b"\r\n" if chunk else b""]
        if trailer:
            line = ":".join(trailer).encode()
            frames += [line, trailer_end]
            if kind == SIGNED_TRAILER:
                digest = sha256_hex(line + b"\n")
                signature = self._sign_lines("AWS4-HMAC-SHA256-TRAILER", signature, digest)
                frames.append(f"x-amz-trailer-signature:{signature}\r\n".encode())
        request.body = b"".join(frames) + b"\r\n"

    def _sign_request(self, request, payload):
        canonical = canonical_request(request, payload).encode("latin-1")
        return self._sign_lines("AWS4-HMAC-SHA256", sha256_hex(canonical))

    def _sign_lines(self, algorithm, *lines):
        key = f"AWS4{self.keys.secret}".encode()
        for step in self.scope.split("/"):
            key = hmac.digest(key, step.encode(), "sha256")
        text = "\n".join([algorithm, self.timestamp, self.scope, *lines])
        return hmac.digest(key, text.encode(), "sha256").hex()


def canonical_request(request, payload):
    query = sorted((quote(name, safe=""), quote(value, safe="")) for name, value in request.query)
    headers = sorted(request.lowered_headers().items())
    return "\n".join(
        [
            request.method,
            request.path,
            "&".join(f"{name}={value}" for name, value in query),
            "".join(f"{name}:{_fold_spaces(value)}\n" for name, value in headers),
            _signed_headers(request),
            payload,
        ]
    )


def _fold_spaces(value):
    return " ".join(word for word in value.split(" ") if word)


def _signed_headers(request):
    return ";".join(sorted(request.lowered_headers()))


@dataclass
class SigV2:
    keys: Keys
    when: datetime = field(default_factory=lambda: datetime.now(UTC))

    def sign(self, request, date_header="Date"):
        request.headers[date_header] = format_datetime(self.when, usegmt=True)
        signature = self._signature(request, request.headers.get("Date", ""))
        request.headers["Authorization"] = f"AWS {self.keys.access}:{signature}"

    def presign(self, request, expires=300):
        deadline = str(int(self.when.timestamp()) + expires)
        signature = self._signature(request, deadline)
        request.add_query(
            {"AWSAccessKeyId": self.keys.access, "Expires": deadline, "Signature": signature}
        )

    def _signature(self, request, date):
        headers = request.lowered_headers()
        subresources = "&".join(
            f"{name}={value}" if value else name
            for name, value in sorted(request.query)
            if name in V2_SUBRESOURCES or name.startswith("response-")
        )
        lines = [
            request.method,
            headers.get("content-md5", ""),
            headers.get("content-type", ""),
            date,
            *(f"{name}:{headers[name]}" for name in sorted(headers) if name.startswith("x-amz-")),
            f"{request.path}?{subresources}" if subresources else request.path,
        ]
        digest = hmac.digest(self.keys.secret.encode(), "\n".join(lines).encode(), "sha1")
        return base64.b64encode(digest).decode()
