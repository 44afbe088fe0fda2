"""The table of background jobs. They run for as long as the store is open."""

from s3srv.server.settings import Settings
from s3srv.store.store import Store
from s3srv.tasks.scheduler import Job


def jobs(store: Store, settings: Settings) -> list[Job]:
    return []
