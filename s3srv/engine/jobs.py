"""Background jobs, which an engine describes and the server's scheduler runs."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Job:
    """`run` does one round, and is cancelled at a stop.

    It returns a line that sums up the round, or None if there was nothing to do.
    """

    name: str
    run: Callable[[], Awaitable[str | None]]
    # The pause between one round's end and the next one's start. None: only when asked.
    interval_seconds: float | None
    # The pause before the first round, if that is not the interval.
    first_delay_seconds: float | None = None


@dataclass(frozen=True)
class JobSettings:
    """What the operator has chosen for an engine's own jobs."""

    # How old stored bytes that no row names must be before they are removed.
    orphan_age_seconds: float
    scrub_bytes_per_second: float
    # 0: only when asked.
    scrub_interval_seconds: float


def sweep_interval(age_seconds: float) -> float:
    """The pause of a job that removes what has reached this age."""
    return min(max(age_seconds, 1), 600)
