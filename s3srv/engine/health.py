"""What an engine reports about itself, for the status page and the metrics."""

from dataclasses import dataclass


@dataclass(slots=True)
class CommitStats:
    """Counts since the engine was opened. A window is a group of transactions committed at once."""

    windows: int = 0
    writes: int = 0
    sync_seconds: float = 0
    # Written to make those windows durable.
    journal_bytes: int = 0
    failures: int = 0


@dataclass(frozen=True, slots=True)
class Space:
    """In bytes. A kind of space that an engine does not have is 0."""

    live: int  # objects and staged parts, once however many objects share them
    dead: int  # what the engine's jobs may still get back
    index: int
    checkpoints: int
    free: int
    total: int


@dataclass(frozen=True, slots=True)
class ScrubStatus:
    # When the last whole pass ended, in seconds since the epoch.
    finished: float | None
    checked_bytes: int
    damaged_objects: int
    # Damage in the engine's own records, rather than in an object's bytes.
    journal_faults: int
