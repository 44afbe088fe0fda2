"""Fixtures of the black-box suite.

Tests share one server for each worker and keep apart by bucket. A test marked `tls` runs over
both HTTP and HTTPS. One that asks for `server` or `start_server` is about s3srv itself, and
skips under --endpoint.
"""

import os
import shutil
import warnings
from contextlib import ExitStack, contextmanager

import pytest
from botocore.exceptions import ClientError

from conformance.endpoint import Endpoint
from conformance.server import Server
from conformance.signing import Keys
from conformance.support import remove_bucket, set_versioning, unique_name

DOMAIN = "s3.test"

# These need other packages. `make test-clients` names the folder, which overrides this.
collect_ignore = ["clients"]


def pytest_configure(config):
    config.addinivalue_line("markers", "tls: run over HTTPS as well as HTTP")


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("tls") and not metafunc.config.getoption("endpoint"):
        metafunc.parametrize("scheme", ["http", "https"])


@pytest.fixture
def scheme():
    return "http"


@pytest.fixture(scope="session")
def other_endpoint(pytestconfig):
    """The server that --endpoint names, or None."""
    url = pytestconfig.getoption("endpoint")
    if not url:
        return None
    keys = Keys(os.getenv("AWS_ACCESS_KEY_ID"), os.getenv("AWS_SECRET_ACCESS_KEY"))
    if not (keys.access and keys.secret):
        pytest.exit("--endpoint needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", returncode=4)
    region = os.getenv("AWS_REGION") or os.getenv("AWS_DEFAULT_REGION") or "us-east-1"
    return Endpoint(url.rstrip("/"), keys, region, os.getenv("AWS_CA_BUNDLE"))


@pytest.fixture(scope="session")
def only_s3srv(other_endpoint):
    if other_endpoint:
        pytest.skip("needs s3srv's own commands or extensions, and --endpoint names another server")


@pytest.fixture
def disputed(other_endpoint):
    """The right errors where s3srv follows ceph/s3-tests and AWS is reported to differ.

    Another server may give either. docs/s3-api.md lists these cases.
    """
    return lambda *, s3srv, aws: {s3srv, aws} if other_endpoint else {s3srv}


@contextmanager
def throwaway_server(directory, *flags, **options):
    """pytest keeps its last few temporary folders. Keep the log there, but not the data."""
    with Server(directory, *flags, **options) as running:
        yield running
    shutil.rmtree(running.data, ignore_errors=True)
    assert "Traceback" not in running.log.read_text(), f"see {running.log}"


@pytest.fixture(scope="session")
def server(only_s3srv, tmp_path_factory):
    """The shared server. Do not stop it: `start_server` gives one for that."""
    with throwaway_server(tmp_path_factory.mktemp("http"), "--domain", DOMAIN) as running:
        yield running


@pytest.fixture(scope="session")
def tls_server(only_s3srv, tmp_path_factory):
    with throwaway_server(
        tmp_path_factory.mktemp("https"), "--domain", DOMAIN, tls=True
    ) as running:
        yield running


@pytest.fixture
def start_server(only_s3srv, tmp_path_factory):
    """Starts servers for this test alone, with the arguments of `Server`."""
    with ExitStack() as stack:
        yield lambda *flags, **options: stack.enter_context(
            throwaway_server(tmp_path_factory.mktemp("own"), *flags, **options)
        )


@pytest.fixture
def endpoint(request, other_endpoint, scheme):
    name = "tls_server" if scheme == "https" else "server"
    return other_endpoint or request.getfixturevalue(name).endpoint


@pytest.fixture
def s3(endpoint):
    return endpoint.client()


@pytest.fixture
def raw(endpoint):
    return endpoint.raw()


@pytest.fixture
def anonymous(endpoint):
    return endpoint.using(None).client()


@pytest.fixture
def bucket_names(s3, other_endpoint):
    """Gives unused bucket names. On another server, those buckets are removed afterwards."""
    names = []

    def new_name(prefix=""):
        names.append(prefix + unique_name())
        return names[-1]

    yield new_name
    for name in names if other_endpoint else []:
        try:
            remove_bucket(s3, name)
        except ClientError as error:
            if error.response["Error"]["Code"] != "NoSuchBucket":
                warnings.warn(f"bucket {name} was left behind: {error}", stacklevel=1)


@pytest.fixture
def make_bucket(s3, endpoint, bucket_names):
    """Makes buckets, with the parameters of CreateBucket, as root or with another `client`."""

    def make(client=s3, **parameters):
        if endpoint.region != "us-east-1":
            parameters["CreateBucketConfiguration"] = {"LocationConstraint": endpoint.region}
        name = bucket_names()
        client.create_bucket(Bucket=name, **parameters)
        return name

    return make


@pytest.fixture
def bucket(make_bucket):
    return make_bucket()


@pytest.fixture
def versioned_bucket(s3, make_bucket):
    name = make_bucket()
    set_versioning(s3, name)
    return name


@pytest.fixture(scope="session")
def owner(server):
    """An ordinary user of the shared HTTP server."""
    return server.add_user("owner")


@pytest.fixture(scope="session")
def guest(server):
    """A second user, to whom tests grant things."""
    return server.add_user("guest")


@pytest.fixture(scope="session")
def stranger(server):
    """A third user, who is never named in a grant."""
    return server.add_user("stranger")


@pytest.fixture
def owned_bucket(make_bucket, owner):
    return make_bucket(owner.s3)
