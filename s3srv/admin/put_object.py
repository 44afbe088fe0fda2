"""Writing and deleting one object."""

import base64
import mimetypes
from collections.abc import Mapping
from urllib.parse import quote

from s3srv.admin import object_info
from s3srv.admin.reply import Reply, json_reply
from s3srv.admin.request import Request
from s3srv.auth.latin1 import EXPIRES_IN
from s3srv.errors import S3Error
from s3srv.http.conditions import write_preconditions
from s3srv.http.metadata import SYSTEM_HEADERS, read_metadata
from s3srv.http.tags import parse_tag_header
from s3srv.index.records import Version
from s3srv.operations import deletes, writes
from s3srv.operations.acls import CANNED
from s3srv.operations.actor import Target
from s3srv.operations.writes import NewObject
from s3srv.store.encryption import EncryptionRequest
from s3srv.store.objects import Deletion

_ACCESS = "x-s3srv-access"
_CACHE_CONTROL = "x-s3srv-cache-control"
_ENCRYPTION = "x-s3srv-encryption"
_TAGS = "x-s3srv-tags"

CONDITION_HEADERS = {
    "if-match": "Return 412 unless the object has one of these ETags.",
    "if-none-match": "Return 412 if the object has one of these ETags or, with *, if it exists.",
    "if-unmodified-since": "Return 412 if the object has changed since this time.",
}
WRITE_HEADERS = {
    **CONDITION_HEADERS,
    **dict.fromkeys(SYSTEM_HEADERS, "Stored with the object, and sent with each download."),
    _CACHE_CONTROL: (
        "The Cache-Control to store, or `none`. It overrides the Cache-Control header, "
        "which a browser may add to a request by itself."
    ),
    "content-md5": "The body's MD5 in base64. The upload fails if the body does not match.",
    f"{object_info.METADATA}NAME": "User metadata. x-amz-meta-NAME is accepted too.",
    _TAGS: "The object's tags, written like a query string: a=1&b=2.",
    _ACCESS: "`public` lets anyone read the object. The other value is `private`.",
    _ENCRYPTION: "`SSE-S3` encrypts the object at rest, even if the bucket's default does not.",
    EXPIRES_IN: "Delete the object after this many seconds.",
}

# What curl sends with --data-binary unless it is told otherwise.
_CURLS_DEFAULT_TYPE = "application/x-www-form-urlencoded"
# Python's own table, without the machine's, so that every server guesses alike.
_TYPES = mimetypes.MimeTypes()


async def put_object(request: Request) -> Reply:
    target, sent = request.target, request.head.headers
    new, body = _read_new_object(request.key, sent), request.body()
    body.md5 = _read_md5(sent)
    return written(request, target, await writes.put_object(request.actor, target, new, body), 201)


async def delete_object(request: Request) -> Reply:
    target = request.target
    deletion = Deletion(target.key, target.version_id, write_preconditions(request.head.headers))
    version = await deletes.delete_object(request.actor, target.bucket, deletion)
    return Reply(204, {object_info.VERSION_ID: version.version_id} if version else {})


def written(request: Request, target: Target, version: Version, status: int) -> Reply:
    headers = object_info.validators(target.bucket, version)
    headers["Location"] = _location(target.bucket.name, target.key)
    return json_reply(object_info.describe(request.actor, target, version), status, headers)


def _location(bucket: str, key: str) -> str:
    if {".", ".."}.isdisjoint(key.split("/")):
        return f"/v1/{bucket}/{quote(key)}"
    return f"/v1/{bucket}/-?key={quote(key)}"  # clients remove . and .. from a path


def _read_new_object(key: str, sent: Mapping[str, str]) -> NewObject:
    if "content-range" in sent:
        raise S3Error("InvalidArgument", "PUT uploads a whole object. Remove Content-Range.")
    if sent.get("content-type", "").startswith("multipart/form-data"):
        message = "The body of a PUT must be the file itself, not a form. With curl, use -T FILE."
        raise S3Error("InvalidArgument", message)
    renamed = {name.replace("x-amz-meta-", object_info.METADATA, 1): sent[name] for name in sent}
    if sent.get(_CACHE_CONTROL) == "none":
        renamed.pop("cache-control", None)
    elif _CACHE_CONTROL in sent:
        renamed["cache-control"] = sent[_CACHE_CONTROL]
    system, user = read_metadata(renamed, object_info.METADATA)
    if system.get("content-type", "") in ("", _CURLS_DEFAULT_TYPE):
        system["content-type"] = _guess_type(key)
    public = _one_of(sent, _ACCESS, "public", "private") == "public"
    return NewObject(
        headers=system,
        metadata=user,
        tags=parse_tag_header(sent.get(_TAGS, "")),
        acl={CANNED: "public-read"} if public else None,
        encryption=EncryptionRequest("AES256") if _one_of(sent, _ENCRYPTION, "SSE-S3") else None,
        preconditions=write_preconditions(sent),
        expires_in=_read_seconds(sent),
    )


def _guess_type(key: str) -> str:
    kind, compression = _TYPES.guess_type(f"object.{key.rpartition('.')[2]}" if "." in key else "")
    return kind if kind and not compression else "application/octet-stream"


def _one_of(sent: Mapping[str, str], name: str, *choices: str) -> str | None:
    if name in sent and sent[name] not in choices:
        raise S3Error("InvalidArgument", f"{name} must be {' or '.join(choices)}.")
    return sent.get(name)


def _read_seconds(sent: Mapping[str, str]) -> int | None:
    text = sent.get(EXPIRES_IN)
    if text is not None and not (text.isascii() and text.isdigit() and len(text) < 20):
        raise S3Error("InvalidArgument", f"{EXPIRES_IN} must be a whole number of seconds.")
    return None if text is None else int(text)


def _read_md5(sent: Mapping[str, str]) -> bytes | None:
    if "content-md5" not in sent:
        return None
    try:
        digest = base64.b64decode(sent["content-md5"], validate=True)
    except ValueError:
        digest = b""
    if len(digest) != 16:
        raise S3Error("InvalidDigest", "Content-MD5 must be the body's MD5 in base64.")
    return digest
