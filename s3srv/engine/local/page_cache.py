"""Reads that never wait for a disk, and so can run on the event loop.

Linux has a flag for that, RWF_NOWAIT, but some file systems refuse it. Each is asked only once.
tmpfs has no disk to wait for. On overlayfs, mincore says whether the pages are in memory.
Elsewhere there is no safe way: NFS and FUSE may ask their server even about pages that they hold.
"""

import ctypes
import errno
import mmap
import os
import sys
from collections.abc import Callable
from functools import cache

_NO_WAIT = getattr(os, "RWF_NOWAIT", 0)
_UNSUPPORTED = (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)
# Types of file system, from statfs(2).
_TMPFS, _RAMFS, _OVERLAYFS = 0x01021994, 0x858458F6, 0x794C7630
_LONGS_IN_A_STATFS = 32
_MAP_FAILED = ctypes.c_void_p(-1).value
# Only the lowest bit of each of mincore's bytes has a meaning.
_RESIDENT = bytes(range(1, 256, 2))

# Says whether a span (descriptor, length, offset) is in memory.
Probe = Callable[[int, int, int], bool]

# For each device that has refused RWF_NOWAIT.
_probes: dict[int, Probe] = {}


def read(fd: int, length: int, offset: int) -> bytes | bytearray | None:
    """The bytes, if all of them are in memory."""
    if not _NO_WAIT:
        return None
    try:
        in_memory = _probes.get(os.fstat(fd).st_dev) if _probes else None
        if in_memory is None:
            buffer = bytearray(length)
            try:
                return buffer if os.preadv(fd, (buffer,), offset, _NO_WAIT) == length else None
            except OSError as error:
                if error.errno not in _UNSUPPORTED:
                    return None
            in_memory = _probes[os.fstat(fd).st_dev] = _probe_for(_file_system_of(fd))
        if not in_memory(fd, length, offset):
            return None
        data = os.pread(fd, length, offset)
        return data if len(data) == length else None
    except OSError:
        return None


def miss_starts_the_disk(fd: int) -> bool:
    """Whether a `read` that found nothing may succeed a moment later."""
    return bool(_NO_WAIT) and not (_probes and os.fstat(fd).st_dev in _probes)


def _file_system_of(fd: int) -> int | None:
    if sys.platform != "linux" or sys.maxsize < 2**32:
        return None
    status = (ctypes.c_ulong * _LONGS_IN_A_STATFS)()
    return None if _libc().fstatfs(fd, status) else int(status[0])


def _probe_for(file_system: int | None) -> Probe:
    if file_system == _OVERLAYFS:
        return _is_resident
    return lambda *_: file_system in (_TMPFS, _RAMFS)


def _is_resident(fd: int, length: int, offset: int) -> bool:
    """The mapping is never touched, so a file that is cut short cannot raise SIGBUS."""
    libc = _libc()
    lead = offset % mmap.PAGESIZE
    span = lead + length
    address = libc.mmap(None, span, mmap.PROT_READ, mmap.MAP_SHARED, fd, offset - lead)
    if address == _MAP_FAILED:
        return False
    pages = (ctypes.c_char * -(-span // mmap.PAGESIZE))()
    failed = libc.mincore(address, span, pages)
    libc.munmap(address, span)
    return not failed and not pages.raw.strip(_RESIDENT)


@cache
def _libc() -> ctypes.PyDLL:
    """These calls never wait, so they keep the GIL."""
    libc = ctypes.PyDLL(None)
    pointer, size, number = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
    libc.mmap.argtypes = pointer, size, number, number, number, ctypes.c_long
    libc.mmap.restype = pointer
    libc.mincore.argtypes = pointer, size, pointer
    libc.munmap.argtypes = pointer, size
    return libc
