"""Restoring a prefix to an earlier time. Each object key is authorised separately."""

from collections.abc import AsyncIterator

from s3srv.index.records import Bucket
from s3srv.operations.actor import Actor, Target
from s3srv.operations.listings import LIST_VERSIONS, require_listing, require_past
from s3srv.operations.write_rights import (
    kept_from,
    require_overwriting,
    require_removing,
    require_reusing,
    require_write,
)
from s3srv.store.point_in_time import Restoration, Step


def admit_restore(actor: Actor, bucket: Bucket) -> None:
    actor.require_chance([LIST_VERSIONS], Target(bucket))
    require_past(bucket)


async def restore_prefix(
    actor: Actor, bucket: Bucket, prefix: str, at: int, *, dry_run: bool
) -> AsyncIterator[list[Step]]:
    """Commits and yields one batch of keys at a time. `at` is in µs."""
    bucket = await actor.renewed(bucket)
    require_listing(actor, LIST_VERSIONS, bucket, prefix)
    require_past(bucket)

    def authorise(current: Bucket, step: Step) -> None:
        target = Target(current, step.key)
        if step.old is None or step.new is None:
            assert step.current is not None  # or the step would not be needed
            require_removing(actor, target, step.current, {})
        else:
            require_reusing(actor, Target(current, step.key, step.old.version_id), step.old)
            effect = kept_from(step.new)
            require_write(actor, target, effect)
            require_overwriting(actor, target, effect, step.current)

    writer = actor.writer(bucket)
    restoration = Restoration(actor.store, bucket, at, authorise, writer, actor.origin, dry_run)
    async for steps in restoration.run(prefix):
        yield steps
        # The steps may name object keys that are newer than the policy that allowed the listing.
        require_listing(actor, LIST_VERSIONS, await actor.renewed(bucket), prefix)
