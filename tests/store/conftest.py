import pytest

from tests.store.harness import Harness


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
