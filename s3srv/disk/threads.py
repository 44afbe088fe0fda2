"""Blocking work that must end before its caller cleans up."""

import asyncio
from collections.abc import Callable

from s3srv.disk.interfaces import Args, T


async def finish_in_thread(function: Callable[[*Args], T], *args: *Args) -> T:
    """Even if cancelled, waits for the thread, which may be using a descriptor of the caller's."""
    future = asyncio.get_running_loop().run_in_executor(None, function, *args)
    try:
        return await asyncio.shield(future)
    except asyncio.CancelledError:
        await asyncio.gather(future, return_exceptions=True)
        raise
