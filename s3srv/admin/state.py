"""What the admin port's handlers can see of the server. It is the Sanic app's `ctx`."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Literal
from urllib.parse import urlsplit

from sanic import Config, Request, Sanic

from s3srv.errors import S3Error
from s3srv.http.hosts import host_name, is_loopback, with_host
from s3srv.metrics import Metrics, RequestRecord
from s3srv.operations.log_delivery import LogDelivery
from s3srv.store.store import Store
from s3srv.tasks.scheduler import Scheduler
from s3srv.tasks.webhooks import Delivery

Phase = Literal["starting", "serving", "stopping"]


@dataclass(frozen=True)
class OpenStore:
    """A store, and the background work that runs for as long as it is open."""

    store: Store
    scheduler: Scheduler
    log_delivery: LogDelivery
    deliveries: Mapping[str, Delivery] = field(default_factory=dict)  # by webhook


@dataclass
class ServerState:
    endpoint_url: str  # of the S3 port, as a client on this machine reaches it
    region: str
    domains: tuple[str, ...]
    metrics: Metrics
    observe: Callable[[RequestRecord], None]  # counts, logs and traces a finished request
    stall_seconds: float
    count_connections: Callable[[], int]
    started: float = field(default_factory=time.time)
    phase: Phase = "starting"
    # None during recovery. It is replaced when a failed restart or a reset opens the store
    # again, so handlers must not keep it from one request to the next.
    opened: OpenStore | None = None

    @property
    def store(self) -> Store:
        return self._require_open().store

    @property
    def scheduler(self) -> Scheduler:
        return self._require_open().scheduler

    @property
    def deliveries(self) -> Mapping[str, Delivery]:
        return self._require_open().deliveries

    def endpoint_url_for(self, host_header: str) -> str:
        """The S3 port's URL. A caller on another machine gets the host name that it used itself."""
        own, asked = urlsplit(self.endpoint_url).hostname or "", host_name(host_header)
        if asked is None or not is_loopback(own) or is_loopback(asked):
            return self.endpoint_url
        return with_host(self.endpoint_url, asked)

    def _require_open(self) -> OpenStore:
        if self.opened is None:
            raise S3Error("ServiceUnavailable", "The server is still starting. Try again.")
        return self.opened


App = Sanic[Config, ServerState]
AdminRequest = Request[App, SimpleNamespace]
