from contextlib import closing

import pytest

from tests.store.harness import Harness
from tests.store.long_lists import Lists, shrink_slices


@pytest.fixture
def open_store(tmp_path):
    opened = []

    def open_one(**options):
        opened.append(Harness(tmp_path / f"data{len(opened)}", **options))
        return opened[-1]

    yield open_one
    for one in opened:
        one.close()


@pytest.fixture
def disk(open_store):
    return open_store()


@pytest.fixture
def tiny_slices(monkeypatch):
    shrink_slices(monkeypatch)


@pytest.fixture
def lists(tmp_path):
    with closing(Lists(tmp_path / "data")) as store:
        yield store
