"""A finished request to the native API, as a record of its bucket's access log."""

from time import perf_counter

from s3srv.admin.request import Request
from s3srv.operations.access_log_records import log_as
from s3srv.tasks.log_records import Access

# An operation that S3 also has is logged under S3's name, so that one query finds the requests of
# both ports. Operations that are missing here are about the server, and are not logged.
_NAMES = {
    "GetObject": "REST.{method}.OBJECT",
    "PutObject": "REST.PUT.OBJECT",
    "DeleteObject": "REST.DELETE.OBJECT",
    "ChangeObject": "REST.PATCH.OBJECT",
    # Its URL names the source. Each of the two objects gets a record of its own as well.
    "CopyObject": "REST.POST.COPY",
    "ListObjects": "REST.{method}.BUCKET",
    "DescribeObject": "REST.HEAD.OBJECT",
    "ListVersions": "REST.{method}.BUCKETVERSIONS",
    "DescribeBucket": "REST.HEAD.BUCKET",
    "ChangeBucket": "REST.PATCH.BUCKET",
    "DeleteBucket": "REST.DELETE.BUCKET",
    "GetBucketKey": "REST.{method}.BUCKET_KEY",
    "RotateBucketKey": "REST.POST.BUCKET_KEY",
    "DeleteObjects": "REST.POST.MULTI_OBJECT_DELETE",
    "RestoreObjects": "REST.POST.MULTI_OBJECT_RESTORE",
}


def log_request(request: Request, status: int, started: float) -> None:
    """Only for a bucket that has logging. `started` is a time of `perf_counter`."""
    name = _NAMES.get(request.operation)
    if name is None:
        return
    actor, exchange = request.actor, request.exchange
    answered = exchange.answered
    access = Access(
        operation=name.format(method=exchange.method),
        key=request.key,
        version_id=request.head.query.get("version_id"),
        status=status,
        error_code=request.error_code,
        object_size=actor.object_size,
        acl_required=actor.acl_required,
        head=request.head,
        bytes_sent=exchange.bytes_out,
        total_seconds=perf_counter() - started,
        turnaround_seconds=answered - max(started, exchange.last_read) if answered else None,
    )
    log_as(actor, request.bucket, access)
