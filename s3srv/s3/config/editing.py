"""What the handlers of configurations share."""

from collections.abc import Awaitable, Callable

from s3srv.errors import S3Error
from s3srv.index.records import Version
from s3srv.operations import settings
from s3srv.operations.settings import Setting
from s3srv.s3.payload import require_digest
from s3srv.s3.reply import Reply
from s3srv.s3.request import Request

# botocore sends a digest with most configurations, but AWS is known to require it only for these.
_NEED_A_DIGEST = (settings.CORS, settings.LIFECYCLE, settings.TAGS)


def get_setting[T](request: Request, setting: Setting[T]) -> T:
    return settings.get(request.actor, request.bucket, setting)


async def put_setting[T](
    request: Request, setting: Setting[T], read: Callable[[Request], Awaitable[T]]
) -> T:
    """`read` parses the request's body. It is not called for a caller who would be refused."""
    settings.admit_put(request.actor, request.bucket, setting)
    if request.mode.requires_configuration_digests and setting in _NEED_A_DIGEST:
        require_digest(request.body())
    value = await read(request)
    await settings.put(request.actor, request.bucket, setting, value)
    return value


async def delete_setting[T](request: Request, setting: Setting[T]) -> Reply:
    await settings.delete(request.actor, request.bucket, setting)
    return Reply(204)


def missing(request: Request, code: str) -> S3Error:
    return S3Error(code, BucketName=request.bucket_name)


def version_headers(request: Request, version: Version) -> dict[str, str]:
    return {"x-amz-version-id": version.version_id} if request.bucket.versioning else {}
