"""The data directory: its layout, its format, its lock and its key files."""

import fcntl
import json
import os
import re
import shutil
from contextlib import suppress
from dataclasses import asdict
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from s3srv import file_permissions
from s3srv.engine.local.files import Files, exists
from s3srv.errors import OperatorError
from s3srv.key_pairs import ROOT_KEY_FILE, RootKeys, new_access_key, new_secret_key, read_root_keys

FORMAT_VERSION = 2
FORMAT_FILE = "FORMAT"
RECORD_FILE = "BACKUP"
MASTER_KEY_FILE = "master.key"
_FORMAT = re.compile(r"s3srv format (\d+)\s+(?:salt ([0-9a-f]{32}) ([0-9a-f]{8})\s*$)?")
# What a directory may hold before it has a FORMAT. Hidden files are ignored too.
_HARMLESS = {"LOCK", "lost+found", "FORMAT.tmp", ROOT_KEY_FILE, MASTER_KEY_FILE, "server.json"}
# Every name that we give to an entry of a data directory, apart from a draft's ".tmp".
_OWN_NAMES = (
    *(FORMAT_FILE, RECORD_FILE, ROOT_KEY_FILE, MASTER_KEY_FILE, "LOCK", "HOLD", "BALLAST"),
    *("server.json", "scrub.json", "index", "index.new", "checkpoints", "salvage"),
    *("journal", "blobs", "multipart", "backup.draft", "backup.ready"),
)


class DirectoryInUse(OperatorError):
    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path} is in use by another s3srv process; stop that process or wait for it to end, "
            "or choose another directory"
        )


class Format(NamedTuple):
    version: int
    salt: bytes


class Layout:
    """Where things are in a data directory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal = path / "journal"
        self.checkpoints = path / "checkpoints"
        self.blobs = path / "blobs"
        self.staging = path / "multipart"
        self.index = path / "index"
        self.ballast = path / "BALLAST"
        # No file is removed or moved while another process holds a shared flock on this one.
        self.hold = path / "HOLD"
        self.master_key = path / MASTER_KEY_FILE
        # A complete backup whose entries have yet to replace those of the one before.
        self.incoming = path / "backup.ready"

    def segment(self, number: int) -> Path:
        return self.journal / f"{number:010d}"

    def segments(self) -> list[int]:
        return sorted(int(name) for name in os.listdir(self.journal) if name.isdecimal())

    def shard(self, name: str) -> Path:
        """The folder in blobs/ for a piece's or an upload's id, whose end is random."""
        return self.blobs / name[-2:]

    def group_folders(self, group: str) -> tuple[Path, Path]:
        """Where an upload's parts are staged, and where that folder goes once it is complete."""
        return self.staging / group, self.shard(group) / group

    def blob_paths(self, piece: bytes, group: str) -> list[Path]:
        """Where a piece's file may be. It can only move from an earlier place to a later one."""
        name = piece.hex()
        folders = self.group_folders(group) if group else (self.shard(name),)
        return [folder / name for folder in folders]

    def make_private(self) -> None:
        """Deny other accounts access to our entries. This takes no longer for a larger store."""
        entries = [
            one for one in self.path.iterdir() if one.name.removesuffix(".tmp") in _OWN_NAMES
        ]
        file_permissions.make_private(entries, large=(self.journal, self.blobs, self.staging))
        file_permissions.warn_if_anyone_can_write(self.path)


