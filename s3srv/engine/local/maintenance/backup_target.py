"""A backup's directory: whether it may be written to, and its record of what it holds."""

import os
from hashlib import sha256
from pathlib import Path

import msgspec

from s3srv.engine.local.directory import FORMAT_FILE, RECORD_FILE, Layout, read_format
from s3srv.engine.local.files import Files, exists
from s3srv.engine.local.frames import Position
from s3srv.engine.local.maintenance.offline_reader import Source
from s3srv.errors import OperatorError
from s3srv.index import keys

_HARMLESS = {"LOCK", "HOLD", "lost+found", f"{RECORD_FILE}.tmp"}
# The kinds of row that a server changes by itself, even if clients only read.
_HOUSEKEEPING_KINDS = frozenset(
    (keys.PIECE + keys.SEGMENT + keys.TIMER + keys.RECEIPT)
    # Freeing. A client that changes these also changes a version's or an upload's row.
    + (keys.FREEING + keys.MANIFEST + keys.EXTENT + keys.PART)
    + (keys.ANNOTATION_TABLE + keys.ANNOTATION_PAGE + keys.PAGE_REFS)
    # The first start on a format 1 backup derives these from its other rows.
    + (keys.EMAIL + keys.OWNED + keys.ACCOUNT_USAGE + keys.ACCOUNTS_INDEXED)
)


class CopiedSegment(msgspec.Struct, frozen=True):
    length: int = 0
    # The offset of its last frame that has rows, and their CRC. A store that was restored and then
    # written to has the same segment numbers, with different frames in them.
    probe: tuple[int, int] | None = None


class BackupRecord(msgspec.Struct, frozen=True):
    store: str
    # None until a backup is complete.
    end: Position | None = None
    segments: dict[int, CopiedSegment] = {}
    # Pieces that were copied damaged. Each backup tries them again.
    damaged: list[str] = []


def store_id(salt: bytes) -> str:
    return sha256(b"store " + salt).hexdigest()[:32]


def refuse_unsuitable(source: Layout, target: Layout) -> None:
    """It writes nothing, so that a mistaken DEST is left as it was."""
    data, path = source.path.resolve(), target.path.resolve()
    if path.is_relative_to(data):
        raise OperatorError(f"{target.path} is inside the data directory; choose a place outside")
    if not exists(path):
        return
    if not path.is_dir():
        raise OperatorError(f"{target.path} is a file; choose an empty or new directory")
    ours = store_id(read_format(source.path).salt)
    names = {name for name in os.listdir(path) if not name.startswith(".")} - _HARMLESS
    record = read_record(target)
    if FORMAT_FILE in names:
        theirs = store_id(read_format(path).salt)
    elif record is not None:
        theirs = record.store
    elif names:
        raise OperatorError(
            f"{target.path} is not empty and is not a backup (it holds {min(names)!r}); "
            "choose an empty or new directory"
        )
    else:
        return
    if theirs != ours:
        raise OperatorError(
            f"{target.path} holds a different store, or a backup of one; choose an empty or new "
            "directory"
        )


def read_record(target: Layout) -> BackupRecord | None:
    try:
        return msgspec.json.decode((target.path / RECORD_FILE).read_bytes(), type=BackupRecord)
    except FileNotFoundError, IsADirectoryError, msgspec.DecodeError:
        return None


def write_record(files: Files, folder: Path, record: BackupRecord) -> None:
    files.replace(folder / RECORD_FILE, msgspec.json.encode(record) + b"\n")


def has_own_changes(target: Layout, record: BackupRecord | None) -> bool:
    """Whether a server may have changed what it holds since the backup was made."""
    if not exists(target.path / FORMAT_FILE):
        return False
    if record is None or record.end is None:
        return True
    served = Source(target)
    walk = served.walk(record.end)
    rows = (row for frame in walk.chain(served.segments) for row in frame.rows())
    if any(row[0] not in _HOUSEKEEPING_KINDS for row in rows):
        return True
    walk.finish(served.reach)
    return any(gap.until > record.end.serial for gap in walk.gaps)
