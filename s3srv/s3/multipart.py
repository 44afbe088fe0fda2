"""Multipart uploads: create, add a part, copy a part, complete and abort."""

import re
from functools import partial

from msgspec.structs import replace

from s3srv.auth.latin1 import EXPIRES_IN
from s3srv.errors import S3Error, invalid_argument
from s3srv.http.dates import iso_date
from s3srv.http.documents import list_in_turns
from s3srv.http.ranges import Span
from s3srv.index.records import MICROS, Checksum, Upload
from s3srv.multipart.completion import ChosenPart, Completion
from s3srv.operations import uploads
from s3srv.s3 import xml
from s3srv.s3.attributes import read_new_object, written_headers
from s3srv.s3.checksum_headers import (
    ALGORITHM_OF_ELEMENT,
    HEADER_OF_ALGORITHM,
    checksum_xml,
    given_checksum,
    named_algorithm,
    named_type,
    part_checksum_xml,
)
from s3srv.s3.copy_object import read_source, refusing_markers, source_headers
from s3srv.s3.payload import read_payload, require_length
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.sse_headers import add_encryption, check_kms_signature, customer_key
from s3srv.s3.values import part_number, whole_number
from s3srv.s3.write_conditions import condition_of_abort, conditions_of_write
from s3srv.store.checksums import from_text, without_count
from s3srv.store.lifecycle_rules import abort_headers

_COPY_RANGE = re.compile(r"bytes=([0-9]{1,19})-([0-9]{1,19})")
# Room for 10,000 parts with SHA-512 checksums, indented.
_MAX_COMPLETION_BYTES = 4 * 1024 * 1024


def named_upload(request: Request) -> uploads.UploadTarget:
    def check_part(upload: Upload) -> None:
        check_kms_signature(request, upload.encryption)

    key = customer_key(request, request.headers)
    return uploads.UploadTarget(request.place, request.query["uploadId"], key, check_part)


async def create_multipart_upload(request: Request) -> Reply:
    sent, bucket = request.headers, request.bucket
    new = read_new_object(request, sent)
    algorithm = named_algorithm(sent, "x-amz-checksum-algorithm")
    upload = await uploads.create_upload(
        request.actor, request.place, new, algorithm, named_type(sent)
    )
    headers = _upload_headers(request, upload) | abort_headers(bucket, request.key, upload.stamp)
    if upload.checksum_algorithm and upload.checksum_type:
        headers["x-amz-checksum-algorithm"] = upload.checksum_algorithm
        headers["x-amz-checksum-type"] = upload.checksum_type
    return xml_reply(
        "InitiateMultipartUploadResult",
        xml.leaf("Bucket", bucket.name),
        xml.echo("Key", request.key),
        xml.leaf("UploadId", upload.id),
        headers=headers,
    )


async def upload_part(request: Request) -> Reply:
    named, number = named_upload(request), part_number(request.query)
    require_length(request.headers)
    staged = await uploads.put_part(request.actor, named, number, request.body())
    part, headers = staged.part, _upload_headers(request, staged.upload)
    headers["ETag"] = f'"{part.etag}"'
    if part.checksum:
        headers[HEADER_OF_ALGORITHM[part.checksum.algorithm]] = part.checksum.value
    return Reply(200, headers)


