"""For a module whose fixture `shared` gives a server and the receiver of its webhook."""

import pytest

from conformance.support import unique_name


@pytest.fixture
def s3(shared):
    return shared[0].client()


@pytest.fixture
def receiver(shared):
    shared[1].records.clear()
    return shared[1]


@pytest.fixture
def bucket(s3):
    name = unique_name()
    s3.create_bucket(Bucket=name)
    return name
