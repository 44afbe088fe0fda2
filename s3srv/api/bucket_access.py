"""What "public" and "private" mean for a bucket's policy and ACL.

Public adds one statement, that anyone may read the objects. The rest of the policy is kept.
"""

import json
from typing import Any

from msgspec.structs import replace

from s3srv.auth import acl, policy
from s3srv.auth.model import Grants, PublicAccessBlock
from s3srv.errors import S3Error
from s3srv.index.records import Bucket


def is_public(bucket: Bucket) -> bool:
    block = bucket.public_access_block or PublicAccessBlock()
    acls_count = not block.ignore_public_acls and bucket.ownership != "BucketOwnerEnforced"
    if acls_count and acl.is_public(bucket.grants):
        return True
    return not block.restrict_public_buckets and _is_public_policy(bucket.policy)


def _is_public_policy(text: str | None) -> bool:
    return text is not None and policy.is_public(text)


def opened(bucket: Bucket) -> Bucket:
    block = bucket.public_access_block
    if block and (block.block_public_policy or block.restrict_public_buckets):
        message = "Access Denied: the bucket's public access block forbids a public policy."
        raise S3Error("AccessDenied", message)
    return replace(bucket, policy=_policy_of(bucket, public=True))


def closed(bucket: Bucket) -> Bucket:
    text = _policy_of(bucket, public=False)
    if _is_public_policy(text):
        raise S3Error(
            "InvalidBucketState",
            "The bucket's own policy makes it public. Change that with PutBucketPolicy.",
        )
    return replace(bucket, policy=text, grants=acl_without_public(bucket.grants))


def acl_without_public(grants: Grants) -> Grants:
    if not acl.is_public(grants):
        return grants
    return tuple(grant for grant in grants or () if not acl.is_public((grant,))) or None


def _policy_of(bucket: Bucket, *, public: bool) -> str | None:
    plain = policy.public_read_policy(bucket.name)
    if bucket.policy is None:
        return plain if public else None
    [ours] = json.loads(plain)["Statement"]
    document: dict[str, Any] = json.loads(bucket.policy)
    found = document["Statement"]
    statements = found if isinstance(found, list) else [found]
    if (ours in statements) == public:
        return bucket.policy
    statements = [*statements, ours] if public else [one for one in statements if one != ours]
    return json.dumps(document | {"Statement": statements}) if statements else None
