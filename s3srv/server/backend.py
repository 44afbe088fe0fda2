"""What stands behind the two ports: the store, the S3 front on it, and its background jobs."""

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path

from s3srv import logs, mode
from s3srv.admin.state import OpenStore
from s3srv.errors import OperatorError, S3Error
from s3srv.metrics import Metrics, RequestRecord
from s3srv.operations.log_delivery import LogDelivery
from s3srv.s3.front import Front
from s3srv.server import job_table
from s3srv.server.local_store import LocalStoreOptions, open_local_store
from s3srv.server.settings import Settings, root_keys_from_environment
from s3srv.server.startup_buckets import ensure_bucket
from s3srv.server.webhook_flags import warn_of_misfits
from s3srv.store.store import Store
from s3srv.tasks.scheduler import Scheduler
from s3srv.tasks.webhooks import Delivery


class Backend:
    """Can be opened and closed any number of times. Its metrics carry on throughout."""

    def __init__(self, settings: Settings, data: Path) -> None:
        self.data = data
        self.metrics = Metrics()
        self.root_keys = root_keys_from_environment()
        self._settings = settings
        self._observers: list[Callable[[RequestRecord], None]] = [self.metrics.observe]
        self._traces = None
        if settings.access_log:
            self._observers.append(logs.log_access)
        if settings.otlp_endpoint is not None:
            from s3srv.server.traces import Traces

            self._traces = Traces(settings.otlp_endpoint)
            self._observers.append(self._traces.observe)

    async def open(self) -> tuple[OpenStore, Front]:
        settings = self._settings
        access_key, secret_key = self.root_keys or (None, None)
        options = LocalStoreOptions(
            data=self.data,
            root_access_key=access_key,
            root_secret_key=secret_key,
            master_key_file=settings.master_key_file,
            without_master_key=settings.without_master_key,
            keep_format=settings.keep_format,
            sync_linger_ms=settings.sync_linger_ms,
            mode=mode.STRICT if settings.strict else mode.DEFAULT,
            region=settings.region,
            restore_seconds=settings.restore_object_seconds,
        )
        store = await open_local_store(options)
        try:
            writable = not store.engine.read_only
            if writable:
                await self._create_buckets(store)
            store.events.limits = settings.webhook_limits
            await warn_of_misfits(store)
            front = Front(
                store,
                domains=settings.domains,
                region=settings.region,
                allow_insecure_sse_c=settings.allow_insecure_sse_c,
                webhooks=frozenset(settings.webhooks),
                observe=self.observe if len(self._observers) > 1 else self.metrics.observe,
            )
            deliveries = {
                name: Delivery(store, name, url, settings.region)
                for name, url in settings.webhooks.items()
            }
            store.access_logs.takes_records = not settings.without_reports
            log_delivery = LogDelivery(store, settings.region)
            jobs = job_table.jobs(store, settings, deliveries, log_delivery) if writable else []
            scheduler = Scheduler(jobs)
            store.access_logs.on_full_batch = partial(scheduler.run_now, job_table.LOG_DELIVERY)
            return OpenStore(store, scheduler, log_delivery, deliveries), front
        except BaseException:
            await store.close()
            raise

    async def close(self, opened: OpenStore) -> None:
        await opened.scheduler.stop()
        await opened.log_delivery.stop()
        for delivery in opened.deliveries.values():
            await delivery.stop()
        await opened.store.close()
        if self._traces is not None:
            await asyncio.to_thread(self._traces.flush)

    async def _create_buckets(self, store: Store) -> None:
        for name, public in self._settings.buckets.items():
            try:
                await ensure_bucket(store, name, public)
            except S3Error as error:
                raise OperatorError(f"--bucket {name!r}: {error.message}") from None

    def observe(self, record: RequestRecord) -> None:
        for observe in self._observers:
            observe(record)
