"""Starting a real server, and asking things of its admin port."""

import json
import sys
from pathlib import Path
from unittest.mock import patch

from conformance import server as harness
from tests.server.support import admin


def start_altered(server, *options):
    """Start it through launcher.py: hurried, unless an option says otherwise."""
    command = [sys.executable, Path(__file__).with_name("launcher.py"), *options]
    with patch.object(harness, "COMMAND", command):
        return server.start()


def readiness(server):
    """The status and the text of /readyz."""
    response = admin(server).request("GET", "/readyz")
    return response.status, response.body.decode()


def as_root(server):
    """The header that the admin port asks for."""
    return {"Authorization": f"Bearer {server.endpoint.keys.secret}"}


def run_task(server, name):
    """Have a background job make one whole round. Returns its summary."""
    response = admin(server).request("POST", f"/v1/_tasks/{name}?wait=true", as_root(server))
    status = json.loads(response.body)
    assert status.get("outcome") == "ok", status
    return status["summary"]


def reclaim(server):
    """Have a hurried server free all the space that it can."""
    for job in ("checkpoint", "checkpoint", "compaction", "orphans"):
        run_task(server, f"hurried-{job}")
