"""A record of a bucket's access log, in AWS's format.

Fields are separated by spaces, and "-" is a field without a value. Whatever a client has chosen is
percent-encoded so far that it can end neither its field nor its line.
"""

import re
import secrets
import time
from functools import lru_cache
from urllib.parse import quote, unquote

from msgspec import Struct

from s3srv.auth.context import Client
from s3srv.auth.model import Caller
from s3srv.auth.request_head import RequestHead
from s3srv.host_id import extended_request_id
from s3srv.http.dates import http_date
from s3srv.index.records import Bucket
from s3srv.store.store import Store

# Headers can be far longer than any real client sends, so fields are truncated to these lengths.
_LONGEST_URL = 4096
_LONGEST_TEXT = 1024

_PLAIN_WORD = re.compile(r"[A-Za-z0-9/_.~-]+")
_UNSAFE_IN_QUOTES = re.compile(r"[^ !#-\[\]-~]")
_PARAMETER = re.compile(r"(?<=[?&])([^?&=]*)=[^?&]*")
# A parameter whose name ends with one of these holds a credential, and is masked in the log.
_SECRETS = ("signature", "ticket", "security-token", "customer-key", "customer-key-md5")
# The same in a URL that is itself a parameter's value, as in viewer.html?file=URL.
_NESTED_SECRET = re.compile(rf"((?:{'|'.join(_SECRETS)})%(?:25)*3D)(?:(?!%(?:25)*26).)*", re.I)
_SIGNATURE_VERSIONS = {"AWS": "SigV2", "AWS4-HMAC-SHA256": "SigV4"}
_AUTH_TYPES = {"REST-HEADER": "AuthHeader", "REST-QUERY-STRING": "QueryString", "POST": "HtmlForm"}
# By the storage class that a lifecycle rule moves an object to.
TRANSITIONS = {
    "STANDARD_IA": "S3.TRANSITION_SIA.OBJECT",
    "ONEZONE_IA": "S3.TRANSITION_ZIA.OBJECT",
    "INTELLIGENT_TIERING": "S3.TRANSITION_INT.OBJECT",
    "GLACIER_IR": "S3.TRANSITION_GIR.OBJECT",
    "GLACIER": "S3.TRANSITION.OBJECT",
    "DEEP_ARCHIVE": "S3.TRANSITION_GDA.OBJECT",
}


class Access(Struct, gc=False):
    """What was done. One request may make several, such as one for each key that it deletes."""

    operation: str  # such as REST.PUT.OBJECT
    key: str = ""
    version_id: str | None = None
    status: int | None = None
    error_code: str | None = None
    object_size: int | None = None
    acl_required: bool = False
    # The rest is only in the record of the request itself.
    head: RequestHead | None = None
    bytes_sent: int = 0
    total_seconds: float | None = None
    turnaround_seconds: float | None = None


def log_access(
    store: Store, bucket: Bucket, caller: Caller, client: Client, request_id: str, access: Access
) -> None:
    """Only for a bucket that has logging."""
    who = f"{_word(client.source_ip, ':')} {_requester(caller)}"
    line = _line(bucket, client.now, who, request_id, access, _connection(caller, client))
    store.access_logs.add(bucket, client.now, line)


def log_lifecycle(store: Store, bucket: Bucket, access: Access) -> None:
    """For what a lifecycle rule did, in any bucket."""
    if bucket.logging is not None:
        now, request_id = store.clock(), secrets.token_hex(8).upper()
        line = _line(bucket, now, "- AmazonS3", request_id, access, "- - - - -")
        store.access_logs.add(bucket, now, line)


def _line(
    bucket: Bucket, now: float, who: str, request_id: str, access: Access, connection: str
) -> bytes:
    uri = referer = user_agent = "-"
    if head := access.head:
        target = f"{head.raw_path}?{head.raw_query}" if head.raw_query else head.raw_path
        uri = _quoted(f"{head.method} {_without_secrets(target)} HTTP/{head.http_version}")
        referer = _quoted(_without_secrets(head.headers.get("referer", "")))
        user_agent = _quoted(head.headers.get("user-agent", "")[:_LONGEST_TEXT])
    fields = (
        bucket.owner,
        bucket.name,
        _time(int(now)),
        who,
        request_id,
        access.operation,
        _word(access.key),
        uri,
        str(access.status or "-"),
        access.error_code or "-",
        str(access.bytes_sent or "-"),
        "-" if access.object_size is None else str(access.object_size),
        _milliseconds(access.total_seconds),
        _milliseconds(access.turnaround_seconds),
        referer,
        user_agent,
        _word(access.version_id),
        extended_request_id(request_id),
        connection,
        "-",  # the access point
        "Yes" if access.acl_required else "-",
        "-\n",  # the region that the request came from
    )
    return " ".join(fields).encode()


def _requester(caller: Caller) -> str:
    if caller.kind == "anonymous":
        return "-"
    if caller.kind == "bucket-key":  # which has its owner's id
        return f"arn:aws:iam::{caller.id}:bucket-key/{caller.name}"
    return caller.id


def _connection(caller: Caller, client: Client) -> str:
    """The signature's version, the cipher suite, the kind of authentication, the host and TLS."""
    version = kind = "-"
    if signature := client.signature:
        version = _SIGNATURE_VERSIONS[signature.signature_version]
        kind = _AUTH_TYPES[signature.auth_type]
    elif caller.kind != "anonymous":  # on the native API
        kind = "AuthHeader" if "authorization" in client.headers else "QueryString"
    host = _word(client.headers.get("host"), ":")
    return f"{version} {client.cipher_suite or '-'} {kind} {host} {client.tls_version or '-'}"


@lru_cache(maxsize=16)
def _time(seconds: int) -> str:
    month = http_date(seconds).split()[2]  # %b would follow the locale
    return time.strftime(f"[%d/{month}/%Y:%H:%M:%S +0000]", time.gmtime(seconds))


def _milliseconds(seconds: float | None) -> str:
    return "-" if seconds is None else str(round(seconds * 1000))


def _word(text: str | None, safe: str = "") -> str:
    if not text:
        return "-"
    if text == "-":
        return "%2D"
    text = text[:_LONGEST_TEXT]
    return text if _PLAIN_WORD.fullmatch(text) else quote(text, f"/{safe}", errors="replace")


def _quoted(wire: str) -> str:
    """`wire` has a character for each byte that was sent."""
    escaped = _UNSAFE_IN_QUOTES.sub(lambda match: f"%{ord(match[0]):02X}", wire)
    return f'"{escaped or "-"}"'


def _without_secrets(url: str) -> str:
    url = url[:_LONGEST_URL]
    return _PARAMETER.sub(_masked, url) if "=" in url else url


def _masked(parameter: re.Match[str]) -> str:
    is_secret = unquote(parameter[1]).lower().endswith(_SECRETS)
    return f"{parameter[1]}=XXXX" if is_secret else _without_nested(parameter[0])


def _without_nested(parameter: str) -> str:
    return _NESTED_SECRET.sub(r"\1XXXX", parameter) if "%" in parameter else parameter
