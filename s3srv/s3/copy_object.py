"""CopyObject, and the source that it shares with UploadPartCopy."""

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from s3srv.auth.latin1 import EXPIRES_IN
from s3srv.errors import S3Error, invalid_argument
from s3srv.http.conditions import failed_condition
from s3srv.http.dates import iso_date
from s3srv.http.metadata import SYSTEM_HEADERS
from s3srv.index.records import Version
from s3srv.operations import buckets, copies
from s3srv.operations.actor import NamesDeleteMarker, Target
from s3srv.operations.write_rights import REDIRECT, STORAGE_CLASS
from s3srv.operations.writes import NewObject
from s3srv.s3 import address, xml
from s3srv.s3.attributes import read_new_object, written_headers
from s3srv.s3.checksum_headers import checksum_xml, named_algorithm
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.sse_headers import SSE_HEADERS, check_kms_signature, source_key
from s3srv.s3.values import one_of
from s3srv.store.bucket_defaults import SSE_S3

_SOURCE = "x-amz-copy-source"
_ALGORITHM = "x-amz-checksum-algorithm"
_ANNOTATIONS = "x-amz-object-annotation-directive"
_DIRECTIVES = ("COPY", "REPLACE")
# With one of these, or with new metadata, a copy onto itself changes something.
_CHANGES = SSE_HEADERS | {STORAGE_CLASS, REDIRECT, EXPIRES_IN, _ALGORITHM}


async def copy_object(request: Request) -> Reply:
    sent, target = request.headers, request.place
    new = read_new_object(request, sent)
    directive = one_of(sent, "x-amz-metadata-directive", _DIRECTIVES)
    keep_tags = one_of(sent, "x-amz-tagging-directive", _DIRECTIVES) != "REPLACE"
    given = sent if _ANNOTATIONS in sent else request.query
    annotations = one_of(given, _ANNOTATIONS, ("COPY", "EXCLUDE"))
    algorithm = named_algorithm(sent, _ALGORITHM)
    source = await read_source(request)

    def describe(original: Version) -> NewObject:
        if directive == "REPLACE":
            return new
        if source.target == target:
            _require_change(request, original)
        return _with_metadata_of(original, new)

    as_one_part = request.mode.copies_as_one_part
    copy = copies.Copy(source, describe, keep_tags, directive, algorithm, as_one_part, annotations)
    with refusing_markers():
        copied = await copies.copy_object(request.actor, target, copy)
    version = copied.version
    headers = written_headers(request, version) | source_headers(request, source, copied.original)
    if target.bucket.versioning:  # unlike other writes, a copy reports a null version too
        headers["x-amz-version-id"] = version.version_id
    return xml_reply(
        "CopyObjectResult",
        xml.leaf("LastModified", iso_date(version.modified)),
        xml.leaf("ETag", f'"{version.etag}"'),
        checksum_xml(version.checksum),
        headers=headers,
    )


def _require_change(request: Request, original: Version) -> None:
    if _CHANGES.isdisjoint(request.headers) and not _encrypts_anew(request, original):
        raise S3Error(
            "InvalidRequest",
            "This copy request is illegal because it is trying to copy an object to itself "
            "without changing the object's metadata, storage class, website redirect location "
            "or encryption attributes.",
        )


def _encrypts_anew(request: Request, original: Version) -> bool:
    """A bucket's default encryption counts as a change. On AWS, a new bucket's does not."""
    default = request.bucket.encryption
    if default == SSE_S3 and request.mode.refuses_idle_copies_under_sse_s3:
        return original.encryption is None or original.encryption.algorithm != SSE_S3.algorithm
    return default is not None and default.algorithm is not None


def _with_metadata_of(original: Version, new: NewObject) -> NewObject:
    """A website redirect is never copied, but may be given beside either directive."""
    headers = {name: text for name, text in original.headers.items() if name in SYSTEM_HEADERS}
    if REDIRECT in new.headers:
        headers[REDIRECT] = new.headers[REDIRECT]
    return replace(new, headers=headers, metadata=original.metadata)


async def read_source(request: Request) -> copies.Source:
    text = request.headers[_SOURCE]
    if text.startswith("arn:"):
        raise S3Error("NotImplemented", "Copying from an access point's ARN is not implemented.")
    path, marker, version_id = _without_endpoint(request, text).partition("?versionId=")
    name, _, key = address.decode_form(path).removeprefix("/").partition("/")
    if not name or not key:
        message = "Copy Source must mention the source bucket and key: sourcebucket/sourcekey"
        raise invalid_argument(_SOURCE, text, message)
    same = name == request.bucket_name
    bucket = request.bucket if same else await buckets.find_bucket(request.actor, name)
    await request.check_owner(bucket, "x-amz-source-expected-bucket-owner")

    def check(version: Version) -> None:
        check_kms_signature(request, version.encryption)
        if failed := failed_condition(request.headers, version, f"{_SOURCE}-", request.now):
            raise S3Error("PreconditionFailed", Condition=f"{_SOURCE}-{failed}")

    target = Target(bucket, key, version_id if marker else None)
    return copies.Source(target, check, source_key(request))


def _without_endpoint(request: Request, source: str) -> str:
    """A source may be an object's whole URL in path style."""
    if not source.startswith(("http://", "https://")):
        return source
    endpoint, _, path = source.partition("://")[2].partition("/")
    # Another server's URL must not be mistaken for the object of the same name here.
    if request.headers.get("host") not in (endpoint, f"{request.bucket_name}.{endpoint}"):
        message = "The copy source is a URL of another server. Send sourcebucket/sourcekey."
        raise invalid_argument(_SOURCE, source, message)
    return path


@contextmanager
def refusing_markers() -> Iterator[None]:
    try:
        yield
    except NamesDeleteMarker:
        message = "The source of a copy may not refer to a delete marker by version id."
        raise S3Error("InvalidRequest", message) from None


def source_headers(request: Request, source: copies.Source, version: Version) -> dict[str, str]:
    target = source.target
    hidden = version.null and target.version_id is None and request.mode.omits_null_source_version
    if hidden or not target.bucket.versioning:
        return {}
    return {"x-amz-copy-source-version-id": version.version_id}
