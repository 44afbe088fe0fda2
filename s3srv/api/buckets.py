"""/v1/_buckets: creating, listing, setting and deleting buckets, and their keys."""

import asyncio

from msgspec import UNSET
from msgspec.structs import replace

from s3srv.api import bucket_access, bulk, models
from s3srv.api.parameters import DeleteBucketQuery, moment_of
from s3srv.api.reply import Reply, json_reply
from s3srv.api.request import Request, Target
from s3srv.api.users import user_named
from s3srv.auth.actions import ADMIN
from s3srv.auth.model import ROOT, ROOT_ID
from s3srv.errors import S3Error
from s3srv.index.records import Bucket, Quota
from s3srv.store.store import Store

_BUCKETS_AT_ONCE = 100


async def list_buckets(request: Request) -> Reply:
    """Root sees every bucket, a user those that it owns, and a bucket key its own."""
    caller, store = request.caller, request.store
    if caller.kind == "bucket-key":
        buckets = [await store.buckets.get(caller.name)]
    else:
        buckets = await store.buckets.list(owner=None if caller.kind == "root" else caller.id)
    described = []
    for number, bucket in enumerate(buckets, 1):
        described.append(await _info(store, bucket))
        if number % _BUCKETS_AT_ONCE == 0:
            await asyncio.sleep(0)
    return json_reply(models.BucketList(described))


async def create_bucket(request: Request) -> Reply:
    asked = await request.read_json(models.NewBucket)
    request.bucket_name, owner = asked.name, request.caller.id
    if asked.owner not in (None, request.caller.name):
        request.authorise(ADMIN)
        owner = (await user_named(request.store, asked.owner or "")).id
    if asked.object_lock and asked.versioning == "suspended":
        raise S3Error("InvalidBucketState", "A bucket with object lock needs versioning enabled.")
    wanted = _changed(request, Bucket(asked.name, owner, 0, lock_enabled=asked.object_lock), asked)
    bucket, is_new = await request.store.buckets.create(wanted)
    if not is_new:
        raise S3Error("BucketAlreadyOwnedByYou", f"The bucket {bucket.name} already exists.")
    location = {"Location": f"/v1/_buckets/{bucket.name}"}
    return json_reply(await _info(request.store, bucket), 201, location)


async def describe_bucket(request: Request) -> Reply:
    return json_reply(await _info(request.store, request.bucket))


async def change_bucket(request: Request) -> Reply:
    """All the settings change together, or none."""
    asked = await request.read_json(models.BucketChange)
    if asked == models.BucketChange():
        raise S3Error("InvalidArgument", "Give access, versioning or quota.")
    store = request.store
    bucket = await store.buckets.edit(request.bucket, lambda found: _changed(request, found, asked))
    return json_reply(await _info(store, bucket))


async def delete_bucket(request: Request) -> Reply:
    if request.parameters(DeleteBucketQuery).force:
        outcome = await bulk.delete_prefix(request, "", all_versions=True)
        for problem in outcome.errors[:1]:
            cause = f"{outcome.failed} versions could not be deleted. The first, {problem.key}"
            raise S3Error("BucketNotEmpty", f"{cause}: {problem.message}")
    await request.store.buckets.delete(request.bucket)
    return Reply(204)


async def get_key(request: Request) -> Reply:
    bucket = request.bucket
    return json_reply(models.KeyPair(bucket.name, await request.store.buckets.secret(bucket)))


async def rotate_key(request: Request) -> Reply:
    bucket = request.bucket
    return json_reply(models.KeyPair(bucket.name, await request.store.buckets.rotate_key(bucket)))


def _changed(request: Request, bucket: Bucket, asked: models.BucketChange) -> Bucket:
    """Each setting takes the right that it takes on the S3 port. An owner cannot lift a quota."""
    target = Target(bucket)
    if asked.versioning is not None:
        request.authorise("s3:PutBucketVersioning", target)
        enabled = asked.versioning == "enabled"
        bucket = replace(bucket, versioning="Enabled" if enabled else "Suspended")
    if asked.quota is not None:
        request.authorise(ADMIN)
        old, new = bucket.quota or Quota(), asked.quota
        quota = Quota(
            old.bytes if new.bytes is UNSET else new.bytes,
            old.objects if new.objects is UNSET else new.objects,
        )
        bucket = replace(bucket, quota=None if quota == Quota() else quota)
    if asked.access is not None:
        request.authorise("s3:PutBucketPolicy", target)
        public = asked.access == "public"
        changed = bucket_access.opened(bucket) if public else bucket_access.closed(bucket)
        if changed.grants != bucket.grants:
            request.authorise("s3:PutBucketAcl", target)
        bucket = changed
    return bucket


async def _info(store: Store, bucket: Bucket) -> models.BucketInfo:
    usage, quota = await store.buckets.usage(bucket), bucket.quota or Quota()
    user = None if bucket.owner == ROOT_ID else await store.users.by_id(bucket.owner)
    enabled = bucket.versioning == "Enabled"
    return models.BucketInfo(
        name=bucket.name,
        owner=user.name if user else ROOT.name,
        created=moment_of(bucket.created),
        access="public" if bucket_access.is_public(bucket) else "private",
        versioning="enabled" if enabled else "suspended" if bucket.versioning else "off",
        object_lock=bucket.lock_enabled,
        usage=models.Usage(usage.objects, usage.bytes, usage.staged_bytes),
        quota=models.Quota(quota.bytes, quota.objects),
    )
