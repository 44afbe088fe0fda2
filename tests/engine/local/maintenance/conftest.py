"""A store with every kind of record, and servers on copies of it."""

import json
import shutil
from contextlib import ExitStack

import pytest

from conformance.server import Server
from tests.engine.local.maintenance.make_sample import make_sample


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """A sample as today's code writes it. Tests leave it as it is."""
    folder = tmp_path_factory.mktemp("sample")
    make_sample(folder)
    return folder


@pytest.fixture(scope="session")
def answers(made):
    return json.loads((made / "answers.json").read_text())


@pytest.fixture
def data(made, tmp_path):
    """A stopped copy."""
    return shutil.copytree(made / "data", tmp_path / "data")


@pytest.fixture
def serve(tmp_path):
    """Starts a server on a data directory."""

    def start(data, *flags):
        server = Server(tmp_path, *flags)
        server.data = data
        return stack.enter_context(server)

    with ExitStack() as stack:
        yield start
