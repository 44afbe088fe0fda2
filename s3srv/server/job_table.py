"""The table of background jobs. They run for as long as the store is open."""

from collections.abc import Mapping
from functools import partial

from s3srv.engine.jobs import Job, JobSettings, sweep_interval
from s3srv.operations.inventories import send_report_file
from s3srv.operations.log_delivery import LogDelivery
from s3srv.server.settings import Settings
from s3srv.store.freeing import free_dead_rows
from s3srv.store.store import Store
from s3srv.tasks.abandoned_uploads import abort_abandoned_uploads
from s3srv.tasks.inventory import InventoryJob
from s3srv.tasks.lifecycle_job import apply_lifecycle
from s3srv.tasks.webhooks import Delivery

LOG_DELIVERY = "access-logs"


def jobs(
    store: Store, settings: Settings, deliveries: Mapping[str, Delivery], logs: LogDelivery
) -> list[Job]:
    for_engine = JobSettings(
        orphan_age_seconds=settings.orphan_age_seconds,
        scrub_bytes_per_second=settings.scrub_mib_per_second * 1024 * 1024,
        scrub_interval_seconds=settings.scrub_interval_hours * 3600,
    )
    upload_age = settings.abandoned_upload_days * 86400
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
        *store.engine.jobs(for_engine),
        *([Job("abandoned-uploads", abort, sweep_interval(upload_age))] if upload_age else []),
        Job("lifecycle", partial(apply_lifecycle, store), 3600, first_delay_seconds=60),
        *([] if settings.without_reports else reports),
        *(Job(f"webhook:{name}", delivery.run, 0) for name, delivery in deliveries.items()),
    ]
