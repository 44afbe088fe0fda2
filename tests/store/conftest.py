"""The store's tests run on each engine."""

import pytest


@pytest.fixture(autouse=True)
def on_each_engine(each_engine):
    return each_engine
