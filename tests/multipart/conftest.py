"""The tests of multipart uploads run on each engine."""

import pytest


@pytest.fixture(autouse=True)
def on_each_engine(each_engine):
    return each_engine
