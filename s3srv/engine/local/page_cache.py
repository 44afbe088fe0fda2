"""Reads that never wait for a disk, and so can run on the event loop.

Linux has a flag for that, RWF_NOWAIT, but some file systems refuse it. Each is asked only once.
tmpfs has no disk to wait for. On overlayfs, mincore says whether the pages are in memory.
Elsewhere there is no safe way: NFS and FUSE may ask their server even about pages that they hold.
"""

import ctypes
import errno
import mmap
import os
import struct
import sys
from collections.abc import Callable
from functools import cache

# The calls into libc below assume its types.
_IS_64_BIT_LINUX = sys.platform == "linux" and sys.maxsize > 2**32
_RWF_NOWAIT = 8
_IOVEC = struct.Struct("PN")
_UNSUPPORTED = (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)
# Types of file system, from statfs(2).
_TMPFS, _RAMFS, _OVERLAYFS = 0x01021994, 0x858458F6, 0x794C7630
_LONGS_IN_A_STATFS = 32
_MAP_FAILED = ctypes.c_void_p(-1).value
# Only the lowest bit of each of mincore's bytes has a meaning.
_RESIDENT = bytes(range(1, 256, 2))

# Says whether a span (descriptor, length, offset) is in memory.
Probe = Callable[[int, int, int], bool]
# Fills a buffer (descriptor, buffer, offset) with RWF_NOWAIT, and returns the count of bytes.
Fill = Callable[[int, bytearray, int], int]

# For each device that has refused RWF_NOWAIT.
_probes: dict[int, Probe] = {}


def read(fd: int, length: int, offset: int) -> bytes | bytearray | None:
    """The bytes, if all of them are in memory."""
    if _fill is None:
        return None
    try:
        in_memory = _probes.get(os.fstat(fd).st_dev) if _probes else None
        if in_memory is None:
            buffer = bytearray(length)
            try:
                return buffer if _fill(fd, buffer, offset) == length else None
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
    return _fill is not None and not (_probes and os.fstat(fd).st_dev in _probes)


def _fill_through_python(fd: int, buffer: bytearray, offset: int) -> int:
    return os.preadv(fd, (buffer,), offset, _RWF_NOWAIT)


def _fill_through_libc(fd: int, buffer: bytearray, offset: int) -> int:
    if not buffer:
        return 0
    vector = _IOVEC.pack(ctypes.addressof(ctypes.c_char.from_buffer(buffer)), len(buffer))
    count: int = _libc().preadv2(fd, vector, 1, ctypes.c_long(offset), _RWF_NOWAIT)
    if count < 0:
        code = ctypes.get_errno()
        raise OSError(code, os.strerror(code))
    return count


def _find_fill() -> Fill | None:
    """A Python that was built for an old glibc, as conda-forge's is, has no RWF_NOWAIT."""
    if hasattr(os, "RWF_NOWAIT"):
        return _fill_through_python
    return _fill_through_libc if _IS_64_BIT_LINUX and hasattr(_libc(), "preadv2") else None


def _file_system_of(fd: int) -> int | None:
    if not _IS_64_BIT_LINUX:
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
    libc = ctypes.PyDLL(None, use_errno=True)
    pointer, size, number = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
    libc.mmap.argtypes = pointer, size, number, number, number, ctypes.c_long
    libc.mmap.restype = pointer
    libc.mincore.argtypes = pointer, size, pointer
    libc.munmap.argtypes = pointer, size
    return libc


_fill = _find_fill()
