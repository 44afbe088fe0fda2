"""GetObject, HeadObject and GetObjectAttributes."""

from s3srv import batching
from s3srv.auth.latin1 import CONTROL_CHARACTER, to_wire
from s3srv.errors import S3Error, invalid_argument
from s3srv.http.conditions import READ_CONDITIONS, is_not_modified, range_applies
from s3srv.http.dates import http_date
from s3srv.http.metadata import DEFAULT_CONTENT_TYPE, SYSTEM_HEADERS, as_header
from s3srv.http.ranges import Span, parse_ranges
from s3srv.index.records import Checksum, Extent, Version
from s3srv.operations import reads
from s3srv.operations.actor import Target
from s3srv.operations.reads import Opened
from s3srv.operations.write_rights import STORAGE_CLASS
from s3srv.s3 import xml
from s3srv.s3.attributes import add_expiry
from s3srv.s3.checksum_headers import add_checksum, checksum_xml, part_checksum_xml, wants_checksum
from s3srv.s3.glacier import add_restore
from s3srv.s3.lock_headers import add_locks
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.sse_headers import add_encryption, check_kms_signature, key_for_reading
from s3srv.s3.values import page_size, part_number, whole_number
from s3srv.store.checksums import without_count

_OVERRIDES = {f"response-{name}": header for name, header in SYSTEM_HEADERS.items()}
_IN_304 = ("ETag", "Last-Modified", "Cache-Control", "Expires", "x-amz-version-id")
_ATTRIBUTES = ("ETag", "Checksum", "ObjectParts", "StorageClass", "ObjectSize")


async def get_object(request: Request) -> Reply:
    """GetObject and HeadObject."""
    opened = await reads.open_object(request.actor, request.target)
    request.downloads.append(opened.download)
    return await object_reply(request, opened)


async def object_reply(request: Request, opened: Opened) -> Reply:
    version, download, sent = opened.version, opened.download, request.headers
    number = _part_number(request, version) if "partNumber" in request.query else None
    download.unlock(key_for_reading(request))
    headers = _object_headers(request, opened.target, version)
    if request.query:
        _override(headers, request)
    if not READ_CONDITIONS.isdisjoint(sent) and is_not_modified(sent, version, request.now):
        return Reply(304, {name: headers[name] for name in _IN_304 if name in headers})

    span, checksum = None, None
    if number:
        span, checksum = await _part(request, opened, number, headers)
    elif "range" in sent:
        span = _range(request, version)
    if "x-amz-checksum-mode" in sent and wants_checksum(sent):
        whole = not number and (span is None or span.length == version.size)
        add_checksum(headers, await download.checksum() if whole else checksum)
    status, start, length = 200, 0, version.size
    if span:
        status, start, length = 206, span.start, span.length
        if length:
            headers["Content-Range"] = span.content_range(version.size)
    if request.head.method == "HEAD":
        return Reply(status, headers, b"", length)

    await download.select(start, length)
    # Read before sending the status, so that corruption gives an error, not a closed connection.
    first = await download.read()
    if len(first) == length:
        await batching.end_stage()
        return Reply(status, headers, first)
    return Reply(status, headers, first, length, download.read)


def _object_headers(request: Request, target: Target, version: Version) -> dict[str, str]:
    headers = {
        "ETag": f'"{version.etag}"',
        "Last-Modified": http_date(version.modified),
        "Accept-Ranges": "bytes",
        "Content-Type": DEFAULT_CONTENT_TYPE,
    }
    for name, value in version.headers.items():
        headers[SYSTEM_HEADERS.get(name, name)] = value
    for name, value in version.metadata.items():
        headers[f"x-amz-meta-{name}"] = as_header(value)
    if request.bucket.versioning:
        headers["x-amz-version-id"] = version.version_id
    if version.storage_class != "STANDARD":
        headers[STORAGE_CLASS] = version.storage_class
        add_restore(headers, request, version)
    if version.encryption:
        check_kms_signature(request, version.encryption)
        add_encryption(headers, request, version.encryption)
    if version.tags or version.retention or version.legal_hold is not None:
        shown = reads.redacted(request.actor, target, version)
        if shown.tags:
            headers["x-amz-tagging-count"] = str(len(shown.tags))
        add_locks(headers, shown)
    if "versionId" not in request.query:
        add_expiry(headers, request, version)
    return headers


