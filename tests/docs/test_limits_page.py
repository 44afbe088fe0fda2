"""The numbers in docs/reference/limits.md and settings.md are those of the code's constants."""

import pkgutil
import re
from dataclasses import fields

import pytest

from s3srv.server.settings import Settings, flag_of
from tests.docs.pages import DOCS, ROOT

LIMITS = (DOCS / "reference/limits.md").read_text()
SETTINGS = (DOCS / "reference/settings.md").read_text()

UNITS = {
    "KiB": 2**10,
    "MiB": 2**20,
    "GiB": 2**30,
    "ms": 10**6,  # of a policy's steps
    "minute": 60,
    "hour": 3600,
    "day": 86400,
}
NUMBER = re.compile(rf"(?<![\w-])(\d+(?:,\d{{3}})*)(?: ({'|'.join(UNITS)}))?")

# From the start of a row to its constants, in the order of their numbers in the row. A constant is
# MODULE:NAME under s3srv, or FILE:NAME among the console's scripts.
CONSTANTS = {
    "Length of an object key": "store.writes:MAX_KEY_BYTES",
    "Size of one PUT": "store.ingest:MAX_PIECE",
    "Parts in a multipart upload": "multipart.rules:MAX_PARTS",
    "Smallest part": "multipart.rules:MIN_PART_SIZE",
    "Parts in an object that you": "store.append:MAX_EXTENTS",
    "Size of a copy": "store.ingest:MAX_PIECE",
    "User metadata": "http.metadata:MAX_METADATA_BYTES",
    "System metadata": "http.metadata:MAX_SYSTEM_METADATA_BYTES",
    "Length of `x-amz-website": "s3.attributes:_MAX_REDIRECT_BYTES",
    "Tags on one version": "http.tags:MAX_OBJECT_TAGS",
    "Length of a tag": "http.tags:MAX_KEY_LENGTH http.tags:MAX_VALUE_LENGTH",
    "[Expiry]": "store.writes:MAX_EXPIRES_IN",
    "`Days` in [RestoreObject]": "store.glacier:MAX_DAYS",
    "Length of a KMS key id": "s3.sse_headers:_MAX_KMS_TEXT",
    "Length of `KMSKeyArn`": "s3.object_encryption:_LONGEST_ARN",
    "Tags on a bucket": "http.tags:MAX_BUCKET_TAGS",
    "Default retention": "s3.config.object_lock:_MAX_YEARS",
    "[Lifecycle]": "s3.config.lifecycle_parser:MAX_RULES",
    "XML elements in one lifecycle": "s3.config.lifecycle_parser:_MAX_ELEMENTS_IN_RULE",
    "Length of a lifecycle rule's id": "s3.config.elements:MAX_ID_LENGTH",
    "A number of days in a lifecycle": "s3.config.lifecycle_parser:_MAX_DAYS",
    "`NewerNoncurrentVersions`": "store.lifecycle_rules:MAX_NEWER_VERSIONS",
    "[CORS]": "s3.config.cors:MAX_RULES",
    "Routing rules": "s3.config.website:MAX_ROUTING_RULES",
    "Analytics, Intelligent-Tiering": "store.named_configs:MAX_OF_A_TYPE",
    "An account id, an access point": "s3.config.named:_MAX_NAME_LENGTH",
    "`Days` in an Intelligent": "s3.config.stored_only:_MOST_DAYS",
    "One page of objects": "operations.listings:MAX_PAGE",
    "`max-buckets`": "s3.buckets:MAX_LISTED_BUCKETS",
    "`max-keys`": "s3.listing:_MAX_INT32",
    "One page of analytics": "store.named_configs:PAGE_SIZE",
    "Objects in one DeleteObjects": "s3.delete_object:MAX_KEYS",
    "All object keys and version ids": "s3.delete_object:_MAX_NAMED_LENGTH",
    "One ETag": "s3.delete_object:_MAX_ETAG_LENGTH",
    "Size of the request line": "wire.header_parser:MAX_HEAD_BYTES",
    "Number of headers": "wire.header_parser:MAX_FIELDS",
    "Difference between the time": "auth.signing_time:MAX_SKEW_SECONDS",
    "Lifetime of a presigned URL": "auth.sigv4:MAX_EXPIRES_SECONDS",
    "The `Authorization` header": "auth.sigv4_parser:MAX_AUTHORIZATION_LENGTH "
    "auth.sigv4_parser:MAX_SIGNED_HEADERS auth.sigv4_parser:MAX_REGION_LENGTH",
    "`Transfer-Encoding": "wire.chunk_decoder:MAX_LINE_BYTES wire.chunk_decoder:MAX_TRAILER_BYTES",
    "An [aws-chunked body]": "auth.chunked:MAX_CHUNK_LINE auth.chunked:MAX_TRAILER_SIZE",
    "Smallest aws-chunked": "auth.chunked:MIN_CHUNK_SIZE",
    "The fields before `file`": "s3.form_data:MAX_PRE_DATA_LENGTH",
    "The `boundary`": "s3.form_data:MAX_BOUNDARY_LENGTH",
    "The unread rest": "wire.http_exchange:MAX_SKIPPED_BYTES wire.request_loop:DISCARD_SECONDS",
    "Length of an error message": "errors:_LONGEST_TEXT",
    "DeleteObjects": "s3.delete_object:_MAX_DOCUMENT_BYTES",
    "CompleteMultipartUpload": "s3.multipart:_MAX_COMPLETION_BYTES",
    "A notification configuration": "s3.config.notification:_MAX_BYTES",
    "A bucket policy": "s3.config.policy:_MAX_BYTES s3.config.tagging:_MAX_BYTES",
    "An ACL": "s3.config.acl:_MAX_BYTES s3.config.access_logging:_MAX_BYTES "
    "s3.config.website:_MAX_BYTES",
    "A CORS": "s3.config.cors:MAX_BYTES s3.config.named:_MAX_DOCUMENT_BYTES "
    "s3.glacier:_MAX_BYTES s3.object_encryption:_MAX_BYTES",
    "An object lock configuration": "s3.config.object_lock:_MAX_BYTES",
    "CreateBucket": "s3.request:MAX_DOCUMENT_BYTES",
    "Depth of nesting": "s3.xml_parser:MAX_DEPTH",
    "Elements, attributes": "s3.xml_screening:MAX_ELEMENTS",
    "Attributes of one element": "s3.xml_screening:MAX_ATTRIBUTES",
    "One XML tag": "s3.xml_screening:MAX_RUN_BYTES",
    "Length of a namespace": "s3.xml_parser:MAX_NAMESPACE_LENGTH",
    "Control characters": "s3.xml_screening:MAX_CONTROL_CHARACTERS",
    "Open connections to the S3 port": "wire.request_loop:_MAX_BEING_REFUSED",
    "XML and JSON request bodies": "memory_budget:ALLOWANCE memory_budget:TOTAL "
    "memory_budget:MOST_ANONYMOUS",
    "Buffers that speed up": "memory_budget:MOST_BORROWED",
    "Large read buffers": "store.download:CHUNK store.download:_MANY_DOWNLOADS",
    "Size of a bucket policy": "auth.policy_json:MAX_POLICY_BYTES auth.policy_json:MAX_POLICY_TEXT",
    "Depth of JSON": "auth.policy_json:_MAX_DEPTH",
    "Work to compare": "auth.text_search:MAX_STEPS",
    "Grants in an ACL": "operations.acls:MAX_GRANTS",
    "A user's display name": "store.users:_MAX_TEXT",
    "Annotations on one version": "store.annotation_rules:MAX_ANNOTATIONS",
    "Length of an annotation's name": "store.annotation_rules:MAX_NAME_BYTES",
    "Size of an annotation's payload": "store.annotation_rules:MAX_PAYLOAD_BYTES",
    "Notification rules": "s3.config.notification:MAX_RULES",
    "Length of a rule's id": "s3.config.elements:MAX_ID_LENGTH",
    "Time for a webhook": "tasks.webhook_client:TIMEOUT_SECONDS",
    "Events of one bucket": "store.events:MAX_BACKLOG",
    "Buckets of one account": "store.events:MAX_QUEUES",
    "Records that wait": "store.log_buffer:MOST_FOR_ONE_BUCKET store.log_buffer:MOST_IN_ALL",
    "Time for which the server retries": "operations.log_delivery:RETRY_SECONDS",
    "Length of a URL in a record": "tasks.log_records:_LONGEST_URL",
    "Length of any other text": "tasks.log_records:_LONGEST_TEXT",
    "Length of the destination's prefix": "s3.config.inventory:_MAX_PREFIX_BYTES",
    "Size of one data file": "tasks.inventory_report:FILE_BYTES",
    "Size of a JSON body": "admin.request:_MAX_DOCUMENT_BYTES",
    "Strings in a JSON body": "admin.json_body:MAX_STRINGS admin.json_body:MAX_STRING_LENGTH",
    "One page of a listing": "operations.listings:MAX_PAGE",
    "Object keys in the `keys`": "admin.models.common:MAX_KEYS",
    "Ranges in one GET": "admin.get_object:_MAX_RANGES",
    "Lifetime of a share link": "admin.models.links:MAX_SHARE_SECONDS",
    "Lifetime of a ticket": "admin.models.links:MAX_TICKET_SECONDS",
    "One path component": "admin.archive_names:_LONGEST",
    "Objects that an archive names": "admin.archive:_MAX_SKIPPED_NAMED",
    "Size of one uploaded file": "uploads/queue.js:MOST_BYTES",
    "Preview of a text": "pages/preview.js:MOST_TEXT",
    "Preview of an image": "pages/preview.js:MOST_IMAGE",
    "One page of a folder": "pages/listing.js:PAGE_SIZE",
    "The list of buckets": "pages/buckets.js:MOST_ROWS",
}


