"""What all connections share: limits, a coarse clock, and the S3 port's request handler."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from email.utils import formatdate

from s3srv.metrics import Metrics
from s3srv.mode import DEFAULT, Mode
from s3srv.s3.exchange import Exchange

Handler = Callable[[Exchange], Awaitable[None]]


@dataclass(frozen=True, slots=True)
class Limits:
    head_seconds: float
    idle_seconds: float
    stall_seconds: float
    max_connections: int


class PortState:
    def __init__(
        self, limits: Limits, metrics: Metrics, handle: Handler, mode: Mode = DEFAULT
    ) -> None:
        self.mode = mode
        self.limits = limits
        self.metrics = metrics
        self.handle = handle
        shortest = min(limits.head_seconds, limits.idle_seconds, limits.stall_seconds)
        self.tick_seconds = min(0.5, shortest / 4)
        # Counted in ticks, not read from a clock: while this process is held up or suspended,
        # clients cannot make progress, so that time must not count against them.
        self.now = 0.0
        self.common_headers = ""
        self.tick()

    def tick(self) -> None:
        self.now += self.tick_seconds
        self.common_headers = f"Date: {formatdate(usegmt=True)}\r\nServer: s3srv\r\n"
