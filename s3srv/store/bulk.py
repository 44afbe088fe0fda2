"""Bulk work as several short transactions."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from s3srv.pacing import next_turn
from s3srv.threads import outlast

# Removing an object takes about 60 µs, and five times that with a short list of extents.
OBJECTS_AT_ONCE = 25


async def in_batches[Item, Result](
    items: Sequence[Item],
    commit: Callable[[Sequence[Item]], Awaitable[Result]],
    *,
    in_order: bool = False,
) -> list[Result]:
    """Commit one batch in each turn of the event loop. Returns their results, in order.

    The batches may commit in any order, unless `in_order` makes each wait for the one before it.
    """
    commits = []
    for first in range(0, len(items), OBJECTS_AT_ONCE):
        # Not awaited yet, so that on a slow disk the batches share their syncs.
        commits.append(asyncio.ensure_future(commit(items[first : first + OBJECTS_AT_ONCE])))
        if in_order:
            await commits[-1]
        await next_turn()
    await outlast(commits)
    return [ended.result() for ended in commits]
