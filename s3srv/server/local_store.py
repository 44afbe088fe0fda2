"""Opens the store of a data directory, on the local engine."""

import asyncio
from dataclasses import dataclass, field
from pathlib import Path

from s3srv.engine.local.directory import load_root_keys
from s3srv.engine.local.engine import LocalEngine, LocalOptions
from s3srv.server.master_key import open_master_key
from s3srv.store.store import Store, StoreOptions


@dataclass(frozen=True)
class LocalStoreOptions(StoreOptions):
    data: Path
    root_access_key: str | None = None
    root_secret_key: str | None = field(default=None, repr=False)
    master_key_file: Path | None = None
    # Serve all that does not need the master key, because it is lost.
    without_master_key: bool = False
    # Leave a store of an older format as it is, and so read-only.
    keep_format: bool = False
    sync_linger_ms: float = 5
    disk: LocalOptions = field(default_factory=LocalOptions)


async def open_local_store(options: LocalStoreOptions) -> Store:
    """Lock the data directory and recover it. Raises OperatorError."""
    engine = await LocalEngine.open(options.data, options.sync_linger_ms / 1000, options.disk)
    try:
        given = (options.root_access_key, options.root_secret_key)
        root = await asyncio.to_thread(load_root_keys, engine.directory, *given)
        master_key = None
        if not options.without_master_key:
            master_key = await open_master_key(engine, options.master_key_file)
        # After every check, so that a refused start leaves a store that its release opens.
        if not options.keep_format:
            await engine.raise_format()
        return await Store.open(engine, root, master_key, options)
    except BaseException:
        await engine.close()
        raise


async def rehearse_upgrade(store: Store) -> None:
    """Fail as raising the format of a data directory would, but leave the format as it is."""
    if isinstance(store.engine, LocalEngine):
        await store.engine.rehearse_raising_format()
