"""The store: what buckets, objects and versions mean. This file puts its parts together.

| Part | Job |
|---|---|
| `buckets`, `users` | Their records and keys |
| `objects` | Put, open, edit and delete. `copies.py`, `append.py` and `multipart/` build on it |
| `listings` | Pages of objects and of versions |
| `named_configs` | A bucket's configurations that have ids, such as its inventories |
| `inventories` | All buckets' inventories, and when each last delivered a report |
| `events` | The webhooks' outboxes |
| `access_logs` | Access log records that wait in memory |

The store authorises nothing: `operations/` does that first.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from s3srv.engine.local.directory import RootKeys, load_root_keys
from s3srv.engine.local.engine import LocalEngine, LocalOptions
from s3srv.mode import DEFAULT, Mode
from s3srv.regions import US_EAST_1
from s3srv.store.accounts import index_accounts
from s3srv.store.buckets import Buckets
from s3srv.store.core import Core
from s3srv.store.events import Events
from s3srv.store.inventories import Inventories
from s3srv.store.keyring import Keyring
from s3srv.store.listings import Listings
from s3srv.store.log_buffer import LogBuffer
from s3srv.store.master_key import open_master_key
from s3srv.store.named_configs import NamedConfigs
from s3srv.store.objects import Objects
from s3srv.store.timers import run_timers
from s3srv.store.users import Users


@dataclass(frozen=True)
class StoreOptions:
    data: Path
    root_access_key: str | None = None
    root_secret_key: str | None = field(default=None, repr=False)
    master_key_file: Path | None = None
    # Serve all that does not need the master key, because it is lost.
    without_master_key: bool = False
    # Leave a store of an older format as it is, and so read-only.
    keep_format: bool = False
    sync_linger_ms: float = 5
    mode: Mode = DEFAULT
    # Of the buckets that name none.
    region: str = US_EAST_1
    # How long RestoreObject takes in the Standard tier.
    restore_seconds: float = 0
    clock: Callable[[], float] = time.time
    disk: LocalOptions = field(default_factory=LocalOptions)


class Store:
    def __init__(
        self, disk: LocalEngine, root: RootKeys, master_key: bytes | None, options: StoreOptions
    ) -> None:
        self.disk = disk
        self.root = root
        self.clock = options.clock
        self.mode = options.mode
        self.restore_seconds = options.restore_seconds
        self.core = Core(disk.kv, disk.blobs, options.clock, options.mode)
        self.buckets = Buckets(self.core, root.secret_key)
        self.users = Users(self.core, root, self.buckets.secrets)
        self.objects = Objects(self.core, Keyring(disk.kv, master_key, options.region))
        self.listings = Listings(self.core)
        self.named_configs = NamedConfigs(self.core)
        self.inventories = Inventories(self.core)
        self.events = Events(self.core)
        self.access_logs = LogBuffer()

    @classmethod
    async def open(cls, options: StoreOptions) -> "Store":
        """Lock the data directory and recover it. Raises OperatorError."""
        disk = await LocalEngine.open(options.data, options.sync_linger_ms / 1000, options.disk)
        try:
            given = (options.root_access_key, options.root_secret_key)
            root = await asyncio.to_thread(load_root_keys, disk.directory, *given)
            master_key = None
            if not options.without_master_key:
                master_key = await open_master_key(disk, options.master_key_file)
            # After every check, so that a refused start leaves a store that its release opens.
            # No row can be written while the disk is `outdated`.
            if not options.keep_format:
                await disk.raise_format()
            if not disk.outdated:
                await index_accounts(disk.kv)
        except BaseException:
            await disk.close()
            raise
        return cls(disk, root, master_key, options)

    async def run_timers(self) -> int:
        """Give back the space of expired objects. Returns how many there were."""
        return await run_timers(self.core)

    async def close(self) -> None:
        await self.disk.close()
