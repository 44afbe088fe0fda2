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

import time
from collections.abc import Callable
from dataclasses import dataclass

from s3srv.engine.interface import Engine
from s3srv.key_pairs import RootKeys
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
from s3srv.store.named_configs import NamedConfigs
from s3srv.store.objects import Objects
from s3srv.store.timers import run_timers
from s3srv.store.users import Users


@dataclass(frozen=True, kw_only=True)
class StoreOptions:
    mode: Mode = DEFAULT
    # Of the buckets that name none.
    region: str = US_EAST_1
    # How long RestoreObject takes in the Standard tier.
    restore_seconds: float = 0
    clock: Callable[[], float] = time.time


class Store:
    def __init__(
        self, engine: Engine, root: RootKeys, master_key: bytes | None, options: StoreOptions
    ) -> None:
        self.engine = engine
        self.root = root
        self.clock = options.clock
        self.mode = options.mode
        self.restore_seconds = options.restore_seconds
        self.core = Core(engine, options.clock, options.mode)
        self.buckets = Buckets(self.core, root.secret_key)
        self.users = Users(self.core, root, self.buckets.secrets)
        self.objects = Objects(self.core, Keyring(engine.kv, master_key, options.region))
        self.listings = Listings(self.core)
        self.named_configs = NamedConfigs(self.core)
        self.inventories = Inventories(self.core)
        self.events = Events(self.core)
        self.access_logs = LogBuffer()

    @classmethod
    async def open(
        cls, engine: Engine, root: RootKeys, master_key: bytes | None, options: StoreOptions
    ) -> Store:
        """From then on the store owns `engine`, and closes it. Raises OperatorError."""
        if not engine.read_only:
            await index_accounts(engine.kv)
        return cls(engine, root, master_key, options)

    async def run_timers(self) -> int:
        """Give back the space of expired objects. Returns how many there were."""
        return await run_timers(self.core)

    async def close(self) -> None:
        await self.engine.close()
