"""PutObjectAnnotation, GetObjectAnnotation, ListObjectAnnotations and DeleteObjectAnnotation."""

from s3srv.errors import invalid_argument
from s3srv.http.conditions import parse_etags
from s3srv.http.dates import http_date, iso_date
from s3srv.index.records import MICROS, Annotation, Version
from s3srv.operations import annotations
from s3srv.s3 import xml
from s3srv.s3.checksum_headers import add_checksum, wants_checksum
from s3srv.s3.list_objects import make_token, read_token
from s3srv.s3.lock_headers import asks_to_bypass
from s3srv.s3.payload import require_length
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.sse_headers import SSE, SSE_HEADERS
from s3srv.s3.values import refuse_headers, whole_number
from s3srv.store.annotation_rules import MAX_ANNOTATIONS
from s3srv.store.annotations import Annotated, algorithm_of

_LIMIT = "max-annotation-results"
# A put or delete refuses these headers, because ignoring them would mislead the client.
_NOT_FOR_CHANGES = (*sorted(SSE_HEADERS), "if-match", "if-none-match", "x-amz-copy-source")


async def put_annotation(request: Request) -> Reply:
    require_length(request.headers)
    asked, body = _asked(request), request.body()
    put = await annotations.put_annotation(request.actor, request.target, asked, body)
    headers = _annotation_headers(request, put)
    add_checksum(headers, put.annotation.checksum)
    names = xml.echo("Key", request.key), xml.leaf("AnnotationName", asked.name)
    return xml_reply("PutObjectAnnotationOutput", *names, headers=headers)


async def get_annotation(request: Request) -> Reply:
    with_checksum = wants_checksum(request.headers)
    name = request.query.get("annotationName", "")
    found, download = await annotations.open_annotation(request.actor, request.target, name)
    request.downloads.append(download)
    annotation, headers = found.annotation, _annotation_headers(request, found)
    headers["Last-Modified"] = http_date(annotation.stamp // MICROS)
    headers["Content-Type"] = "text/plain; charset=utf-8"
    if with_checksum:
        add_checksum(headers, annotation.checksum)
    # Read before sending the status, so that corruption gives an error, not a closed connection.
    return Reply(200, headers, await download.read(), annotation.size, download.read)


async def list_annotations(request: Request) -> Reply:
    given = request.query
    prefix, token = given.get("annotation-prefix"), given.get("continuation-token")
    limit = whole_number(given, _LIMIT)
    if limit is not None and not 1 <= limit <= MAX_ANNOTATIONS:
        message = f"{_LIMIT} must be from 1 to {MAX_ANNOTATIONS}."
        raise invalid_argument(_LIMIT, given[_LIMIT], message)
    after = read_token(token) if token else ""
    page = await annotations.list_annotations(request.actor, request.target, prefix, after, limit)
    next_token = make_token(page.entries[-1].name) if page.truncated else None
    return xml_reply(
        "ListObjectAnnotationsOutput",
        xml.leaf("Bucket", request.bucket_name),
        xml.echo("Key", request.key),
        xml.leaf("AnnotationPrefix", prefix),
        xml.leaf("MaxAnnotationResults", limit or MAX_ANNOTATIONS),
        xml.leaf("AnnotationCount", len(page.entries)),
        xml.leaf("ContinuationToken", token),
        xml.leaf("NextContinuationToken", next_token),
        "<Annotations>",
        *(_entry_xml(page.version, entry) for entry in page.entries),
        "</Annotations>",
        headers=_version_headers(request, page.version),
    )


async def delete_annotation(request: Request) -> Reply:
    version = await annotations.delete_annotation(request.actor, request.target, _asked(request))
    return Reply(204, _version_headers(request, version))


def _asked(request: Request) -> annotations.Asked:
    sent = request.headers
    refuse_headers(sent, *_NOT_FOR_CHANGES)
    if_match = parse_etags(sent.get("x-amz-object-if-match"))
    return annotations.Asked(
        request.query.get("annotationName", ""), if_match, asks_to_bypass(sent)
    )


def _version_headers(request: Request, version: Version) -> dict[str, str]:
    return {"x-amz-object-version-id": version.version_id} if request.bucket.versioning else {}


def _annotation_headers(request: Request, found: Annotated) -> dict[str, str]:
    encryption = found.version.encryption
    return _version_headers(request, found.version) | {
        "ETag": f'"{found.annotation.etag}"',
        SSE: encryption.algorithm if encryption else "AES256",
    }


def _entry_xml(version: Version, entry: Annotation) -> str:
    """No character that a name may hold needs escaping."""
    return (
        f"<AnnotationEntry><AnnotationName>{entry.name}</AnnotationName>"
        f"<LastModified>{iso_date(entry.stamp // MICROS)}</LastModified>"
        f'<ETag>"{entry.etag}"</ETag>'
        f"<ChecksumAlgorithm>{algorithm_of(version.annotations, entry)}</ChecksumAlgorithm>"
        f"<Size>{entry.size}</Size></AnnotationEntry>"
    )
