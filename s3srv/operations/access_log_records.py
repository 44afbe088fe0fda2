"""Access log records for a request, and for its parts, such as a copy's source or a deleted key."""

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index.records import Bucket
from s3srv.operations.actor import Actor, Target
from s3srv.tasks.log_records import Access, log_access


def log_as(actor: Actor, bucket: Bucket, access: Access) -> None:
    """Add a record to the bucket's access log. The bucket must have logging on."""
    log_access(actor.store, bucket, actor.caller, actor.client, actor.request_id, access)


@contextmanager
def logged_part(actor: Actor, operation: str, target: Target) -> Iterator[Actor]:
    """Log the outcome of the `with` block. The block must use the actor that this yields."""
    part = replace(actor, object_size=None, acl_required=False)
    try:
        yield part
    except S3Error as error:
        log_part(part, operation, target, error, part.object_size)
        raise
    log_part(part, operation, target, 200, part.object_size)


def log_part(
    actor: Actor, operation: str, target: Target, outcome: int | S3Error, size: int | None = None
) -> None:
    """`outcome` is a status or a refusal."""
    if target.bucket.logging is None:
        return
    status, code = (outcome, None) if isinstance(outcome, int) else (outcome.status, outcome.code)
    access = Access(
        operation, target.key, target.version_id, status, code, size, actor.acl_required
    )
    log_as(actor, target.bucket, access)
