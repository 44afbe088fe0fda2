"""Work that leaves the event loop for a thread."""

import asyncio
import importlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

# With more threads than processors, jobs that start together all end late and together, and the
# disk idles until they do.
_processors = ThreadPoolExecutor(os.cpu_count() or 1, "compute")
# sys.modules will not do: it lists a module before the import has finished.
_imported: set[str] = set()


def compute[T, *Args](function: Callable[[*Args], T], *args: *Args) -> asyncio.Future[T]:
    """For short work that releases the GIL and never waits, such as a hash."""
    return asyncio.get_running_loop().run_in_executor(_processors, function, *args)


async def import_in_thread(name: str) -> None:
    """Import a module that start-up skipped, without blocking the event loop."""
    if name not in _imported:
        await asyncio.to_thread(importlib.import_module, name)
        _imported.add(name)


async def finish_in_thread[T, *Args](function: Callable[[*Args], T], *args: *Args) -> T:
    """Run `function` in a thread, and wait for it to end even if the caller is cancelled.

    The thread may be using a file descriptor that the caller would close.
    """
    future = asyncio.get_running_loop().run_in_executor(None, function, *args)
    try:
        return await asyncio.shield(future)
    except asyncio.CancelledError:
        await outlast([future])
        raise


async def outlast[T](futures: Sequence[asyncio.Future[T]]) -> None:
    """Wait until every future has succeeded or failed. A cancellation is raised only then."""
    ended = asyncio.gather(*futures, return_exceptions=True)
    cancellation = None
    while not ended.done():
        try:
            await asyncio.shield(ended)
        except asyncio.CancelledError as error:
            cancellation = error
    if cancellation:
        raise cancellation
