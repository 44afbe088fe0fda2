"""The table of background jobs. They run for as long as the store is open."""

from collections.abc import Mapping
from functools import partial

from s3srv.engine.local.maintenance.scrub import Scrub
from s3srv.operations.inventories import send_report_file
from s3srv.operations.log_delivery import LogDelivery
from s3srv.server.settings import Settings
from s3srv.store.freeing import free_dead_rows
from s3srv.store.store import Store
from s3srv.tasks.abandoned_uploads import abort_abandoned_uploads
from s3srv.tasks.inventory import InventoryJob
from s3srv.tasks.lifecycle_job import apply_lifecycle
from s3srv.tasks.scheduler import Job
from s3srv.tasks.webhooks import Delivery

LOG_DELIVERY = "access-logs"


def jobs(
    store: Store, settings: Settings, deliveries: Mapping[str, Delivery], logs: LogDelivery
) -> list[Job]:
    housekeeping = store.disk.housekeeping
    orphan_age, upload_age = settings.orphan_age_seconds, settings.abandoned_upload_days * 86400
    abort = partial(abort_abandoned_uploads, store, upload_age)
    inventory = InventoryJob(store, partial(send_report_file, store))
    reports = [Job("inventory", inventory.run, 1), Job(LOG_DELIVERY, logs.run, 2)]

    async def expire() -> str | None:
        count = await store.run_timers()
        return f"removed {count} expired objects" if count else None

    async def free() -> str | None:
        count = await free_dead_rows(store.core)
        return f"freed {count:,} extents, parts and annotations" if count else None

    return [
        Job("expiry", expire, 1),
        Job("freeing", free, 1),
        Job("checkpoint", housekeeping.checkpoint_if_due, 2),
        Job("compaction", housekeeping.compact, 2),
        Job("index-tidying", housekeeping.tidy_index, 0.5),
        Job("orphans", partial(housekeeping.sweep_orphans, orphan_age), _often_enough(orphan_age)),
        *([Job("abandoned-uploads", abort, _often_enough(upload_age))] if upload_age else []),
        _scrub(store, settings),
        Job("lifecycle", partial(apply_lifecycle, store), 3600, first_delay_seconds=60),
        *([] if settings.without_reports else reports),
        *(Job(f"webhook:{name}", delivery.run, 0) for name, delivery in deliveries.items()),
    ]


def _often_enough(age_seconds: float) -> float:
    """The pause of a job that removes what has reached this age."""
    return min(max(age_seconds, 1), 600)


def _scrub(store: Store, settings: Settings) -> Job:
    scrub = Scrub(store, settings.scrub_mib_per_second * 1024 * 1024)
    interval = settings.scrub_interval_hours * 3600
    if not interval:
        return Job("scrub", scrub.run, None)
    return Job("scrub", scrub.run, interval, scrub.first_delay(interval))
