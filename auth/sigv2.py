"""Signature Version 2, by header and by presigned URL. Text is wire text (see latin1.py)."""

import hmac
import re
from base64 import b64encode
from collections.abc import Iterable, Mapping
from typing import ClassVar

from msgspec import Struct

from s3srv.auth.latin1 import (
    EXPIRES_IN,
    from_wire,
    query_headers,
    signature_mismatch,
    to_wire,
    utf8,
)
from s3srv.auth.request_head import RequestHead
from s3srv.auth.signing_time import check_not_expired, read_request_time
from s3srv.errors import S3Error, invalid_argument

# The query parameters that signers cover.
_CLASSIC_SUBRESOURCES = frozenset(
    {
        *("accelerate", "acl", "analytics", "cors", "delete", "inventory", "lifecycle"),
        *("location", "logging", "metrics", "notification", "object-lock", "partNumber"),
        *("policy", "replication", "requestPayment", "restore", "select", "select-type"),
        *("tagging", "torrent", "uploadId", "uploads", "versionId", "versioning", "versions"),
        *("website", "response-cache-control", "response-content-disposition"),
        *("response-content-encoding", "response-content-language", "response-content-type"),
        "response-expires",
    }
)
# With those of newer operations, which botocore leaves out. A presigned URL must cover them, or
# whoever holds one for PutObject could add "&legal-hold" to it.
SUBRESOURCES = _CLASSIC_SUBRESOURCES | {
    *("abac", "annotation", "attributes", "default-storage-class", "encryption"),
    *("intelligent-tiering", "legal-hold", "metadataAnnotationTable", "metadataConfiguration"),
    *("metadataInventoryTable", "metadataJournalTable", "metadataTable", "ownershipControls"),
    *("part", "policyStatus", "publicAccessBlock", "renameObject", "retention", "session"),
}
_CONTENT_HEADERS = ("content-md5", "content-type")


class V2Claim(Struct, gc=False):
    signature_version: ClassVar[str] = "AWS"

    access_key: str
    auth_type: str
    signed_at: float | None
    signature: str
    # The specification's string comes first, then the variants that some signers produce.
    strings_to_sign: list[bytes]
    # Content-MD5 and Content-Type, if the URL has them as parameters, and the strings to sign that
    # include them. Anyone could have added them, so they count only once `verify` has copied them
    # to `signed_parameters`.
    parameters: dict[str, str] = {}
    strings_with_parameters: list[bytes] = []
    signed_parameters: dict[str, str] = {}

    def verify(self, secret: str) -> None:
        if self._signs_one_of(self.strings_with_parameters, secret):
            self.signed_parameters = self.parameters
        elif not self._signs_one_of(self.strings_to_sign, secret):
            raise signature_mismatch(self.access_key, self.signature, self.strings_to_sign[0])

    def _signs_one_of(self, messages: list[bytes], secret: str) -> bool:
        provided = utf8(self.signature)
        return any(hmac.compare_digest(sign(secret, message), provided) for message in messages)

    def chunk_signer(self) -> None:
        """Only version 4 can sign chunks."""


def canonical_amz_headers(headers: Mapping[str, str]) -> str:
    names = sorted(name for name in headers if name.startswith("x-amz-"))
    return "".join(f"{name}:{headers[name]}\n" for name in names)


def canonical_resource(path: str, query: Mapping[str, str], subresources: frozenset[str]) -> str:
    names = sorted(subresources.intersection(query))
    parameters = [f"{name}={to_wire(query[name])}" if query[name] else name for name in names]
    return f"{path}?{'&'.join(parameters)}" if parameters else path


def string_to_sign(method: str, headers: Mapping[str, str], date: str, resource: str) -> bytes:
    md5, content_type = headers.get("content-md5", ""), headers.get("content-type", "")
    text = f"{method}\n{md5}\n{content_type}\n{date}\n{canonical_amz_headers(headers)}{resource}"
    return text.encode("latin-1")


def sign(secret: str, message: bytes) -> bytes:
    return b64encode(hmac.digest(utf8(secret), message, "sha1"))


def read_header_claim(
    head: RequestHead, authorization: str, now: float, virtual_bucket: str | None
) -> V2Claim:
    access_key, _, signature = authorization.removeprefix("AWS ").rpartition(":")
    if not access_key or not signature:
        raise invalid_argument(
            "Authorization",
            authorization,
            "AWS authorization header is invalid.  Expected AwsAccessKeyId:signature",
        )
    _refuse_unsignable(head)
    signed_at, _ = read_request_time(head.headers, now)
    date = head.headers.get("date", "")
    # x-amz-date empties the line for Date, though botocore fills it all the same.
    dates = ("", date) if "x-amz-date" in head.headers else (date,)
    resources = _resources(head, virtual_bucket, (SUBRESOURCES, _CLASSIC_SUBRESOURCES))
    messages = [
        string_to_sign(head.method, head.headers, date, resource)
        for date in dates
        for resource in resources
    ]
    return V2Claim(from_wire(access_key), "REST-HEADER", signed_at, signature, messages)


def read_query_claim(head: RequestHead, now: float, virtual_bucket: str | None) -> V2Claim:
    access_key, signature, expires = map(head.query.get, ("AWSAccessKeyId", "Signature", "Expires"))
    if not access_key or not signature or not expires:
        raise S3Error(
            "AccessDenied",
            "Query-string authentication requires the Signature, Expires and AWSAccessKeyId "
            "parameters",
        )
    if not re.fullmatch(r"-?[0-9]{1,18}", expires):
        raise S3Error("AccessDenied", f"Invalid date (should be seconds since epoch): {expires}")
    check_not_expired(int(expires), now)
    _refuse_unsignable(head)
    headers = dict(head.headers)
    parameters = {}
    for name, value in query_headers(head, _CONTENT_HEADERS).items():
        if name in _CONTENT_HEADERS:
            if value and name not in headers:
                parameters[name] = value
        # The parameter takes effect, so it must equal the whole value that was signed.
        elif headers.setdefault(name, value) != value:
            message = f"The header {name} differs from the URL's parameter of that name."
            raise S3Error("SignatureDoesNotMatch", message)
    resources = _resources(head, virtual_bucket, (SUBRESOURCES,))

    def messages(signed: Mapping[str, str]) -> list[bytes]:
        return [string_to_sign(head.method, signed, expires, resource) for resource in resources]

    return V2Claim(
        access_key,
        "REST-QUERY-STRING",
        None,
        # Base64 has no spaces: one here is a "+" that the client did not escape.
        signature.replace(" ", "+"),
        messages(headers),
        parameters,
        messages(headers | parameters) if parameters else [],
    )


def _refuse_unsignable(head: RequestHead) -> None:
    if EXPIRES_IN in head.headers:
        message = f"Signature Version 2 cannot cover the header {EXPIRES_IN}. Sign with Version 4."
        raise S3Error("AccessDenied", message, HeadersNotSigned=EXPIRES_IN)


def _resources(
    head: RequestHead, virtual_bucket: str | None, subresource_sets: Iterable[frozenset[str]]
) -> list[str]:
    paths = [f"/{virtual_bucket}{head.raw_path}" if virtual_bucket else head.raw_path]
    if paths[0] != "/" and paths[0].count("/") == 1:
        # botocore sends "/bucket" and signs "/bucket/".
        paths.append(f"{paths[0]}/")
    resources = (
        canonical_resource(path, head.query, subresources)
        for subresources in subresource_sets
        for path in paths
    )
    return list(dict.fromkeys(resources))
