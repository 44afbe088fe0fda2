"""Keeps many requests with slow policy checks from blocking the event loop together."""

from s3srv.auth.request_head import RequestHead
from s3srv.pacing import wait_for_room

# A policy's work grows with its length times that of the values that it reads. Up to this product
# it takes no longer than the rest of a request.
_CHEAP = 1_000_000


async def wait_if_costly(policy: str, head: RequestHead) -> None:
    values = len(head.raw_path) + sum(map(len, (*head.headers.values(), *head.query.values())))
    if len(policy) * values > _CHEAP:
        await wait_for_room()
