"""Writing and deleting one object, and the authorisation that every write shares."""

import base64
import mimetypes
from collections.abc import Mapping
from urllib.parse import quote

from s3srv.api import describe
from s3srv.api.reply import Reply, json_reply
from s3srv.api.request import Conditions, Request, Target
from s3srv.auth.acl import canned_grants, check_acl_allowed, object_owner
from s3srv.auth.authoriser import authorise_settings
from s3srv.auth.wire import EXPIRES_IN
from s3srv.errors import S3Error
from s3srv.http.conditions import write_preconditions
from s3srv.http.kept_settings import kept_conditions
from s3srv.http.metadata import SYSTEM_HEADERS, read_metadata
from s3srv.http.tags import parse_tag_header
from s3srv.index.records import Attributes, Version
from s3srv.store.encryption import EncryptionRequest
from s3srv.store.objects import Deletion
from s3srv.store.preconditions import ANY, Preconditions
from s3srv.store.writes import Write

PUBLIC_READ = "public-read"

_ACCESS = "x-s3srv-access"
_ENCRYPTION = "x-s3srv-encryption"
_TAGS = "x-s3srv-tags"

CONDITION_HEADERS = {
    "if-match": "Go ahead only if the object has one of these ETags.",
    "if-none-match": "Go ahead only if it has none of them; with *, only if it does not exist.",
    "if-unmodified-since": "Go ahead only if it has not changed since then.",
}
WRITE_HEADERS = {
    **CONDITION_HEADERS,
    **dict.fromkeys(SYSTEM_HEADERS, "Stored, and sent with the object."),
    "content-md5": "The body's MD5 in base64. A body that differs is refused.",
    f"{describe.METADATA}NAME": "User metadata. x-amz-meta-NAME is taken too.",
    _TAGS: "Tags, in the form of a query: a=1&b=2.",
    _ACCESS: "public or private.",
    _ENCRYPTION: "SSE-S3 encrypts the object at rest, whatever the bucket's default.",
    EXPIRES_IN: "The object is gone after this many seconds.",
}

# What curl sends with --data-binary unless it is told otherwise.
_CURLS_DEFAULT_TYPE = "application/x-www-form-urlencoded"
# Python's own table, without the machine's, so that every server guesses alike.
_TYPES = mimetypes.MimeTypes()


async def put_object(request: Request) -> Reply:
    target, sent = request.target, request.head.headers
    write = _read_write(request, sent)
    authorise_write(request, target, write)
    if write.attributes.grants is not None:
        check_acl_allowed(target.bucket, write.attributes.grants, write.attributes.owner)
    await authorise_guess(request, target, write.preconditions)
    body = request.body()
    body.md5 = _read_md5(sent)
    version = await request.store.objects.put(target.bucket, request.key, body, write)
    return written(request, target, version, 201)


async def delete_object(request: Request) -> Reply:
    target, preconditions = request.target, write_preconditions(request.head.headers)
    request.authorise(request.action, target, conditions=conditions_of(preconditions))
    await authorise_guess(request, target, preconditions)
    deletion = Deletion(request.key, target.version_id, preconditions)
    owner = request.writer(target.bucket)
    version = await request.store.objects.delete(target.bucket, deletion, owner, request.origin)
    return Reply(204, {describe.VERSION_ID: version.version_id} if version else {})


def authorise_write(
    request: Request, target: Target, write: Write, more: Conditions | None = None
) -> None:
    """A policy's conditions see the write as the S3 request that would do the same."""
    conditions = {**conditions_of(write.preconditions), **(more or {})}
    if write.attributes.grants is not None:
        conditions["s3:x-amz-acl"] = PUBLIC_READ
    if write.attributes.storage_class != "STANDARD":
        conditions["s3:x-amz-storage-class"] = write.attributes.storage_class
    if write.encryption is not None:
        conditions["s3:x-amz-server-side-encryption"] = write.encryption.algorithm
        conditions["s3:x-amz-server-side-encryption-aws-kms-key-id"] = (
            write.encryption.kms_key_id or ()
        )
    tags, public = write.attributes.tags, write.attributes.grants is not None
    request.authorise("s3:PutObject", target, conditions=conditions, tags=tags)
    context, key = request.context(conditions, tags), target.key or ""
    authorise_settings(request.caller, target.bucket, key, context, acl=public, tags=bool(tags))


async def authorise_guess(
    request: Request, target: Target, preconditions: Preconditions | None
) -> None:
    if preconditions is None or not preconditions.guesses_etag:
        return
    version = await request.store.objects.find(target.bucket, target.key or "", target.version_id)
    if version and not version.delete_marker:
        request.authorise("s3:GetObject", target, version)


def authorise_reuse(
    request: Request, target: Target, version: Version, preconditions: Preconditions | None = None
) -> None:
    """For a move or a restore, which write a stored version again as it is."""
    conditions = {**conditions_of(preconditions), **kept_conditions(version, target.bucket.owner)}
    request.authorise("s3:PutObject", target, conditions=conditions, tags=version.tags)


def kept_encryption(version: Version) -> EncryptionRequest | None:
    """A copy of an encrypted object is encrypted in the same way."""
    record = version.encryption
    if record is None or describe.needs_customer_key(version):
        return None
    return EncryptionRequest(
        record.algorithm, None, record.kms_key_id, record.kms_context, record.bucket_key
    )


def conditions_of(preconditions: Preconditions | None) -> Conditions:
    if preconditions is None:
        return {}
    return {
        "s3:if-match": preconditions.if_match or (),
        "s3:if-none-match": ANY if preconditions.if_none_match == (ANY,) else (),
    }


def written(request: Request, target: Target, version: Version, status: int) -> Reply:
    headers = describe.validators(target.bucket, version)
    headers["Location"] = _location(target.bucket.name, target.key or "")
    return json_reply(describe.object_info(request, target, version), status, headers)


def _location(bucket: str, key: str) -> str:
    if {".", ".."}.isdisjoint(key.split("/")):
        return f"/v1/{bucket}/{quote(key)}"
    return f"/v1/{bucket}/-?key={quote(key)}"  # clients would fold these out of a path


def _read_write(request: Request, sent: Mapping[str, str]) -> Write:
    if "content-range" in sent:
        raise S3Error("InvalidArgument", "PUT takes whole objects, not a Content-Range.")
    if sent.get("content-type", "").startswith("multipart/form-data"):
        raise S3Error("InvalidArgument", "PUT takes the file itself, not a form: use curl -T.")
    bucket = request.bucket
    renamed = {name.replace("x-amz-meta-", describe.METADATA, 1): sent[name] for name in sent}
    system, user = read_metadata(renamed, describe.METADATA)
    if system.get("content-type", "") in ("", _CURLS_DEFAULT_TYPE):
        system["content-type"] = _guess_type(request.key)
    public = _one_of(sent, _ACCESS, "public", "private") == "public"
    owner = object_owner(bucket, request.caller, PUBLIC_READ if public else None)
    grants = canned_grants(PUBLIC_READ, owner, bucket.owner) if public else None
    tags = parse_tag_header(sent.get(_TAGS, ""))
    return Write(
        Attributes(owner, system, user, tags, grants),
        EncryptionRequest("AES256") if _one_of(sent, _ENCRYPTION, "SSE-S3") else None,
        write_preconditions(sent),
        _read_seconds(sent),
        request.origin,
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
