import os
import shutil
import tempfile
from pathlib import Path

import pytest

from conformance.server import Server
from tests.engine.local.faults.client import Client
from tests.engine.local.faults.control import start_altered


def pytest_configure(config):
    config.addinivalue_line("markers", "long_only: a case that runs only with --long-faults")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long-faults"):
        items[:] = [item for item in items if not item.get_closest_marker("long_only")]


@pytest.fixture
def scratch():
    """A folder in memory, if there is such a place, since LevelDB's syncs cannot be turned off."""
    path = tempfile.mkdtemp(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None)
    yield Path(path).resolve()
    shutil.rmtree(path)


@pytest.fixture
def hurried(tmp_path):
    """A real server with one bucket, that checkpoints and compacts all the time."""
    server = start_altered(Server(tmp_path))
    try:
        with Client(server) as client:
            client.ok("PUT")
        yield server
    finally:
        server.kill()
    assert "Traceback" not in server.log.read_text()
