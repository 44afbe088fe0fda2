"""CopyObject, and the source that it shares with UploadPartCopy."""

from msgspec.structs import replace

from s3srv.auth.wire import EXPIRES_IN
from s3srv.errors import S3Error, invalid_argument
from s3srv.http.conditions import failed_condition
from s3srv.http.dates import iso_date
from s3srv.http.metadata import SYSTEM_HEADERS
from s3srv.index.records import Version
from s3srv.s3 import address, xml
from s3srv.s3.attributes import REDIRECT, STORAGE_CLASS, read_write, written_headers
from s3srv.s3.checksum_headers import checksum_xml, named_algorithm
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request, Target
from s3srv.s3.sse_headers import SOURCE_CUSTOMER, SSE_HEADERS, customer_key
from s3srv.s3.values import one_of
from s3srv.store import copies
from s3srv.store.download import Download
from s3srv.store.writes import Write

_SOURCE = "x-amz-copy-source"
_ALGORITHM = "x-amz-checksum-algorithm"
_DIRECTIVES = ("COPY", "REPLACE")
# With one of these, or with new metadata, a copy onto itself changes something.
_CHANGES = SSE_HEADERS | {STORAGE_CLASS, REDIRECT, EXPIRES_IN, _ALGORITHM}


async def copy_object(request: Request) -> Reply:
    sent = request.headers
    write = await read_write(request, sent)
    new_metadata = one_of(sent, "x-amz-metadata-directive", _DIRECTIVES) == "REPLACE"
    new_tags = one_of(sent, "x-amz-tagging-directive", _DIRECTIVES) == "REPLACE"
    # No object here has annotations, so both directives have the same effect.
    one_of(sent, "x-amz-object-annotation-directive", ("COPY", "EXCLUDE"))
    algorithm = named_algorithm(sent, _ALGORITHM)
    source_key = customer_key(request, sent, SOURCE_CUSTOMER)
    source = await read_source(request)
    bucket, objects = request.bucket, request.store.objects

    async def attempt() -> tuple[Version, Version]:
        download, original = await open_source(request, source)
        with download:
            if source == Target(bucket, request.key) and not new_metadata:
                _require_change(request)
            if original.tags and not new_tags:
                request.authorise("s3:GetObjectTagging", original, target=source)
            inherited = _inherit(write, original, new_metadata, new_tags)
            # A policy's conditions on tags must see those that the copy will really have.
            request.authorise(request.action, tags=inherited.attributes.tags)
            return original, await copies.copy_object(
                objects,
                download,
                bucket,
                request.key,
                inherited,
                source_customer_key=source_key,
                checksum_algorithm=algorithm,
            )

    original, version = await copies.retrying(attempt)
    return xml_reply(
        "CopyObjectResult",
        xml.leaf("LastModified", iso_date(version.modified)),
        xml.leaf("ETag", f'"{version.etag}"'),
        checksum_xml(version.checksum),
        headers=written_headers(request, version) | source_headers(source, original),
    )


def _require_change(request: Request) -> None:
    default = request.bucket.encryption
    if _CHANGES.isdisjoint(request.headers) and not (default and default.algorithm):
        raise S3Error(
            "InvalidRequest",
            "This copy request is illegal because it is trying to copy an object to itself "
            "without changing the object's metadata, storage class, website redirect location "
            "or encryption attributes.",
        )


def _inherit(write: Write, original: Version, new_metadata: bool, new_tags: bool) -> Write:
    attributes = write.attributes
    if not new_metadata:
        # A website redirect is never copied, but may be given beside either directive.
        headers = {name: text for name, text in original.headers.items() if name in SYSTEM_HEADERS}
        if REDIRECT in attributes.headers:
            headers[REDIRECT] = attributes.headers[REDIRECT]
        attributes = replace(attributes, headers=headers, metadata=original.metadata)
    if not new_tags:
        attributes = replace(attributes, tags=original.tags)
    return replace(write, attributes=attributes)


async def read_source(request: Request) -> Target:
    text = request.headers[_SOURCE]
    if text.startswith("arn:"):
        raise S3Error("NotImplemented", "Copying from an access point's ARN is not implemented.")
    path, marker, version_id = text.partition("?versionId=")
    name, _, key = address.decode(path).removeprefix("/").partition("/")
    if not name or not key:
        message = "Copy Source must mention the source bucket and key: sourcebucket/sourcekey"
        raise invalid_argument(_SOURCE, text, message)
    same = name == request.bucket_name
    bucket = request.bucket if same else await request.store.buckets.get(name)
    request.expect_owner(bucket, "x-amz-source-expected-bucket-owner")
    return Target(bucket, key, version_id if marker else None)


async def open_source(request: Request, source: Target) -> tuple[Download, Version]:
    """The source, if the caller may read it and it meets the request's conditions."""
    download = await request.store.objects.open(source.bucket, source.key, source.version_id)
    request.downloads.append(download)
    try:
        version = request.existing(download.version, "s3:GetObject", source)
    except S3Error as error:
        if error.code != "MethodNotAllowed":
            raise
        message = "The source of a copy may not refer to a delete marker by version id."
        raise S3Error("InvalidRequest", message) from None
    if failed := failed_condition(request.headers, version, f"{_SOURCE}-"):
        raise S3Error("PreconditionFailed", Condition=f"{_SOURCE}-{failed}")
    return download, version


def source_headers(source: Target, version: Version) -> dict[str, str]:
    return {"x-amz-copy-source-version-id": version.version_id} if source.bucket.versioning else {}
