"""Sends a large document, such as a listing, within the shared budget of memory."""

from typing import Protocol

from s3srv.memory_budget import ALLOWANCE, Hold, Payer
from s3srv.pacing import Pacer

_SLICE = 128 * 1024


class _Reply(Protocol):
    body: bytes | memoryview


class _Exchange(Protocol):
    async def write(self, data: bytes | memoryview) -> None: ...

    def abort(self) -> None: ...


async def send_large_body(exchange: _Exchange, reply: _Reply, payer: Payer) -> None:
    """Write `reply.body`, after its head. Raises ConnectionError if the client is cut off.

    The caller must keep no other reference to the body, so that an eviction frees it at once.
    """

    def evict() -> None:
        reply.body = b""
        exchange.abort()

    size, pacer = len(reply.body), Pacer()
    with Hold(payer) as hold:
        # The reply exists already, so it goes ahead even if no room could be made.
        hold.grow_to(size + _SLICE - ALLOWANCE, evict)
        for start in range(0, size, _SLICE):
            # A copy, because a view in the socket's queue would keep the whole body.
            await exchange.write(bytes(reply.body[start : start + _SLICE]))
            await pacer.step()  # a quick client never makes a write wait
    reply.body = b""