async def upload_part_copy(request: Request) -> Reply:
    named, number = named_upload(request), part_number(request.query)
    source = await read_source(request)
    span_of = partial(_copy_range, request.headers.get("x-amz-copy-source-range"))
    with refusing_markers():
        original, staged = await uploads.copy_part(request.actor, named, number, source, span_of)
    part = staged.part
    return xml_reply(
        "CopyPartResult",
        xml.leaf("LastModified", iso_date(part.stamp // MICROS)),
        xml.leaf("ETag", f'"{part.etag}"'),
        part_checksum_xml(part.checksum),
        headers=_upload_headers(request, staged.upload) | source_headers(request, source, original),
    )


def _copy_range(text: str | None, size: int) -> Span:
    if text is None:
        return Span(0, size)
    match = _COPY_RANGE.fullmatch(text)
    if match is None or int(match[1]) > int(match[2]):
        message = "The range must be of the form bytes=first-last, with zero-based offsets."
        raise invalid_argument("x-amz-copy-source-range", text, message)
    first, last = int(match[1]), int(match[2])
    if last >= size:
        message = f"Range specified is not valid for source object of size: {size}"
        if first >= size:
            raise S3Error("InvalidRequest", message)
        raise invalid_argument("x-amz-copy-source-range", text, message)
    return Span(first, last + 1 - first)


async def complete_multipart_upload(request: Request) -> Reply:
    sent, bucket, named = request.headers, request.bucket, named_upload(request)
    completion = Completion(
        parts=[],
        preconditions=conditions_of_write(sent, request.mode),
        checksum=given_checksum(sent),
        checksum_type=named_type(sent),
        size=whole_number(sent, "x-amz-mp-object-size"),
    )
    if checksum := completion.checksum:  # a malformed one is refused before the body is read
        from_text(checksum.algorithm, without_count(checksum).value, "BadDigest")
    upload = await uploads.admit_completion(request.actor, named, completion.preconditions)
    # Some clients repeat their extra headers on every request of an upload.
    if upload and whole_number(sent, EXPIRES_IN) not in (None, upload.expires_in):
        raise S3Error(
            "InvalidRequest",
            f"Send {EXPIRES_IN} with CreateMultipartUpload. It cannot be set or changed later.",
        )
    completion = replace(completion, parts=await _read_parts(request))
    version = await uploads.complete_upload(request.actor, named, completion)
    scheme = "https" if request.exchange.secure else "http"
    return xml_reply(
        "CompleteMultipartUploadResult",
        xml.leaf("Location", f"{scheme}://{sent.get('host', '')}{request.head.raw_path}"),
        xml.leaf("Bucket", bucket.name),
        xml.echo("Key", request.key),
        xml.leaf("ETag", f'"{version.etag}"'),
        checksum_xml(version.checksum),
        headers=written_headers(request, version),
    )


async def _read_parts(request: Request) -> list[ChosenPart]:
    # This request's checksum headers are about the object, not about the list of its parts.
    about_body = {name: text for name, text in request.headers.items() if "-checksum-" not in name}
    length = request.exchange.content_length
    body = read_payload(about_body, length, request.read, request.claim, request.mode)
    document = await _parse_completion(await request.read_body(_MAX_COMPLETION_BYTES, body))
    return await list_in_turns(map(_chosen_part, document.only("Part").children))


async def _parse_completion(document: bytes) -> xml.Element:
    if not document:
        raise S3Error("InvalidRequest", "You must specify at least one part")
    # Some SDKs name the root element after the model's shape.
    return await xml.parse_in_turns(document, "CompleteMultipartUpload", "CompletedMultipartUpload")


def _chosen_part(element: xml.Element) -> ChosenPart:
    number = element.only("PartNumber", "ETag", *ALGORITHM_OF_ELEMENT).integer("PartNumber")
    if number is None:
        raise xml.malformed("Part lacks PartNumber")
    checksums = [
        Checksum(ALGORITHM_OF_ELEMENT[child.name], child.text.strip())
        for child in element.children
        if child.name in ALGORITHM_OF_ELEMENT and child.text
    ]
    if len(checksums) > 1:
        raise S3Error("InvalidPart", "A part can have only one checksum.", PartNumber=number)
    return ChosenPart(number, element.require("ETag").strip().strip('"'), *checksums)


async def abort_multipart_upload(request: Request) -> Reply:
    named = uploads.UploadTarget(request.place, request.query["uploadId"])
    initiated = condition_of_abort(request.headers, request.mode)
    await uploads.abort_upload(request.actor, named, initiated)
    return Reply(204)


def _upload_headers(request: Request, upload: Upload) -> dict[str, str]:
    headers: dict[str, str] = {}
    if upload.encryption:
        add_encryption(headers, request, upload.encryption)
    return headers
