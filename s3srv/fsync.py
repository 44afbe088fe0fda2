"""fsync, in the form that reaches the disk on each platform."""

import errno
import fcntl
import os

# How a file system says that it has no F_FULLFSYNC. None of these reports a failed write.
_NO_FULL_SYNC = (errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.EINVAL, errno.ENOSYS)
# On macOS, only this reaches the disk itself: fsync stops at the drive's cache.
_FULL_SYNC: int | None = getattr(fcntl, "F_FULLFSYNC", None)


def sync_all(fd: int) -> None:
    """Make a file or a directory durable, with its times."""
    if _FULL_SYNC is not None:
        try:
            fcntl.fcntl(fd, _FULL_SYNC)
            return
        except OSError as error:
            # After a real failure, a second sync could succeed although the bytes are lost.
            if error.errno not in _NO_FULL_SYNC:
                raise
    os.fsync(fd)


def sync_data(fd: int) -> None:
    """Make a file's bytes and its size durable."""
    if _FULL_SYNC is None and hasattr(os, "fdatasync"):
        os.fdatasync(fd)
    else:
        sync_all(fd)
