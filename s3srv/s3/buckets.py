"""CreateBucket, DeleteBucket, HeadBucket, GetBucketLocation and ListBuckets."""

import re

from msgspec.structs import replace

from s3srv.auth.acl import check_acl_allowed
from s3srv.auth.model import Ownership
from s3srv.errors import S3Error, invalid_argument
from s3srv.http.dates import iso_date
from s3srv.http.tags import MAX_BUCKET_TAGS
from s3srv.index.records import MICROS, Bucket
from s3srv.s3 import xml
from s3srv.s3.acl_headers import read_grants, user_xml
from s3srv.s3.list_objects import make_token, read_token
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.tag_xml import read_tags
from s3srv.s3.values import flag, one_of, whole_number

OWNERSHIPS: tuple[Ownership, ...] = ("BucketOwnerEnforced", "BucketOwnerPreferred", "ObjectWriter")
MAX_LISTED_BUCKETS = 10_000

# The region whose location constraint is empty.
_FIRST_REGION = "us-east-1"
_REGION = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}")


async def create_bucket(request: Request) -> Reply:
    asked = await _read_configuration(request, await _read_headers(request))
    bucket, is_new = await request.store.buckets.create(asked)
    if not is_new:
        await _create_again(request, bucket, asked)
    return Reply(200, {"Location": f"/{bucket.name}", "x-amz-bucket-arn": _arn(bucket)})


async def _read_headers(request: Request) -> Bucket:
    sent, owner = request.headers, request.caller.id
    if one_of(sent, "x-amz-bucket-namespace", ("global", "account-regional")) == "account-regional":
        raise S3Error("NotImplemented", "The account-regional namespace is not implemented.")
    bucket = Bucket(
        request.bucket_name,
        owner,
        created=0,
        grants=await read_grants(request.store.users, sent, owner, owner),
        ownership=one_of(sent, "x-amz-object-ownership", OWNERSHIPS),
        lock_enabled=bool(flag(sent, "x-amz-bucket-object-lock-enabled")),
    )
    try:
        check_acl_allowed(bucket, bucket.grants, owner)
    except S3Error:
        raise S3Error("InvalidBucketAclWithObjectOwnership") from None
    return bucket


async def _read_configuration(request: Request, bucket: Bucket) -> Bucket:
    body = await request.read_body()
    if not body.strip():
        return bucket
    # boto 2 sends the second name.
    document = xml.parse(body, "CreateBucketConfiguration", "CreateBucketConstraint")
    if document.find("Location") or document.find("Bucket"):
        raise S3Error("NotImplemented", "Directory buckets (Location, Bucket) are not implemented.")
    location = (document.only("LocationConstraint", "Tags").get("LocationConstraint") or "").strip()
    if location and not _REGION.fullmatch(location):
        raise S3Error("InvalidLocationConstraint", LocationConstraint=location)
    tag_set = document.find("Tags")
    tags = read_tags(tag_set.only("Tag"), MAX_BUCKET_TAGS) if tag_set else None
    return replace(bucket, location=location or None, tags=tags or None)


async def _create_again(request: Request, bucket: Bucket, asked: Bucket) -> None:
    """As in us-east-1, this succeeds and resets the ACL. It can set nothing else."""
    if (
        asked.lock_enabled > bucket.lock_enabled
        or asked.ownership not in (None, bucket.ownership)
        or asked.tags not in (None, bucket.tags)
    ):
        raise S3Error("BucketAlreadyOwnedByYou", BucketName=bucket.name)
    if asked.grants == bucket.grants:
        return

    def reset_acl(current: Bucket) -> Bucket:
        request.found_bucket = current
        request.authorise("s3:PutBucketAcl")
        check_acl_allowed(current, asked.grants, current.owner)
        return replace(current, grants=asked.grants)

    await request.store.buckets.edit(bucket, reset_acl)


async def delete_bucket(request: Request) -> Reply:
    await request.store.buckets.delete(request.bucket)
    return Reply(204)


async def head_bucket(request: Request) -> Reply:
    bucket = request.bucket
    headers = {
        "x-amz-bucket-region": _region(request, bucket),
        "x-amz-bucket-arn": _arn(bucket),
        "x-amz-access-point-alias": "false",
    }
    return Reply(200, headers)


async def get_bucket_location(request: Request) -> Reply:
    region = request.bucket.location or request.service.region
    return xml_reply("LocationConstraint", "" if region == _FIRST_REGION else xml.escape(region))


async def list_buckets(request: Request) -> Reply:
    """Root sees every bucket, a user those that it owns, and a bucket key its own."""
    given, caller, store = request.query, request.caller, request.store
    limit = whole_number(given, "max-buckets")
    if limit is not None and not 1 <= limit <= MAX_LISTED_BUCKETS:
        message = f"max-buckets must be an integer between 1 and {MAX_LISTED_BUCKETS}"
        raise invalid_argument("max-buckets", str(limit), message)
    token, region = given.get("continuation-token"), given.get("bucket-region")
    buckets = await store.buckets.list(
        owner=None if caller.kind == "root" else caller.id,
        prefix=given.get("prefix", ""),
        after=read_token(token) if token else "",
    )
    if caller.kind == "bucket-key":
        buckets = [bucket for bucket in buckets if bucket.name == caller.name]
    if region:
        buckets = [bucket for bucket in buckets if _region(request, bucket) == region]
    page = buckets[:limit]
    return xml_reply(
        "ListAllMyBucketsResult",
        xml.node("Owner", await user_xml(store.users, caller.id)),
        xml.node("Buckets", *(_bucket_xml(request, bucket) for bucket in page)),
        xml.leaf("ContinuationToken", make_token(page[-1].name) if page != buckets else None),
        xml.leaf("Prefix", given.get("prefix")),
    )


def _bucket_xml(request: Request, bucket: Bucket) -> str:
    return xml.node(
        "Bucket",
        xml.leaf("Name", bucket.name),
        xml.leaf("CreationDate", iso_date(bucket.created // MICROS)),
        xml.leaf("BucketRegion", _region(request, bucket)),
        xml.leaf("BucketArn", _arn(bucket)),
    )


def _region(request: Request, bucket: Bucket) -> str:
    return "eu-west-1" if bucket.location == "EU" else bucket.location or request.service.region


def _arn(bucket: Bucket) -> str:
    return f"arn:aws:s3:::{bucket.name}"
