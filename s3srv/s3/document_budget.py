"""Bounds the memory of large documents, which are held whole while they arrive."""

from collections.abc import Iterator
from contextlib import contextmanager

from s3srv.errors import S3Error

# Any connection may hold this much.
_SMALL = 256 * 1024
_BUDGET = 64 * 1024 * 1024


class DocumentBudget:
    """Anonymous callers have a budget of their own, so that they cannot lock the others out."""

    def __init__(self) -> None:
        self._held = {True: 0, False: 0}

    @contextmanager
    def holding(self, size: int, *, signed: bool) -> Iterator[None]:
        claimed = size if size > _SMALL else 0
        if self._held[signed] + claimed > _BUDGET:
            raise S3Error("SlowDown", "Too many large documents are being sent at once.")
        self._held[signed] += claimed
        try:
            yield
        finally:
            self._held[signed] -= claimed
