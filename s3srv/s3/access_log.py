"""A finished request to the S3 port, as a record of its bucket's access log."""

import re
from time import perf_counter

from s3srv.operations.access_log_records import log_as
from s3srv.s3.attributes import acl_headers
from s3srv.s3.request import Request
from s3srv.s3.route import Route
from s3srv.s3.routes import ROUTES
from s3srv.tasks.log_records import Access

# AWS names an operation REST.METHOD.RESOURCE. These are the resources that are not simply the
# sub-resource in capitals.
_RESOURCES = {
    ("bucket", ""): "BUCKET",
    ("bucket", "delete"): "MULTI_OBJECT_DELETE",
    ("bucket", "list-type"): "BUCKET",
    ("bucket", "logging"): "LOGGING_STATUS",
    ("bucket", "object-lock"): "OBJECT_LOCK_CONFIGURATION",
    ("bucket", "policy"): "BUCKETPOLICY",
    ("bucket", "versions"): "BUCKETVERSIONS",
    ("object", ""): "OBJECT",
    ("object", "annotation"): "OBJECT_ANNOTATION",
    ("object", "attributes"): "OBJECT_ATTRIBUTES",
    ("object", "encryption"): "OBJECT_ENCRYPTION",
    ("object", "tagging"): "OBJECT_TAGGING",
    ("object", "uploadId"): "UPLOAD",
}
_IRREGULAR = {
    "CopyObject": "REST.COPY.OBJECT",
    "PostObject": "REST.POST.OBJECT",
    "Preflight": "REST.OPTIONS.PREFLIGHT",
    "UploadPart": "REST.PUT.PART",
    "UploadPartCopy": "REST.COPY.PART",
}
_HARMLESS_ACLS: tuple[dict[str, str], ...] = ({}, {"x-amz-acl": "bucket-owner-full-control"})
_METHODS = ("GET", "HEAD", "PUT", "POST", "DELETE", "OPTIONS")


def _name_of(route: Route) -> str:
    in_capitals = re.sub("-|(?=[A-Z])", "_", route.sub_resource).upper()
    return f"REST.{route.method}.{_RESOURCES.get((route.level, route.sub_resource), in_capitals)}"


_NAMES = {route.operation: _name_of(route) for route in ROUTES} | _IRREGULAR


def log_request(request: Request, status: int, started: float, answered: float) -> None:
    """Log the request. Its bucket must have logging on. The times come from `perf_counter`."""
    actor = request.actor
    access = Access(
        operation=_operation(request),
        key=request.key,
        version_id=request.query.get("versionId"),
        status=status,
        error_code=request.error_code,
        object_size=actor.object_size,
        acl_required=actor.acl_required or _sets_acl(request),
        head=request.head,
        bytes_sent=request.bytes_out,
        total_seconds=perf_counter() - started,
        turnaround_seconds=answered - max(started, request.last_read),
    )
    log_as(actor, request.bucket, access)


def _sets_acl(request: Request) -> bool:
    """Whether the request would stop working if the bucket's ACLs were disabled."""
    if request.operation in ("PutBucketAcl", "PutObjectAcl"):
        return True
    return acl_headers(request.headers) not in _HARMLESS_ACLS


def _operation(request: Request) -> str:
    if name := _NAMES.get(request.operation):
        return name
    method = request.head.method
    if request.operation == "Website":
        return (
            f"WEBSITE.{method}.OBJECT" if method in ("GET", "HEAD") else "WEBSITE.INVALIDOPERATION"
        )
    # No route fitted, so the method may be any word.
    resource = "OBJECT" if request.key else "BUCKET"
    return f"REST.{method if method in _METHODS else 'UNKNOWN'}.{resource}"
