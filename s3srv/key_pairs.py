"""Access keys and their secrets: making new ones, and reading root's from its file."""

import base64
import json
import secrets
from dataclasses import asdict, dataclass, field
from pathlib import Path

from s3srv.errors import OperatorError

ROOT_KEY_FILE = "root.key"


@dataclass(frozen=True)
class RootKeys:
    access_key: str
    secret_key: str = field(repr=False)


def read_root_keys(data: Path) -> RootKeys:
    """The keys that the first start made."""
    file = data / ROOT_KEY_FILE
    try:
        keys = RootKeys(**json.loads(file.read_bytes()))
    except FileNotFoundError:
        raise OperatorError(
            f"{file} does not exist; start `s3srv serve` there first, or set "
            "S3SRV_ROOT_ACCESS_KEY and S3SRV_ROOT_SECRET_KEY"
        ) from None
    except OSError as error:
        raise OperatorError(f"cannot read {file}: {error.strerror}") from None
    except ValueError, TypeError:
        keys = RootKeys("", "")
    if not all(text and isinstance(text, str) for text in asdict(keys).values()):
        raise OperatorError(f'{file} must be JSON with an "access_key" and a "secret_key"')
    return keys


def new_access_key() -> str:
    return base64.b32encode(secrets.token_bytes(15)).decode()[:20]


def new_secret_key() -> str:
    return secrets.token_hex(20)
