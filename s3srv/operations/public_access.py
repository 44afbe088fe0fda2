"""What anonymous callers may do in a bucket, and making it "public" or "private".

Public adds one statement, that anyone may read the objects. The rest of the policy is kept.
"""

import json
from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from s3srv.auth import acl, policy
from s3srv.auth.actions import ANNOTATION_CHANGES, BUCKET_ACTIONS, RESOURCE_ACTIONS, s3_actions
from s3srv.auth.model import ANONYMOUS
from s3srv.auth.policy_json import read_checked_document
from s3srv.auth.precheck import Reach, reach
from s3srv.errors import S3Error
from s3srv.index.records import Bucket
from s3srv.pacing import Pacer

# For each field of AnonymousAccess: the action that it stands for, and others that do part of it.
_KINDS = (
    ("s3:GetObject", s3_actions("GetObjectVersion")),
    ("s3:ListBucket", s3_actions("ListBucketVersions ListBucketMultipartUploads")),
    (
        "s3:PutObject",
        ANNOTATION_CHANGES
        | s3_actions("""
            PutObjectAcl PutObjectVersionAcl PutObjectTagging PutObjectVersionTagging
            DeleteObjectTagging DeleteObjectVersionTagging PutObjectRetention PutObjectLegalHold
            RestoreObject
        """),
    ),
    ("s3:DeleteObject", s3_actions("DeleteObjectVersion AbortMultipartUpload")),
)
_CONFIGURING = [name for name in BUCKET_ACTIONS if name.startswith(("s3:Put", "s3:Delete"))]
# GetBucketLocation is left out: many clients need it before they can make any other request.
_INSPECTING = s3_actions("""
    GetObjectAcl GetObjectVersionAcl GetObjectTagging GetObjectVersionTagging
    GetObjectRetention GetObjectLegalHold
    GetObjectAnnotation GetObjectVersionAnnotation
    ListObjectAnnotations ListObjectVersionAnnotations
""") | {name for name in BUCKET_ACTIONS if name.startswith("s3:Get")} - {"s3:GetBucketLocation"}


class AnonymousAccess(Struct, frozen=True):
    """By the bucket's policy and ACL. An object's own ACL may allow more."""

    read: Reach = "none"
    list: Reach = "none"
    write: Reach = "none"
    delete: Reach = "none"
    # Whether any setting of the bucket can be changed, or the bucket deleted.
    configure: bool = False
    # Whether any old version can be read.
    history: bool = False
    # Whether any bucket setting, or any object's tags, annotations, ACL or locks, can be read.
    inspect: bool = False

    @property
    def public(self) -> bool:
        return self != AnonymousAccess()


async def of_anonymous(bucket: Bucket) -> AnonymousAccess:
    """What anonymous callers may do in `bucket`, according to the authoriser."""
    if bucket.policy is None and bucket.grants is None:
        return AnonymousAccess()
    pacer, possible = Pacer(), _possible_actions(bucket)

    async def of(action: str) -> Reach:
        if action not in possible:
            return "none"
        await pacer.step()
        try:
            return reach(ANONYMOUS, action, bucket)
        except S3Error:  # the policy would take too long to answer
            return "some"

    async def of_any(actions: Iterable[str]) -> Reach:
        for action in actions:
            if await of(action) != "none":
                return "some"
        return "none"

    read, listing, write, delete = [
        found if (found := await of(action)) != "none" else await of_any(lesser)
        for action, lesser in _KINDS
    ]
    configure, history, inspect = [
        await of_any(actions) != "none"
        for actions in (_CONFIGURING, ["s3:GetObjectVersion"], _INSPECTING)
    ]
    return AnonymousAccess(read, listing, write, delete, configure, history, inspect)


def _possible_actions(bucket: Bucket) -> frozenset[str]:
    """The actions that anything could allow. The authoriser need not be asked about others."""
    if bucket.grants is not None or bucket.policy is None:
        return RESOURCE_ACTIONS
    statements = policy.parse_policy(bucket.policy).statements
    return frozenset().union(*(each.actions for each in statements if each.allows))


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
            "The bucket cannot be made private, because another statement of its policy makes it "
            "public. Change the policy with PutBucketPolicy.",
        )
    return replace(bucket, policy=text, grants=acl.without_public(bucket.grants))


def _policy_of(bucket: Bucket, *, public: bool) -> str | None:
    plain = policy.public_read_policy(bucket.name)
    if bucket.policy is None:
        return plain if public else None
    [ours] = json.loads(plain)["Statement"]
    # Numbers stay text: as floats, 1.10 would become 1.1 and 1e999 would no longer be JSON.
    document = read_checked_document(bucket.policy)
    found = document["Statement"]
    statements = found if isinstance(found, list) else [found]
    if (ours in statements) == public:
        return bucket.policy
    statements = [*statements, ours] if public else [one for one in statements if one != ours]
    if not statements:
        return None
    text = json.dumps(document | {"Statement": statements}, ensure_ascii=False)
    if public:  # it may have outgrown the limit
        policy.validate_policy(text, bucket.name)
    return text
