import os
import shutil
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def long(request):
    return request.config.getoption("--long-faults")


@pytest.fixture
def scratch():
    """A folder in memory, if there is such a place, since LevelDB's syncs cannot be turned off."""
    path = tempfile.mkdtemp(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None)
    yield Path(path).resolve()
    shutil.rmtree(path)
