"""Multipart uploads: create, add a part, copy a part, complete and abort."""

import re

from s3srv.auth.wire import EXPIRES_IN
from s3srv.errors import S3Error, invalid_argument
from s3srv.http.conditions import required_date
from s3srv.http.dates import iso_date
from s3srv.http.ranges import Span
from s3srv.index.records import MICROS, Checksum, Upload
from s3srv.multipart.completion import ChosenPart, Completion
from s3srv.s3 import xml
from s3srv.s3.attributes import read_preconditions, read_write, written_headers
from s3srv.s3.checksum_headers import (
    ALGORITHM_OF_ELEMENT,
    HEADER_OF_ALGORITHM,
    checksum_xml,
    given_checksum,
    named_algorithm,
    named_type,
    part_checksum_xml,
)
from s3srv.s3.copy_object import open_source, read_source, source_headers
from s3srv.s3.payload import read_payload, require_length
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.sse_headers import SOURCE_CUSTOMER, add_encryption, customer_key
from s3srv.s3.values import part_number, whole_number
from s3srv.store.lifecycle import abort_headers

_COPY_RANGE = re.compile(r"bytes=([0-9]{1,19})-([0-9]{1,19})")
# Room for 10,000 parts with SHA-512 checksums, indented.
_MAX_COMPLETION_BYTES = 4 * 1024 * 1024


async def create_multipart_upload(request: Request) -> Reply:
    sent, bucket = request.headers, request.bucket
    write = await read_write(request, sent)
    if write.preconditions:
        message = "Conditions belong on CompleteMultipartUpload, not on CreateMultipartUpload."
        raise S3Error("NotImplemented", message)
    algorithm = named_algorithm(sent, "x-amz-checksum-algorithm")
    upload = await request.service.uploads.create(
        bucket, request.key, write, request.caller.id, algorithm, named_type(sent)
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
    number, upload = part_number(request.query), request.upload
    require_length(request.headers)
    key = customer_key(request, request.headers)
    uploads = request.service.uploads
    part = await uploads.put_part(request.bucket, request.key, upload, number, request.body(), key)
    headers = _upload_headers(request, upload)
    headers["ETag"] = f'"{part.etag}"'
    if part.checksum:
        headers[HEADER_OF_ALGORITHM[part.checksum.algorithm]] = part.checksum.value
    return Reply(200, headers)


async def upload_part_copy(request: Request) -> Reply:
    number, upload, sent = part_number(request.query), request.upload, request.headers
    key = customer_key(request, sent)
    source = await read_source(request)
    download, original = await open_source(request, source)
    download.unlock(customer_key(request, sent, SOURCE_CUSTOMER))
    span = _copy_range(sent.get("x-amz-copy-source-range"), original.size)
    body = await download.as_body(span.start, span.length)
    uploads = request.service.uploads
    part = await uploads.put_part(request.bucket, request.key, upload, number, body, key)
    return xml_reply(
        "CopyPartResult",
        xml.leaf("LastModified", iso_date(part.stamp // MICROS)),
        xml.leaf("ETag", f'"{part.etag}"'),
        part_checksum_xml(part.checksum),
        headers=_upload_headers(request, upload) | source_headers(source, original),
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
        raise S3Error("InvalidRange", message, RangeRequested=text, ActualObjectSize=size)
    return Span(first, last + 1 - first)


async def complete_multipart_upload(request: Request) -> Reply:
    sent, bucket = request.headers, request.bucket
    if EXPIRES_IN in sent:
        await _check_expiry(request)
    completion = Completion(
        parts=await _read_parts(request),
        preconditions=await read_preconditions(request, sent),
        checksum=given_checksum(sent),
        checksum_type=named_type(sent),
        size=whole_number(sent, "x-amz-mp-object-size"),
        customer_key=customer_key(request, sent),
        origin=request.origin,
    )
    uploads = request.service.uploads
    version = await uploads.complete(bucket, request.key, request.query["uploadId"], completion)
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


async def _check_expiry(request: Request) -> None:
    """Some clients repeat their extra headers on every request of an upload."""
    uploads = request.service.uploads
    upload = await uploads.find(request.bucket, request.key, request.query["uploadId"])
    if upload and upload.expires_in != whole_number(request.headers, EXPIRES_IN):
        raise S3Error("InvalidRequest", f"{EXPIRES_IN} belongs on CreateMultipartUpload.")


async def _read_parts(request: Request) -> list[ChosenPart]:
    # This request's checksum headers are about the object, not about the list of its parts.
    about_body = {name: text for name, text in request.headers.items() if "-checksum-" not in name}
    body = read_payload(about_body, request.exchange.content_length, request.read, request.claim)
    document = xml.parse(
        await request.read_body(_MAX_COMPLETION_BYTES, body), "CompleteMultipartUpload"
    )
    return [_chosen_part(element) for element in document.only("Part").children]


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
    upload, condition = request.upload, "x-amz-if-match-initiated-time"
    if required_date(request.headers, condition) not in (None, upload.stamp // MICROS):
        raise S3Error("PreconditionFailed", Condition=condition)
    await request.service.uploads.abort(request.bucket, request.key, upload.id)
    return Reply(204)


def _upload_headers(request: Request, upload: Upload) -> dict[str, str]:
    headers: dict[str, str] = {}
    if upload.encryption:
        add_encryption(headers, upload.encryption, request.headers)
    return headers
