"""Listing a folder where a wrong answer could lose data."""

from pathlib import Path


def matching(folder: Path, pattern: str) -> list[Path]:
    """Like `Path.glob`, but raises OSError where that would take a failed listing for an empty one.

    A folder that does not exist has no entries.
    """
    try:
        return [path for path in folder.iterdir() if path.match(pattern)]
    except FileNotFoundError, NotADirectoryError:
        return []
