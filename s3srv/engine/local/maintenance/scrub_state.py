"""DATA/scrub.json: the scrub's position and findings, so that it can resume after a restart."""

import logging
from pathlib import Path

import msgspec

from s3srv.engine.local.files import Files

FILE_NAME = "scrub.json"

log = logging.getLogger(__name__)


class ScrubState(msgspec.Struct):
    # When the last whole pass ended, in seconds since the epoch.
    finished: float | None = None
    # The piece to go on with and an offset in it, or None between passes.
    piece: bytes | None = None
    offset: int = 0
    # The file of each damaged piece, by its id in hex.
    damaged: dict[str, str] = {}
    damaged_objects: int = 0
    # These two only grow.
    checked_bytes: int = 0
    journal_faults: int = 0


def load_state(data: Path) -> ScrubState:
    """Without a readable file the scrub starts again, which loses nothing."""
    try:
        return msgspec.json.decode((data / FILE_NAME).read_bytes(), type=ScrubState)
    except OSError, msgspec.DecodeError:
        return ScrubState()


def save_state(data: Path, files: Files, state: ScrubState) -> None:
    try:
        files.replace(data / FILE_NAME, msgspec.json.encode(state) + b"\n")
    except OSError as error:
        log.warning("cannot save the scrub's progress in %s: %s", data / FILE_NAME, error.strerror)
