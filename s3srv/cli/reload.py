"""`s3srv reload`: restart the running server with SIGHUP, and wait to hear how that ended."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from s3srv.cli.options import Data
from s3srv.errors import OperatorError
from s3srv.server.discovery import FILE_NAME, RunningServer, find_server
from s3srv.server.settings import DEFAULT_DATA

_POLL_SECONDS = 0.05

Timeout = Annotated[
    float,
    typer.Option(metavar="SECONDS", min=0, help="How long to wait for the restart to finish."),
]


def reload(data: Data = DEFAULT_DATA, timeout_seconds: Timeout = 840) -> None:
    """Restart the server after an upgrade or a certificate renewal.

    The server restarts with the version of s3srv that is installed, and reads its TLS certificate
    again. It refuses no connection meanwhile, and keeps its options and variables.

    The command waits until the new version is serving. If the new version cannot start, the old
    one keeps serving, and the command prints the reason and exits with status 1.
    """
    server = find_server(data)
    if not _is_a_server(server.pid):
        raise OperatorError(
            f"{data / FILE_NAME} names process {server.pid}, which is not an s3srv server here; "
            "if the server runs in a container, run this command there"
        )
    asked_ns = time.monotonic_ns()
    try:
        os.kill(server.pid, signal.SIGHUP)
    except OSError as error:
        raise OperatorError(
            f"cannot signal the server, process {server.pid}: {error.strerror}; run this command "
            "as the account that runs the server"
        ) from None
    if not server.began_ns:
        print(
            "If the restart fails, this older server reports that only in its log.", file=sys.stderr
        )
    outcome = _wait_for_outcome(data, server.pid, asked_ns, timeout_seconds)
    if outcome.refusal is not None:
        raise OperatorError(f"not restarted, and the old version still serves: {outcome.refusal}")
    print("Restarted.")


def _is_a_server(pid: int) -> bool:
    """After a crash, or outside its container, the id may be another process's. SIGHUP kills."""
    try:
        if sys.platform == "linux":
            command = Path(f"/proc/{pid}/cmdline").read_bytes().replace(b"\0", b" ")
        else:
            command = subprocess.check_output(["ps", "-ww", "-o", "args=", "-p", str(pid)])
    except OSError, subprocess.CalledProcessError:
        return False
    return b"s3srv" in command and b"serve" in command.split()


def _wait_for_outcome(data: Path, pid: int, asked_ns: int, seconds: float) -> RunningServer:
    """An attempt that began before we asked says nothing about what is installed now."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        try:
            server = find_server(data)
        except OperatorError:
            server = None
        if server is None or server.pid != pid:
            raise OperatorError(
                f"the server has stopped, or could not write {data / FILE_NAME}; see its log"
            )
        if server.began_ns >= asked_ns:
            return server
    raise OperatorError(
        f"the restart has not ended after {seconds:g} s (--timeout-seconds), and continues in the "
        "background; see the server's log for the result"
    )
