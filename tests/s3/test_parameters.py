"""Every header and parameter that botocore's model gives an object operation, sent as nonsense.

Each must be refused, which shows that it is read, unless any text is a valid value for it.
"""

from urllib.parse import quote

import pytest

from conformance.support import checksum
from tests.s3.test_routes import MODEL

NONSENSE = "no\xff%ffnsense"
ANY_TEXT = {
    *("cache-control", "content-disposition", "content-encoding", "content-language"),
    *("content-type", "expires", "x-amz-tagging", "bucket-region"),
    *("prefix", "delimiter", "marker", "key-marker", "start-after"),
    *("if-none-match", "x-amz-copy-source-if-none-match", "x-amz-rename-source-if-none-match"),
    # No bucket makes its requesters pay, and AWS takes the header on such buckets too.
    "x-amz-request-payer",
}
# HTTP has a read ignore these when they are not valid.
IGNORED_BY_READS = {"range", "if-modified-since", "if-unmodified-since"}

DELETE = b"<Delete><Object><Key>k</Key></Object></Delete>"
COMPLETE = (
    b"<CompleteMultipartUpload><Part><PartNumber>1</PartNumber>"
    b"<ETag>d41d8cd98f00b204e9800998ecf8427e</ETag></Part></CompleteMultipartUpload>"
)
# A request that succeeds: what follows the bucket in its target, its headers and its body.
REQUESTS = {
    "PutObject": ("/k?", {}, b"new"),
    "GetObject": ("/k?", {}, b""),
    "HeadObject": ("/k?", {}, b""),
    "GetObjectAttributes": ("/k?attributes", {"x-amz-object-attributes": "ObjectParts"}, b""),
    "CopyObject": ("/copy?", {"x-amz-copy-source": "{bucket}/k"}, b""),
    "RenameObject": ("/other?renameObject", {"x-amz-rename-source": "k"}, b""),
    "DeleteObject": ("/k?", {}, b""),
    "DeleteObjects": ("?delete", {"content-md5": checksum("MD5", DELETE)}, DELETE),
    "ListObjects": ("?", {}, b""),
    "ListObjectsV2": ("?list-type=2", {}, b""),
    "ListObjectVersions": ("?versions&key-marker=a", {}, b""),
    "ListMultipartUploads": ("?uploads&key-marker=a", {}, b""),
    "CreateMultipartUpload": ("/k?uploads", {}, b""),
    "UploadPart": ("/k?uploadId={upload}&partNumber=2", {}, b"part"),
    "UploadPartCopy": (
        "/k?uploadId={upload}&partNumber=2",
        {"x-amz-copy-source": "{bucket}/k"},
        b"",
    ),
    "ListParts": ("/k?uploadId={upload}", {}, b""),
    "CompleteMultipartUpload": ("/k?uploadId={upload}", {}, COMPLETE),
    "AbortMultipartUpload": ("/k?uploadId={upload}", {}, b""),
    "CreateBucket": ("?", {}, b""),
}


def start_upload(raw, bucket):
    upload = raw.request("POST", f"/{bucket}/k?uploads").xml().findtext("UploadId")
    raw.request("PUT", f"/{bucket}/k?uploadId={upload}&partNumber=1")
    return upload


def optional_inputs(name):
    shape = MODEL.operation_model(name).input_shape
    reads = name in ("GetObject", "HeadObject", "CopyObject", "UploadPartCopy")
    for member_name, member in shape.members.items():
        wire = member.serialization
        if wire.get("location") not in ("header", "querystring"):
            continue
        plain = wire["name"].lower().removeprefix("response-")
        ignored = reads and plain.removeprefix("x-amz-copy-source-") in IGNORED_BY_READS
        if member_name not in {*shape.required_members, "ContentLength"} and (
            plain not in ANY_TEXT and (not ignored or plain == "x-amz-copy-source-range")
        ):
            yield wire["location"], wire["name"]


@pytest.mark.parametrize("name", REQUESTS)
def test_nothing_in_the_model_is_ignored(raw, name):
    bucket, method = name.lower(), MODEL.operation_model(name).http["method"]
    raw.request("PUT", f"/{bucket}")
    raw.request("POST", f"/{bucket}/k?uploadId={start_upload(raw, bucket)}", body=COMPLETE)
    rest, headers, body = REQUESTS[name]
    target = f"/{bucket}" + rest.format(upload=start_upload(raw, bucket))
    headers = {header: value.format(bucket=bucket) for header, value in headers.items()}

    accepted = {}
    for location, wire in optional_inputs(name):
        if location == "header":
            response = raw.request(method, target, headers | {wire: NONSENSE}, body)
        else:
            response = raw.request(method, f"{target}&{wire}={quote(NONSENSE)}", headers, body)
        if response.status not in (400, 403, 404, 412, 501) or b"Signature" in response.body:
            accepted[wire] = response.status
    assert accepted == {}
    assert raw.request(method, target, headers, body).status in (200, 204)
