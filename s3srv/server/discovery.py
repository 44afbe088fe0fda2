"""DATA/server.json: how commands and test harnesses find a running server and its real ports."""

import logging
import os
from contextlib import suppress
from pathlib import Path

import msgspec

from s3srv.errors import OperatorError

FILE_NAME = "server.json"

log = logging.getLogger(__name__)


class RunningServer(msgspec.Struct, frozen=True):
    pid: int
    endpoint_url: str
    admin_url: str
    region: str
    tls_cert: str | None  # an absolute path
    # The latest start or attempt to restart: when it began, by time.monotonic_ns(), and why it
    # was given up, if it was. The first release wrote neither.
    began_ns: int = 0
    refusal: str | None = None


def announce(data: Path, server: RunningServer) -> None:
    """Write the file whole or not at all. A full disk must not keep the server from starting."""
    draft = data / f"{FILE_NAME}.tmp"
    try:
        draft.write_bytes(msgspec.json.encode(server) + b"\n")
        draft.replace(data / FILE_NAME)
    except OSError as error:
        log.warning(
            "Cannot write %s: %s. `s3srv env` will not find this server, and the other commands "
            "will need --admin-address",
            draft,
            error.strerror,
        )
        withdraw(data)


def withdraw(data: Path) -> None:
    for name in FILE_NAME, f"{FILE_NAME}.tmp":
        with suppress(OSError):
            (data / name).unlink()


def find_server(data: Path) -> RunningServer:
    """The server that is running on this data directory. Raises OperatorError if there is none."""
    path = data / FILE_NAME
    try:
        server = msgspec.json.decode(path.read_bytes(), type=RunningServer)
        with suppress(PermissionError):  # it runs, as another user
            os.kill(server.pid, 0)
    except FileNotFoundError, ProcessLookupError, msgspec.DecodeError:
        cause = "" if data.is_dir() else ", which does not exist"
        raise OperatorError(
            f"no server is running on the data directory {data.absolute()}{cause}; start one with "
            "`s3srv serve`, or add --data with the directory that your server printed at its start"
        ) from None
    except OSError as error:
        raise OperatorError(
            f"cannot read {path}: {error.strerror}; check --data, and run this command as the "
            "account that runs the server"
        ) from None
    return server
