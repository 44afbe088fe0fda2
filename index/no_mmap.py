"""Making LevelDB read its tables with pread rather than through mmap.

A mapped table that is cut short, or has a bad sector, kills the process with SIGBUS. With pread
the same fault is an error, which leads to a rebuild.

LevelDB has no option for this. Its process-wide environment counts down the tables that may still
be mapped, and uses pread once that count is 0, as it always does on 32-bit systems. The function
that sets the count is not exported, so this module finds the count and sets it.
"""

import ctypes
import logging
import resource
import sys
from functools import cache
from types import ModuleType

log = logging.getLogger(__name__)

# leveldb::Env::Default()
_DEFAULT_ENV = "_ZN7leveldb3Env7DefaultEv"
# The environment ends with two ints: the tables that may be mapped, and those that may stay open.
_MAPPED_TABLES = 1000
_SHARE_OF_DESCRIPTORS = 5
# Its size with macOS's locks, which are the largest, and a little more.
_INTS_IN_THE_ENV = 80


@cache
def forbid_mmap(extension: ModuleType) -> None:
    """Call it before the first database is opened. `extension` is plyvel's compiled module."""
    if sys.maxsize > 2**32 and not _clear_count(extension):
        log.warning(
            "This build of LevelDB maps its tables into memory, so a bad sector in the index "
            "would end the process with SIGBUS; the next start would then rebuild the index"
        )


def _clear_count(extension: ModuleType) -> bool:
    """Writes nothing unless both counts are found, side by side and untouched."""
    try:
        # A look-up in a library also searches the libraries that it is linked to.
        default_env = ctypes.CDLL(extension.__file__)[_DEFAULT_ENV]
    except OSError, AttributeError:
        return False
    default_env.restype = ctypes.POINTER(ctypes.c_int)
    env = default_env()
    descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    unlimited = descriptors == resource.RLIM_INFINITY
    open_tables = 2**31 - 1 if unlimited else descriptors // _SHARE_OF_DESCRIPTORS
    for at in range(_INTS_IN_THE_ENV - 1):
        if env[at] == _MAPPED_TABLES and env[at + 1] == open_tables:
            env[at] = 0
            return True
    return False