def value_of(constant):
    where, name = constant.split(":")
    if not where.endswith(".js"):
        return pkgutil.resolve_name(f"s3srv.{constant}")
    script = (ROOT / "s3srv/console/static/js" / where).read_text()
    # Such arithmetic is the same in JavaScript and in Python.
    return eval(re.search(rf"const {name} = ([\d *]+);", script)[1])


def numbers_in_row(start):
    """Of the first such row, with sizes in bytes and times in seconds."""
    row = next(line for line in LIMITS.splitlines() if line.startswith(f"| {start}"))
    return [int(n.replace(",", "")) * UNITS.get(unit, 1) for n, unit in NUMBER.findall(row)]


@pytest.mark.parametrize("row", CONSTANTS)
def test_a_limit_is_the_value_of_its_constant(row):
    expected = list(dict.fromkeys(map(value_of, CONSTANTS[row].split())))
    assert [n for n in dict.fromkeys(numbers_in_row(row)) if n in expected] == expected


def test_the_numeric_defaults_of_the_flags_are_the_servers():
    documented = re.findall(r"^\| `(--[\w-]+) \w+` \| (\d+) \|", SETTINGS, re.MULTILINE)
    assert {flag: int(default) for flag, default in documented} == {
        flag_of(one.name): one.default
        for one in fields(Settings)
        if type(one.default) in (int, float)
    }
