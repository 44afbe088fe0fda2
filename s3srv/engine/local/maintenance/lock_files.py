"""The two lock files, as programs other than the server use them."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from s3srv.engine.local.directory import DirectoryInUse, Layout


@contextmanager
def holding(layout: Layout) -> Iterator[None]:
    """Keep a running server from removing or moving any file. It writes nothing."""
    try:
        fd = os.open(layout.hold, os.O_RDONLY)
    except FileNotFoundError:  # a server would have made it
        yield
        return
    try:
        fcntl.flock(fd, fcntl.LOCK_SH)
        yield
    finally:
        os.close(fd)


@contextmanager
def exclusively(lock: Path) -> Iterator[None]:
    """Take LOCK to keep servers out, or HOLD to keep checks and backups out."""
    fd = os.open(lock, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise DirectoryInUse(lock.parent) from None
        yield
    finally:
        os.close(fd)