class Directory(Layout):
    """A data directory that this process has locked."""

    def __init__(self, path: Path, files: Files) -> None:
        """Open `path`, or make it a new store if it is empty. Raises OperatorError."""
        super().__init__(path)
        self.files = files
        self._lock: int | None = None
        try:
            self._make_path()
            self._refuse_foreign()
            self._take_lock()
            take_in_backup(self, files)
            self.make_private()
            if not exists(path / FORMAT_FILE):
                self._make_store()
            self.version, self.salt = read_format(path)
            for folder in (self.journal, self.checkpoints, self.blobs, self.staging):
                files.make_directory(folder)
            # Removing files needs this one, and a full disk may have no room to make it.
            os.close(os.open(self.hold, os.O_RDONLY | os.O_CREAT, 0o600))
            files.sync_directory(path)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                cause = error.strerror or error
                raise OperatorError(f"cannot use the data directory {path}: {cause}") from error
            raise

    def write_format(self, version: int) -> None:
        """Replace FORMAT in one step. The salt stays, so every other file remains valid."""
        self.files.replace(self.path / FORMAT_FILE, _encode_format(version, self.salt))
        self.version = version

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _make_path(self) -> None:
        if exists(self.path) and not self.path.is_dir():
            raise OperatorError(f"the data directory {self.path} is a file")
        missing = [one for one in (self.path, *self.path.parents) if not exists(one)]
        for folder in reversed(missing):
            self.files.make_directory(folder)
            self.files.sync_directory(folder.parent)

    def _refuse_foreign(self) -> None:
        names = {name for name in os.listdir(self.path) if not name.startswith(".")}
        if FORMAT_FILE in names:
            read_format(self.path)
        elif foreign := sorted(names - _HARMLESS):
            raise OperatorError(
                f"{self.path} is not empty and is not an s3srv data directory (it holds "
                f"{foreign[0]!r} and no {FORMAT_FILE}); choose an empty or new one"
            )

    def _take_lock(self) -> None:
        self._lock = os.open(self.path / "LOCK", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise DirectoryInUse(self.path) from None

    def _make_store(self) -> None:
        # Whoever made the directory may not have synced its name.
        with suppress(PermissionError):
            self.files.sync_directory(self.path.resolve().parent)
        self.files.replace(self.path / FORMAT_FILE, _encode_format(FORMAT_VERSION, os.urandom(16)))


def take_in_backup(layout: Layout, files: Files) -> None:
    """Move a complete backup into place. If this is interrupted, it can be run again."""
    if not exists(layout.incoming):
        return
    for entry in sorted(layout.incoming.iterdir()):
        target = layout.path / entry.name
        if target.is_dir():
            shutil.rmtree(target)
        files.rename(entry, target)
    files.sync_directory(layout.path)
    files.remove_directory(layout.incoming)
    files.sync_directory(layout.path)


def _salt_check(salt: bytes) -> str:
    """A checksum of the salt. With a corrupted salt, every frame would look torn."""
    return sha256(salt).hexdigest()[:8]


def _encode_format(version: int, salt: bytes) -> bytes:
    return f"s3srv format {version}\nsalt {salt.hex()} {_salt_check(salt)}\n".encode()


def read_format(path: Path) -> Format:
    """Refuses a format that this version does not know."""
    file = path / FORMAT_FILE
    found = _FORMAT.match(file.read_bytes().decode("ascii", "replace"))
    if found and int(found[1]) > FORMAT_VERSION:
        raise OperatorError(
            f"{path} has format {found[1]}, and this s3srv reads up to format {FORMAT_VERSION}; "
            "upgrade s3srv"
        )
    if not found or not found[2] or found[3] != _salt_check(bytes.fromhex(found[2])):
        raise OperatorError(f"{file} is damaged, or is not s3srv's; restore it from a backup")
    return Format(int(found[1]), bytes.fromhex(found[2]))


def load_root_keys(directory: Directory, access: str | None, secret: str | None) -> RootKeys:
    """The keys given or, without them, those in the directory, made now if need be."""
    if access and secret:
        return RootKeys(access, secret)
    if access or secret:
        raise OperatorError("set both S3SRV_ROOT_ACCESS_KEY and S3SRV_ROOT_SECRET_KEY, or neither")
    keys = RootKeys(new_access_key(), new_secret_key())
    create_key_file(directory, directory.path / ROOT_KEY_FILE, json.dumps(asdict(keys), indent=2))
    return read_root_keys(directory.path)


def create_key_file(directory: Directory, file: Path, text: str) -> None:
    """A file that exists already is left as it is."""
    try:
        if not exists(file):
            directory.files.replace(file, f"{text}\n".encode())
    except OSError as error:
        raise OperatorError(f"cannot read or create {file}: {error.strerror}") from None
