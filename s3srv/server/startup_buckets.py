"""The buckets that `--bucket` names. They exist by the time that the S3 port opens."""

import logging

from msgspec.structs import replace

from s3srv.auth import policy
from s3srv.auth.model import ROOT_ID
from s3srv.index.records import Bucket
from s3srv.store.bucket_defaults import with_defaults
from s3srv.store.store import Store

log = logging.getLogger(__name__)


async def ensure_bucket(store: Store, name: str, public: bool) -> None:
    """Create the bucket if it is missing. Its contents and its own policy are never touched."""
    bucket = await store.buckets.find(name)
    if bucket is None:
        new = with_defaults(Bucket(name, ROOT_ID, 0), store.mode, public=public)
        bucket, _ = await store.buckets.create(new)
    public_read = policy.public_read_policy(name)
    if not public or bucket.policy == public_read:
        return
    block = bucket.public_access_block
    if bucket.policy is None and not (block and block.block_public_policy):
        await store.buckets.edit(bucket, lambda found: replace(found, policy=public_read))
    else:
        log.warning(
            "Not making %s public: the bucket already has another policy, or its public access "
            "block forbids public policies. Change those, or remove :public from --bucket",
            name,
        )
