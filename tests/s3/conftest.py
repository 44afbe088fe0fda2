"""One real server for the tests of this folder."""

import pytest

from conformance.server import Server


@pytest.fixture(scope="package")
def endpoint(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("front")) as server:
        yield server.endpoint


@pytest.fixture
def raw(endpoint):
    return endpoint.raw()
