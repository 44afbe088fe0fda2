"""The master key's file: making it, reading it, and telling whether it can be guessed."""

import re
import secrets
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from s3srv.engine.local.directory import Directory, create_key_file
from s3srv.errors import OperatorError

SHORTEST = 32
# Among 32 random bytes, a few are often white space in ASCII.
_SHORTEST_BINARY = 24
# White space, and the characters that have no width.
_BLANKS = re.compile("[\\s\0\u200b-\u200d\u2060\ufeff]+")


@dataclass(frozen=True)
class MasterKey:
    key: bytes = field(repr=False)
    # Whether the file is too short, once its blanks are left out.
    weak: bool


def load_master_key(directory: Directory, file: Path, create: bool) -> MasterKey | None:
    if create:
        create_key_file(directory, file, secrets.token_hex(32))
    return read_master_key(file)


def read_master_key(file: Path) -> MasterKey | None:
    """The key is the hash of the file's content, less white space and a byte order mark."""
    try:
        content = file.read_bytes().removeprefix(BOM_UTF8)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise OperatorError(f"cannot read the master key {file}: {error.strerror}") from None
    if len(content) < SHORTEST:
        raise OperatorError(
            f"the master key {file} must be at least {SHORTEST} bytes, and has {len(content)}"
        )
    return MasterKey(sha256(content.strip()).digest(), _is_weak(content))


def _is_weak(content: bytes) -> bool:
    wide = content.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8")
    except UnicodeDecodeError:
        return len(b"".join(content.replace(b"\0", b"").split())) < _SHORTEST_BINARY
    # The single spaces of a passphrase count.
    return len(_BLANKS.sub(" ", text).strip().encode()) < SHORTEST
