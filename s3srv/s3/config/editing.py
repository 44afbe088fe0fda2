"""What the handlers of configurations share: changing a bucket's record or a version's."""

from collections.abc import Callable, Mapping

from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Version
from s3srv.s3.request import Extra, Request


def missing(request: Request, code: str) -> S3Error:
    return S3Error(code, BucketName=request.bucket_name)


async def edit_bucket(request: Request, edit: Callable[[Bucket], Bucket]) -> None:
    """The body may have been slow to come, so the right to edit is checked again at the commit."""

    def authorised(bucket: Bucket) -> Bucket:
        request.found_bucket = bucket
        request.authorise(request.action)
        return edit(bucket)

    await request.store.buckets.edit(request.bucket, authorised)


async def set_on_bucket(request: Request, **fields: object) -> None:
    await edit_bucket(request, lambda bucket: replace(bucket, **fields))


async def edit_version(
    request: Request,
    edit: Callable[[Version], Version],
    event: str | None,
    *,
    tags: Mapping[str, str] | None = None,
    extra: Extra | None = None,
    bypass_governance: bool = False,
) -> dict[str, str]:
    """Authorise and edit the named version, both at the commit. Returns the reply's headers.

    `tags` and `extra` are what the request's body gives to a policy's conditions.
    """

    def authorised(bucket: Bucket, version: Version | None) -> Version:
        request.found_bucket = bucket
        if version is None or version.delete_marker:
            return request.existing(version, request.action)  # always refuses
        request.authorise(request.action, version, tags=tags, extra=extra)
        return edit(version)

    edited = await request.store.objects.edit(
        request.bucket,
        request.key,
        request.version_id,
        authorised,
        event=event,
        origin=request.origin,
        bypass_governance=bypass_governance,
    )
    return version_headers(request, edited)


def version_headers(request: Request, version: Version) -> dict[str, str]:
    return {"x-amz-version-id": version.version_id} if request.bucket.versioning else {}
