"""The x-amz-server-side-encryption-* headers of requests and replies."""

import base64
import hashlib
import json
from collections.abc import Mapping
from ipaddress import IPv6Address, ip_address

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.configs import DefaultEncryption, EncryptionAlgorithm
from s3srv.index.records import Encryption
from s3srv.s3.request import Request
from s3srv.s3.values import flag, one_of
from s3srv.store import kms
from s3srv.store.checksums import to_text
from s3srv.store.encryption import CUSTOMER, EncryptionRequest
from s3srv.store.keyring import CUSTOMER_KEY_BYTES

SSE = "x-amz-server-side-encryption"
KMS_KEY = f"{SSE}-aws-kms-key-id"
_CONTEXT = f"{SSE}-context"
_BUCKET_KEY = f"{SSE}-bucket-key-enabled"
_CUSTOMER = f"{SSE}-customer"
_SOURCE_CUSTOMER = "x-amz-copy-source-server-side-encryption-customer"
_CUSTOMER_PARTS = ("algorithm", "key", "key-md5")

SSE_HEADERS = frozenset(
    {SSE, KMS_KEY, _CONTEXT, _BUCKET_KEY, *(f"{_CUSTOMER}-{part}" for part in _CUSTOMER_PARTS)}
)
_ALGORITHMS: tuple[EncryptionAlgorithm, ...] = ("AES256", "aws:kms", "aws:kms:dsse")
_MAX_KMS_TEXT = 2048


def read_encryption(request: Request, headers: Mapping[str, str]) -> EncryptionRequest | None:
    """How a write asks to be encrypted. None leaves that to the bucket's default."""
    algorithm = one_of(headers, SSE, _ALGORITHMS)
    key = customer_key(request, headers)
    if key is not None and algorithm:
        message = "Server Side Encryption with Customer provided key is incompatible with " + SSE
        raise invalid_argument(SSE, algorithm, message)
    if algorithm in (None, "AES256"):
        for name in (KMS_KEY, _CONTEXT):
            if name in headers:
                raise invalid_argument(name, headers[name], f"{name} requires {SSE}: aws:kms")
    bucket_key = flag(headers, _BUCKET_KEY)
    if key is not None:
        return EncryptionRequest(CUSTOMER, key)
    if algorithm is None:
        return _bucket_default(request, bucket_key)
    key_id = headers.get(KMS_KEY)
    if key_id and len(key_id) > _MAX_KMS_TEXT:
        raise invalid_argument(
            KMS_KEY, key_id, f"A KMS key id can have at most {_MAX_KMS_TEXT} characters."
        )
    return EncryptionRequest(algorithm, None, key_id, _kms_context(headers), bucket_key)


def _bucket_default(request: Request, bucket_key: bool | None) -> EncryptionRequest | None:
    default = request.bucket.encryption
    if bucket_key is None or default is None or default.algorithm is None:
        return None
    return EncryptionRequest(default.algorithm, None, default.kms_key_id, None, bucket_key)


def _kms_context(headers: Mapping[str, str]) -> str | None:
    text = headers.get(_CONTEXT)
    if text is None:
        return None
    try:
        context = json.loads(base64.b64decode(text, validate=True))
    except ValueError, RecursionError:
        context = None
    if not isinstance(context, dict) or not all(isinstance(v, str) for v in context.values()):
        message = f"{_CONTEXT} must be a JSON object of strings, in Base64."
        raise invalid_argument(_CONTEXT, text, message)
    return text


def key_for_reading(request: Request) -> bytes | None:
    """The SSE-C key of a read. Only a write can choose an encryption."""
    headers = request.headers
    if SSE_HEADERS.isdisjoint(headers):
        return None
    for name in (SSE, KMS_KEY, _CONTEXT):
        if name in headers:
            message = f"{name} header is not supported for this operation."
            raise invalid_argument(name, headers[name], message)
    return _sent_key(request, headers, _CUSTOMER)


