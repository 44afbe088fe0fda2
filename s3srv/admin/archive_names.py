"""Names for an archive's entries: they stay inside the folder, and no two keys share one.

Most object keys are kept as they are. An unsafe character is escaped in braces, such as {2E} for a
dot. A brace that looks like the start of an escape is escaped too, which keeps all names distinct.
"""

import hashlib
import re

# The entry that lists what was left out. No key gets this name.
SKIPPED = "{skipped}.txt"

_UNSAFE = re.compile(r"[\x00-\x1f\x7f\\]|\{(?=(?:[0-9A-F]{2}|[0-9A-F]{32}|skipped)?\})")
_DRIVE = re.compile(r"(?<=\A[A-Za-z]):")
_BESIDE_A_FILE = "{2F}"
# The longest file name, in bytes, on most file systems.
_LONGEST = 255
_KEPT_OF_LONG = 200


class EntryNames:
    """Needs the paths in sorted order. It remembers only those that are prefixes of the latest."""

    def __init__(self) -> None:
        self._files: list[str] = []

    def folder(self, path: str) -> str:
        """The name, with its slash, of a path that ends in one."""
        return self._folders_of(path)

    def file(self, path: str) -> str:
        name = self._folders_of(path) + _fit(_mark(path.rpartition("/")[2]))
        self._files.append(path)
        return name

    def _folders_of(self, path: str) -> str:
        """The keys `a` and `a/b` can both exist, but the file `a` and the folder `a` cannot."""
        while self._files and not path.startswith(self._files[-1]):
            self._files.pop()
        taken = {len(file) for file in self._files}
        name, end = "", -1
        for part in path.split("/")[:-1]:
            end += len(part) + 1
            name += _fit(_mark(part) + (_BESIDE_A_FILE if end in taken else "")) + "/"
        return name


def _mark(part: str) -> str:
    if not part:
        return "{}"
    if not part.strip(". "):  # Windows drops trailing spaces, so ".. " climbs too
        return "".join(f"{{{ord(character):02X}}}" for character in part)
    return _DRIVE.sub("{3A}", _UNSAFE.sub(lambda match: f"{{{ord(match[0]):02X}}}", part))


def _fit(part: str) -> str:
    encoded = part.encode()
    if len(encoded) <= _LONGEST:
        return part
    digest = hashlib.sha256(encoded).hexdigest()[:32].upper()
    return f"{encoded[:_KEPT_OF_LONG].decode(errors='ignore')}{{{digest}}}"
