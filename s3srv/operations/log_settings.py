"""Turning a bucket's access logging on and off, and checking its target bucket.

As on AWS, permission to write to the target is checked at each delivery, not here.
"""

from msgspec.structs import replace

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.configs import AccessLogging
from s3srv.index.records import Bucket
from s3srv.operations import acls, settings
from s3srv.operations.actor import Actor
from s3srv.operations.log_delivery import log_key
from s3srv.regions import US_EAST_1, region_of
from s3srv.store.writes import MAX_KEY_BYTES


async def put_logging(
    actor: Actor,
    bucket: Bucket,
    logging: AccessLogging | None,
    grants: list[acls.AskedGrant],
    server_region: str,
) -> None:
    """`grants` become those of `logging`, once their users have been looked up."""
    bucket = await actor.renewed(bucket)
    settings.admit_put(actor, bucket, settings.LOGGING)  # first, so errors reveal nothing
    if logging is not None:
        _check_prefix(bucket, logging, server_region)
        target = await _target_of(actor, bucket, logging.target_bucket)
        _check_regions(bucket, target, server_region)
        if grants and target.ownership == "BucketOwnerEnforced":
            message = "Target grants not allowed for bucket owner enforced buckets"
            raise S3Error("InvalidArgument", message, ArgumentName="TargetGrants")
        asked = acls.AskedAcl(grants=grants)
        resolved = await acls.resolve(actor, asked, bucket.owner, bucket.owner)
        logging = replace(logging, grants=resolved or ())
    await settings.put(actor, bucket, settings.LOGGING, logging)


def _check_prefix(bucket: Bucket, logging: AccessLogging, server_region: str) -> None:
    excess = len(log_key(bucket, logging, server_region, 0, 0).encode()) - MAX_KEY_BYTES
    if excess > 0:
        most = len(logging.target_prefix.encode()) - excess
        message = (
            f"TargetPrefix can have at most {most} bytes, or the object keys of the logs would be "
            "too long."
        )
        raise invalid_argument("TargetPrefix", logging.target_prefix, message)


async def _target_of(actor: Actor, source: Bucket, name: str) -> Bucket:
    target = await actor.store.buckets.find(name)
    if target is None:
        raise S3Error("InvalidTargetBucketForLogging", TargetBucket=name)
    if target.owner != source.owner:
        message = "The owner for the bucket to be logged and the target bucket must be the same."
        raise S3Error("InvalidTargetBucketForLogging", message, TargetBucket=name)
    return target


def _check_regions(source: Bucket, target: Bucket, server_region: str) -> None:
    here, there = (region_of(each.location, server_region) for each in (source, target))
    if here != there:
        message = f"The target bucket is in {there}. It must be in {here}, as this bucket is."
        # AWS names only the regions that have a location constraint.
        regions = {"SourceBucketLocation": here, "TargetBucketLocation": there}
        named = {name: region for name, region in regions.items() if region != US_EAST_1}
        raise S3Error("CrossLocationLoggingProhibitted", message, **named)