def source_key(request: Request) -> bytes | None:
    """The SSE-C key of a copy's source."""
    return _sent_key(request, request.headers, _SOURCE_CUSTOMER)


def customer_key(request: Request, headers: Mapping[str, str]) -> bytes | None:
    """The SSE-C key of a write. Only writes check its length: for a read it is just wrong."""
    key = _sent_key(request, headers, _CUSTOMER)
    if key is not None and len(key) != CUSTOMER_KEY_BYTES:
        raise _no_key(_CUSTOMER)
    return key


def has_sigv4(request: Request) -> bool:
    return request.claim is not None and request.claim.signature_version == "AWS4-HMAC-SHA256"


def check_kms_signature(
    request: Request, encryption: Encryption | EncryptionRequest | DefaultEncryption | None
) -> None:
    """`encryption` is that of an object which the request reads or writes."""
    if (
        request.mode.requires_sigv4_for_kms
        and encryption is not None
        and (encryption.algorithm or "").startswith("aws:kms")
        and not has_sigv4(request)
    ):
        message = "Writing or reading an object with SSE-KMS needs Signature Version 4."
        raise S3Error("InvalidArgument", message, ArgumentName="Authorization")


def _sent_key(request: Request, headers: Mapping[str, str], prefix: str) -> bytes | None:
    """The SSE-C key in the headers that start with `prefix`. No refusal repeats it."""
    algorithm, text, md5 = (headers.get(f"{prefix}-{part}") for part in _CUSTOMER_PARTS)
    if algorithm is None and text is None and md5 is None:
        return None
    _require_privacy(request)
    if algorithm is None:
        raise _bad_key(f"{prefix}-algorithm", "must provide a valid encryption algorithm")
    if algorithm != "AES256":
        name = f"{prefix}-algorithm"
        raise S3Error("InvalidEncryptionAlgorithmError", ArgumentName=name, ArgumentValue=algorithm)
    try:
        key = base64.b64decode(text or "", validate=True)
    except ValueError:
        key = b""
    if not key:
        raise _no_key(prefix)
    if md5 != to_text(hashlib.md5(key, usedforsecurity=False).digest()):
        raise _bad_key(f"{prefix}-key-md5", "must provide the MD5 of the secret key, in Base64")
    return key


def _no_key(prefix: str) -> S3Error:
    return _bad_key(f"{prefix}-key", "must provide a secret key of 256 bits, in Base64")


def _bad_key(name: str, need: str) -> S3Error:
    message = f"Requests specifying Server Side Encryption with Customer provided keys {need}."
    return S3Error("InvalidArgument", message, ArgumentName=name)


def _require_privacy(request: Request) -> None:
    exchange = request.exchange
    if not (exchange.secure or request.service.allow_insecure_sse_c or _is_loopback(exchange.peer)):
        raise _bad_key(SSE, "must be made over a secure connection")


def _is_loopback(peer: str) -> bool:
    try:
        address = ip_address(peer)
    except ValueError:
        return False
    mapped = address.ipv4_mapped if isinstance(address, IPv6Address) else None
    return (mapped or address).is_loopback


def add_encryption(headers: dict[str, str], request: Request, encryption: Encryption) -> None:
    """Say how an object is encrypted. The MD5 of an SSE-C key is not stored, so it is echoed."""
    sent = request.headers
    if encryption.algorithm == CUSTOMER:
        headers[f"{_CUSTOMER}-algorithm"] = "AES256"
        if md5 := sent.get(f"{_CUSTOMER}-key-md5"):
            headers[f"{_CUSTOMER}-key-MD5"] = md5
        return
    headers[SSE] = encryption.algorithm
    if key_id := encryption.kms_key_id:
        if request.mode.reports_kms_keys_by_arn:
            key_id = kms.key_arn(key_id, request.bucket, request.service.region)
        headers[KMS_KEY] = key_id
    if encryption.kms_context and _CONTEXT in sent:
        headers[_CONTEXT] = encryption.kms_context
    if encryption.bucket_key:
        headers[_BUCKET_KEY] = "true"
