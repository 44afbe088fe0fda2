"""Third-party clients doing real jobs. `make test-clients` installs them and runs these."""

import os
from unittest import mock

import pytest

from conformance.trees import write_small_tree


@pytest.fixture(autouse=True)
def environment(endpoint):
    """Libraries read the AWS_* variables for themselves, so those must name the test's server."""
    with mock.patch.dict(os.environ, endpoint.environment(), clear=True):
        yield


@pytest.fixture
def tree(tmp_path):
    return write_small_tree(tmp_path / "tree")