def _override(headers: dict[str, str], request: Request) -> None:
    for name, value in request.query.items():
        if name not in _OVERRIDES:
            continue
        if request.claim is None:
            message = "Request specific response headers cannot be used for anonymous GET requests."
            raise S3Error("InvalidRequest", message)
        if CONTROL_CHARACTER.search(value):
            raise invalid_argument(name, value, "A header cannot hold control characters.")
        if not request.mode.reads_headers_as_latin1:
            value = to_wire(value)
        elif max(value, default="") > "\xff":
            raise invalid_argument(name, value, "Header value cannot be represented in ISO-8859-1.")
        headers[_OVERRIDES[name]] = value


def _range(request: Request, version: Version) -> Span | None:
    """As on AWS, a request for several ranges gets the whole object."""
    header = request.headers["range"]
    if "," in header or not range_applies(request.headers, version):
        return None
    spans = parse_ranges(header, version.size)
    return spans[0] if spans else None


def _part_number(request: Request, version: Version) -> int:
    number, count = part_number(request.query), max(version.extents, 1)
    if "range" in request.headers:
        message = "Cannot specify both Range header and partNumber query parameter"
        raise S3Error("InvalidRequest", message)
    if number > count:
        message = f"Part {number} was requested, but the object's last part is {count}."
        raise S3Error(
            "InvalidPartNumber", message, PartNumberRequested=number, ActualPartCount=count
        )
    return number


async def _part(
    request: Request, opened: Opened, number: int, headers: dict[str, str]
) -> tuple[Span | None, Checksum | None]:
    version = opened.version
    if not version.extents:
        return Span(0, version.size) if version.size else None, await opened.download.checksum()
    headers["x-amz-mp-parts-count"] = str(version.extents)
    (part,) = await opened.download.extents(number - 1, 1)
    checksum = None
    described = version.extents == 1 or _describes_parts(request, version)
    if described and part.checksum and version.checksum:
        checksum = Checksum(part.checksum.algorithm, part.checksum.value, version.checksum.type)
    return Span(part.offset, part.size), checksum


def _describes_parts(request: Request, version: Version) -> bool:
    composite = version.checksum is not None and version.checksum.type == "COMPOSITE"
    return composite or not request.mode.describes_only_composite_parts


async def get_object_attributes(request: Request) -> Reply:
    opened = await reads.open_attributes(request.actor, request.target)
    request.downloads.append(opened.download)
    version = opened.version
    opened.download.unlock(key_for_reading(request))
    asked = _asked_attributes(request.headers.get("x-amz-object-attributes", ""))
    headers = {"Last-Modified": http_date(version.modified)}
    if request.bucket.versioning:
        headers["x-amz-version-id"] = version.version_id
    checksum = await opened.download.checksum() if "Checksum" in asked else None
    if checksum and request.mode.omits_count_from_checksum_attribute:
        checksum = without_count(checksum)
    elements = {
        "ETag": xml.leaf("ETag", version.etag),
        "Checksum": xml.node("Checksum", checksum_xml(checksum)) if checksum else "",
        "ObjectParts": await _parts_xml(request, opened) if "ObjectParts" in asked else "",
        "StorageClass": xml.leaf("StorageClass", version.storage_class),
        "ObjectSize": xml.leaf("ObjectSize", version.size),
    }
    chosen = (element for name, element in elements.items() if name in asked)
    return xml_reply("GetObjectAttributesResponse", *chosen, headers=headers)


def _asked_attributes(text: str) -> set[str]:
    asked = {name.strip() for name in text.split(",")}
    if not asked.issubset(_ATTRIBUTES):
        message = f"x-amz-object-attributes must list some of: {', '.join(_ATTRIBUTES)}."
        raise invalid_argument("x-amz-object-attributes", text, message)
    return asked


async def _parts_xml(request: Request, opened: Opened) -> str:
    """Parts are numbered by position, as `?partNumber` finds them."""
    count = opened.version.extents
    if not count:
        return ""
    limit = page_size(request.headers, "x-amz-max-parts")
    after = whole_number(request.headers, "x-amz-part-number-marker") or 0
    if not _describes_parts(request, opened.version):
        return xml.node("ObjectParts", xml.leaf("PartsCount", count))
    parts = await opened.download.extents(after, limit) if after < count and limit else []
    return xml.node(
        "ObjectParts",
        xml.leaf("PartsCount", count),
        xml.leaf("PartNumberMarker", after),
        xml.leaf("NextPartNumberMarker", after + len(parts) if after < count else 0),
        xml.leaf("MaxParts", limit),
        xml.leaf("IsTruncated", after + len(parts) < count),
        *(_part_xml(number, part) for number, part in enumerate(parts, after + 1)),
    )


def _part_xml(number: int, part: Extent) -> str:
    fields = xml.leaf("PartNumber", number), xml.leaf("Size", part.size)
    return xml.node("Part", *fields, part_checksum_xml(part.checksum))
