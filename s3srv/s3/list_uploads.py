"""ListMultipartUploads and ListParts."""

from functools import partial

from s3srv.http.dates import iso_date
from s3srv.index.records import MICROS, Part, Upload
from s3srv.operations import uploads
from s3srv.operations.listings import MAX_PAGE
from s3srv.s3 import xml
from s3srv.s3.checksum_headers import part_checksum_xml
from s3srv.s3.listing import Listing, listing_number, named_user_xml, user_xml
from s3srv.s3.multipart import named_upload
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.store.lifecycle_rules import abort_headers


async def list_multipart_uploads(request: Request) -> Reply:
    listing = Listing(request, "max-uploads", request.query.get("key-marker", ""))
    query = listing.query
    # AWS documents that this marker counts only beside a key marker.
    after_id = request.query.get("upload-id-marker", "") if query.after else ""
    page = await listing.page(
        partial(uploads.list_uploads, request.actor, request.bucket, query, after_id or None)
    )
    keys = listing.entry_names()
    elements: list[str] = []  # in pieces, so that a long key is not copied
    for key, (_, upload) in zip(keys, page.entries, strict=True):
        initiated = xml.leaf("Initiated", iso_date(upload.stamp // MICROS))
        facts = await _upload_xml(request, upload)
        elements += "<Upload><Key>", key, f"</Key>{facts}{initiated}</Upload>"
    next_key, last = page.last, page.last_item
    if request.mode.marks_only_uploads:
        next_key, last = page.entries[-1] if page.entries else ("", None)
    return xml_reply(
        "ListMultipartUploadsResult",
        xml.leaf("Bucket", request.bucket_name),
        listing.name("KeyMarker", query.after),
        xml.leaf("UploadIdMarker", after_id),
        listing.name("NextKeyMarker", next_key),
        xml.leaf("NextUploadIdMarker", last.id if last else ""),
        xml.leaf("MaxUploads", query.limit),
        listing.frame(
            page.truncated, empty_prefix=not request.mode.omits_unused_listing_parameters
        ),
        *elements,
        *listing.common_prefixes(page.prefixes),
    )


async def list_parts(request: Request) -> Reply:
    named, asked = named_upload(request), listing_number(request, "max-parts")
    limit = MAX_PAGE if asked is None else min(asked, MAX_PAGE)
    after = listing_number(request, "part-number-marker")
    page = await uploads.list_parts(request.actor, named, after or 0, limit)
    upload, parts = page.upload, page.parts
    return xml_reply(
        "ListPartsResult",
        xml.leaf("Bucket", request.bucket_name),
        xml.echo("Key", request.key),
        await _upload_xml(request, upload),
        xml.leaf("PartNumberMarker", after or 0),
        xml.leaf("NextPartNumberMarker", parts[-1].number if parts else 0),
        xml.leaf("MaxParts", limit),
        # With max-parts=0, IsTruncated=true would make a paginator loop for ever.
        xml.leaf("IsTruncated", page.truncated and limit > 0),
        *map(_part_xml, parts),
        headers=abort_headers(request.bucket, request.key, upload.stamp),
    )


async def _upload_xml(request: Request, upload: Upload) -> str:
    return (
        xml.leaf("UploadId", upload.id)
        + xml.node("Initiator", await named_user_xml(request, upload.initiator))
        + xml.node("Owner", await user_xml(request, upload.attributes.owner))
        + xml.leaf("StorageClass", upload.attributes.storage_class)
        + xml.leaf("ChecksumAlgorithm", upload.checksum_algorithm)
        + xml.leaf("ChecksumType", upload.checksum_type)
    )


def _part_xml(part: Part) -> str:
    return xml.node(
        "Part",
        xml.leaf("PartNumber", part.number),
        xml.leaf("LastModified", iso_date(part.stamp // MICROS)),
        xml.leaf("ETag", f'"{part.etag}"'),
        xml.leaf("Size", part.size),
        part_checksum_xml(part.checksum),
    )
