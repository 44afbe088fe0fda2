"""PostObject: an upload from an HTML form.

The form's fields take the place of a PUT's headers, and its file streams to the store.
"""

import re
from collections.abc import Mapping
from urllib.parse import quote, urlencode, urlsplit, urlunsplit

from s3srv import encoded_words
from s3srv.auth.latin1 import CONTROL_CHARACTER, HEADER_NAME, to_wire
from s3srv.auth.post_policy import check_policy, read_form_claim
from s3srv.errors import S3Error, invalid_argument
from s3srv.http.metadata import SYSTEM_HEADERS
from s3srv.index.records import Version
from s3srv.mode import Mode
from s3srv.operations import writes
from s3srv.s3 import xml
from s3srv.s3.attributes import read_new_object, written_headers
from s3srv.s3.checksum_headers import add_checksum, named_algorithm
from s3srv.s3.config.tagging import read_tagging
from s3srv.s3.empty_headers import drop_empty
from s3srv.s3.extensions import refuse_extensions
from s3srv.s3.form_data import Form, read_form
from s3srv.s3.payload import read_payload
from s3srv.s3.reply import Reply
from s3srv.s3.request import Request
from s3srv.s3.values import refuse_headers
from s3srv.store.body import Body
from s3srv.store.ingest import MAX_PIECE

_OWN_PREFIXES = ("x-amz-", "x-s3srv-")
_BEYOND_LATIN1 = re.compile(r"[^\x00-\xff]")
_URL_SIGNS = "%/:?#[]@!$&'()*+,;="
# How many bytes a form may have besides its file.
_ROOM_FOR_FIELDS = 1024 * 1024


async def post_object(request: Request) -> Reply:
    bucket = request.bucket
    if request.claim is not None:
        message = "A form upload must be signed in its fields, not in a header or a query string."
        raise S3Error("InvalidArgument", message, ArgumentName="Authorization")
    if (length := request.exchange.content_length or 0) > MAX_PIECE + _ROOM_FOR_FIELDS:
        raise S3Error("EntityTooLarge", ProposedSize=length, MaxSizeAllowed=MAX_PIECE)
    form = await read_form(request.headers.get("content-type", ""), request.read)
    fields = form.fields
    if not fields.get("key"):
        message = "Bucket POST must contain a field named 'key', before the file."
        raise invalid_argument("key", "", message)
    request.key = fields["key"]
    if claim := read_form_claim(fields, request.now):
        await request.authenticate(claim)
    least, most = check_policy(fields, request.bucket_name, request.now)

    headers = _as_headers(fields, request.mode)
    # The fields take the place of these headers, in the reply and in a policy's conditions too.
    for name in [name for name in request.headers if name.startswith(_OWN_PREFIXES)]:
        del request.headers[name]
    request.headers |= {name: headers[name] for name in headers if name.startswith(_OWN_PREFIXES)}
    if request.mode.refuses_extensions:
        refuse_extensions(request)
    await request.check_owner(bucket, "x-amz-expected-bucket-owner")

    new = read_new_object(request, headers)
    body = _body(_SizedFile(form, least, most), headers)
    version = await writes.put_object(request.actor, request.place, new, body, "ObjectCreated:Post")
    return _success(request, fields, version)


class _SizedFile:
    """A form's file, held to its policy's content-length-range as it arrives."""

    def __init__(self, form: Form, least: int, most: int | None) -> None:
        self._form = form
        self._least = least
        self._most = most
        self._size = 0

    async def read(self) -> bytes:
        piece = await self._form.read()
        self._size += len(piece)
        if self._most is not None and self._size > self._most:
            raise S3Error("EntityTooLarge", ProposedSize=self._size, MaxSizeAllowed=self._most)
        if not piece and self._size < self._least:
            raise S3Error("EntityTooSmall", ProposedSize=self._size, MinSizeAllowed=self._least)
        return piece


def _as_headers(fields: Mapping[str, str], mode: Mode) -> dict[str, str]:
    headers = {}
    for field, value in fields.items():
        name = "x-amz-acl" if field == "acl" else field
        if name.startswith(_OWN_PREFIXES) or name in SYSTEM_HEADERS or name == "content-md5":
            is_text = name.startswith("x-amz-meta-")
            if not HEADER_NAME.fullmatch(name) or (not is_text and CONTROL_CHARACTER.search(value)):
                raise invalid_argument(field, value, "This field is not valid as a header.")
            if is_text:
                # A field is plain text, even if it looks like encoded words. Encoding keeps it so.
                as_it_is = encoded_words.is_plain(value) and "=?" not in value
                headers[name] = value if as_it_is else encoded_words.encode(value)
            elif name in SYSTEM_HEADERS and mode.reads_headers_as_latin1:
                headers[name] = _BEYOND_LATIN1.sub(" ", value).strip(" \t")
            else:
                headers[name] = to_wire(value.strip(" \t"))
    drop_empty(headers)
    refuse_headers(headers, "x-amz-write-offset-bytes", "x-amz-copy-source", "x-amz-trailer")
    if fields.get("tagging"):
        # As on AWS, the root element may have any name.
        tags = read_tagging(xml.parse(fields["tagging"].encode()))
        headers["x-amz-tagging"] = urlencode(tags)
    return headers


def _body(file: _SizedFile, headers: Mapping[str, str]) -> Body:
    digests = {
        name: value
        for name, value in headers.items()
        if name == "content-md5" or name.startswith("x-amz-checksum-")
    }
    body = read_payload(digests, None, file.read, None)
    if algorithm := named_algorithm(headers, "x-amz-checksum-algorithm"):
        if body.checksum_algorithm not in (None, algorithm):
            message = "x-amz-checksum-algorithm does not match the form's x-amz-checksum- field."
            raise S3Error("InvalidRequest", message)
        body.checksum_algorithm = algorithm
    return body


def _success(request: Request, fields: Mapping[str, str], version: Version) -> Reply:
    etag = f'"{version.etag}"'
    headers = written_headers(request, version) | {"ETag": etag}
    add_checksum(headers, version.checksum)
    outcome = {"bucket": request.bucket_name, "key": request.key, "etag": etag}
    redirect = fields.get("success_action_redirect") or fields.get("redirect")
    if redirect and (location := _with_query(redirect, outcome)):
        return Reply(303, headers | {"Location": location})
    headers["Location"] = location = _object_url(request)
    status = fields.get("success_action_status")
    if status != "201":
        return Reply(200 if status == "200" else 204, headers)
    # On AWS too, this document has no namespace.
    content = xml.node(
        "PostResponse",
        xml.leaf("Location", location),
        xml.leaf("Bucket", request.bucket_name),
        xml.leaf("Key", request.key),
        xml.leaf("ETag", etag),
    )
    headers["Content-Type"] = "application/xml"
    return Reply(201, headers, (xml.DECLARATION + content).encode())


def _with_query(url: str, parameters: Mapping[str, str]) -> str | None:
    """None if `url` is not a web address: then S3 acts as if the form had none."""
    try:
        parts = urlsplit(quote(url.strip(), safe=_URL_SIGNS))
    except ValueError:
        return None
    if parts.scheme not in ("http", "https") or not parts.netloc:
        return None
    added = urlencode(parameters, quote_via=quote)
    return urlunsplit(parts._replace(query=f"{parts.query}&{added}" if parts.query else added))


def _object_url(request: Request) -> str:
    scheme = "https" if request.exchange.secure else "http"
    bucket_path = request.head.raw_path.rstrip("/")
    return (
        f"{scheme}://{request.headers.get('host', '')}{bucket_path}/{quote(request.key, safe='')}"
    )
