"""Small tools for watching a server from outside."""

import os
import socket
import sys
from pathlib import Path

import pytest

from conformance.raw import RawClient
from conformance.support import wait_until

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def wait_for_log(server, text, times=1):
    wait_until(lambda: server.log.read_text().count(text) >= times)


def free_addresses():
    """Two loopback addresses, for a server that must be reached before it can name its own."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return [f"127.0.0.1:{each.getsockname()[1]}" for each in (a, b)]


def admin(server):
    return RawClient(server.admin_url, None, ca_file=server.ca_file)


def begin_upload(connection, raw, target, body):
    """Send a PUT's head, and return once the server is waiting for its body."""
    connection.send_head(raw.signed("PUT", target, {"Expect": "100-continue"}, body))
    assert connection.receive().status == 100


def is_closed(connection):
    """Wait for the server's next move: True if that is to close the connection."""
    try:
        return connection.socket.recv(1) == b""
    except ConnectionResetError:
        return True


def descriptors(server):
    return len(os.listdir(f"/proc/{server.process.pid}/fd"))


def peak_memory(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def files(server):
    """The files that hold large bodies."""
    return set(server.data.glob("blobs/*/*"))
