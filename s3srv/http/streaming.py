"""Writing an object's bytes so that a client that stops reading keeps few of them in memory."""

from collections.abc import Awaitable, Callable

# A write returns once no more than this is waiting in the transport.
_LEFT_WAITING = 64 * 1024


async def write_chunk(
    write: Callable[[bytes | memoryview], Awaitable[None]], chunk: bytes | memoryview
) -> None:
    """The chunk's end is copied, because a view that is left waiting would keep all of it."""
    if len(chunk) > _LEFT_WAITING:
        view = memoryview(chunk)
        await write(view[:-_LEFT_WAITING])
        chunk = bytes(view[-_LEFT_WAITING:])
    await write(chunk)
