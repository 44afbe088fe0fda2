"""GET, PUT and DELETE of ?policy, and GetBucketPolicyStatus."""

from msgspec.structs import replace

from s3srv.auth import acl, policy
from s3srv.auth.policy_json import decode_policy
from s3srv.errors import S3Error
from s3srv.index.records import Bucket
from s3srv.s3 import xml
from s3srv.s3.config.editing import edit_bucket, missing, set_on_bucket
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.values import flag

# Room for white space and for UTF-16. The limit on the policy itself is far lower.
_MAX_BYTES = 256 * 1024
_REMOVE_SELF = "x-amz-confirm-remove-self-bucket-access"


async def get_policy(request: Request) -> Reply:
    if request.bucket.policy is None:
        raise missing(request, "NoSuchBucketPolicy")
    return Reply(200, {"Content-Type": "application/json"}, request.bucket.policy.encode())


async def put_policy(request: Request) -> Reply:
    if flag(request.headers, _REMOVE_SELF):
        message = f"{_REMOVE_SELF} is not implemented: an owner can always change the policy."
        raise S3Error("NotImplemented", message, Header=_REMOVE_SELF)
    text = decode_policy(await request.read_body(_MAX_BYTES))
    policy.validate_policy(text, request.bucket_name)

    def edit(bucket: Bucket) -> Bucket:
        block = bucket.public_access_block
        if block and block.block_public_policy and policy.is_public(text):
            message = "Access Denied: the bucket's BlockPublicPolicy setting forbids this policy."
            raise S3Error("AccessDenied", message)
        return replace(bucket, policy=text)

    await edit_bucket(request, edit)
    return Reply(204)


async def delete_policy(request: Request) -> Reply:
    await set_on_bucket(request, policy=None)
    return Reply(204)


async def get_policy_status(request: Request) -> Reply:
    bucket = request.bucket
    by_policy = bucket.policy is not None and policy.is_public(bucket.policy)
    return xml_reply(
        "PolicyStatus", xml.leaf("IsPublic", by_policy or acl.is_public(bucket.grants))
    )
