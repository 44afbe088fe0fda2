"""One real server for the tests of the native API, and a new bucket for each."""

import pytest

from conformance.server import Server
from conformance.support import unique_name
from tests.admin.client import root_of
from tests.tasks.receiver import Receiver


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with (
        Receiver() as receiver,
        Server(tmp_path_factory.mktemp("api"), "--webhook", f"hook={receiver.url}") as started,
    ):
        yield started
        assert "ERROR" not in started.log.read_text()


@pytest.fixture
def api(server):
    return root_of(server)


@pytest.fixture
def s3(server):
    return server.client()


@pytest.fixture
def new_bucket(api):
    return lambda **settings: api.ok("POST", "_buckets", {"name": unique_name()} | settings)["name"]


@pytest.fixture
def bucket(new_bucket):
    return new_bucket()


@pytest.fixture
def versioned(new_bucket):
    return new_bucket(versioning="enabled")


@pytest.fixture
def new_user(api):
    """Adds a user. Returns the user's record, and a client that signs in as the user."""

    def add():
        user = api.ok("POST", "_users", {"name": unique_name()})
        return user, api.basic(user["access_key"], user["secret_key"])

    return add
