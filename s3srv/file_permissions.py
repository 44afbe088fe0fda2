"""Keeping other accounts from reading what s3srv creates, or what an earlier release left open.

A data directory itself keeps the mode that its maker gave it: it may be a mount point, or hold
other things too. Nothing in it is readable for that, since each of our entries is private.
"""

import logging
import os
import stat
from collections import deque
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

log = logging.getLogger(__name__)

_GROUP_AND_OTHERS = 0o077
# Entries past this many keep their modes. They are safe, because their folders are private.
_MOST_ENTRIES = 10_000


def create_only_private_files() -> None:
    """Set the process's umask, which is the only way to limit the modes of LevelDB's files."""
    os.umask(_GROUP_AND_OTHERS)


def make_private(entries: Iterable[Path], *, large: Iterable[Path]) -> None:
    """Remove group and other permissions from `entries` and what is in them.

    A folder in `large` is walked only if it was not private already.
    """
    faults: list[OSError] = []
    skip_if_closed = set(map(_followed, large))
    waiting = deque(path for path in map(_followed, entries) if path)
    room = _MOST_ENTRIES
    while waiting:
        path = waiting.popleft()
        try:
            mode = path.lstat().st_mode
            if stat.S_ISLNK(mode):
                continue
            if mode & _GROUP_AND_OTHERS:
                path.chmod(stat.S_IMODE(mode) & ~_GROUP_AND_OTHERS)
            elif path in skip_if_closed:
                continue
            if stat.S_ISDIR(mode) and room:
                with os.scandir(path) as inside:
                    found = list(map(Path, islice(inside, room)))
                room -= len(found)
                waiting += found
        except FileNotFoundError:
            continue
        except OSError as error:
            faults.append(error)
    if faults:
        log.warning(
            "Other accounts may be able to read %s: cannot change its mode (%s)",
            faults[0].filename,
            faults[0].strerror,
        )


def warn_if_anyone_can_write(folder: Path) -> None:
    if folder.stat().st_mode & stat.S_IWOTH:
        log.warning(
            "Any account can add or replace files in %s, such as root's keys; run `chmod o-w %s`",
            folder,
            folder,
        )


def _followed(path: Path) -> Path | None:
    """The path whose mode to change, or None for a symbolic link that must not be followed.

    A link to a folder that the operator has moved to another disk is followed. A link to a file,
    such as a mounted key, is not. Nor is a link that another account has planted.
    """
    if not path.is_symlink():
        return path
    trusted = path.lstat().st_uid in (0, os.geteuid())
    return path.resolve() if trusted and path.is_dir() else None
