"""/v1/_buckets: creating, listing, setting and deleting buckets, and their keys."""

from msgspec.structs import astuple

from s3srv.admin import bulk, models, quotas
from s3srv.admin.parameters import DeleteBucketQuery, moment_of
from s3srv.admin.reply import Reply, json_reply
from s3srv.admin.request import Request
from s3srv.errors import S3Error
from s3srv.operations import buckets
from s3srv.operations.buckets import BucketChange, BucketReport, NewBucket


async def list_buckets(request: Request) -> Reply:
    async with request.exchange.while_connected():
        described = [_info(report) async for report in buckets.report_buckets(request.actor)]
    return json_reply(models.BucketList(described))


async def create_bucket(request: Request) -> Reply:
    await buckets.admit_creation(request.actor)
    asked = await request.read_json(models.NewBucket)
    request.bucket_name = asked.name
    new = NewBucket(asked.name, asked.owner, lock_enabled=asked.object_lock, change=_change(asked))
    report = await buckets.create_bucket(request.actor, new)
    return json_reply(_info(report), 201, {"Location": f"/v1/_buckets/{asked.name}"})


async def describe_bucket(request: Request) -> Reply:
    return json_reply(_info(await buckets.report_bucket(request.actor, request.bucket)))


async def change_bucket(request: Request) -> Reply:
    buckets.admit_change(request.actor, request.bucket)
    asked = await request.read_json(models.BucketChange)
    if asked == models.BucketChange():
        raise S3Error("InvalidArgument", "Give at least one of `access`, `versioning` and `quota`.")
    report = await buckets.change_bucket(request.actor, request.bucket, _change(asked))
    return json_reply(_info(report))


async def delete_bucket(request: Request) -> Reply:
    if request.parameters(DeleteBucketQuery).force:
        buckets.admit_deletion(request.actor, request.bucket)
        outcome = await bulk.delete_prefix(request, "", all_versions=True)
        for problem in outcome.errors[:1]:
            cause = f"{outcome.failed} versions could not be deleted. The first is {problem.key}"
            raise S3Error("BucketNotEmpty", f"{cause}: {problem.message}")
    await buckets.delete_bucket(request.actor, request.bucket)
    return Reply(204)


async def get_key(request: Request) -> Reply:
    bucket = request.bucket
    return json_reply(models.KeyPair(bucket.name, await buckets.get_key(request.actor, bucket)))


async def rotate_key(request: Request) -> Reply:
    bucket = request.bucket
    return json_reply(models.KeyPair(bucket.name, await buckets.rotate_key(request.actor, bucket)))


def _change(asked: models.BucketChange) -> BucketChange:
    enabled = asked.versioning == "enabled"
    return BucketChange(
        versioning=None if asked.versioning is None else "Enabled" if enabled else "Suspended",
        public=None if asked.access is None else asked.access == "public",
        quota=quotas.changer(asked.quota),
    )


def _info(report: BucketReport) -> models.BucketInfo:
    bucket = report.bucket
    enabled = bucket.versioning == "Enabled"
    return models.BucketInfo(
        name=bucket.name,
        owner=report.owner_name,
        created=moment_of(bucket.created),
        access="public" if report.anonymous.public else "private",
        versioning="enabled" if enabled else "suspended" if bucket.versioning else "off",
        object_lock=bucket.lock_enabled,
        usage=quotas.usage_info(report.usage),
        quota=quotas.quota_info(bucket.quota),
        anonymous=models.AnonymousAccess(*astuple(report.anonymous)),
    )
