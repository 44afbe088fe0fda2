"""One real server, with root and a guest on both of its ports."""

import pytest

from tests.admin.conftest import api, bucket, new_bucket, new_user, s3, server  # noqa: F401
from tests.operations.scene import Caller


@pytest.fixture(scope="session")
def root(server):  # noqa: F811
    return Caller.root(server)


@pytest.fixture(scope="session")
def guest(root):
    return root.add_user()


@pytest.fixture(scope="session")
def friend(root):
    return root.add_user()
