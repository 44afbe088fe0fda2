"""The table of background jobs. They run for as long as the store is open."""

from functools import partial

from s3srv.server.settings import Settings
from s3srv.store.store import Store
from s3srv.tasks.lifecycle import apply_lifecycle
from s3srv.tasks.scheduler import Job
from s3srv.tasks.webhooks import Delivery


def jobs(store: Store, settings: Settings) -> list[Job]:
    upkeep = store.disk.upkeep

    async def expire() -> str | None:
        count = await store.run_timers()
        return f"removed {count} expired objects" if count else None

    return [
        Job("expiry", expire, 1),
        Job("checkpoint", upkeep.checkpoint_if_due, 2),
        Job("compaction", upkeep.compact, 2),
        Job("index-tidying", upkeep.tidy_index, 2),
        Job("orphans", upkeep.sweep_orphans, 600),
        Job("lifecycle", partial(apply_lifecycle, store), 3600, first_delay_seconds=60),
        *(
            Job(f"webhook:{name}", Delivery(store, name, url, settings.region).run, 0)
            for name, url in settings.webhooks.items()
        ),
    ]
