"""Fixtures for every folder: real servers, and stores in this process."""

import subprocess
from contextlib import ExitStack, closing, nullcontext

import pytest

from conformance.endpoint import clean_environment
from conformance.server import Server
from tests.engine.remote_like import stores_are_remote_like
from tests.store.harness import Harness
from tests.store.long_lists import Lists, shrink_slices


@pytest.fixture
def start(tmp_path):
    """Starts a server that has the bucket `box`, with the arguments of `Server`."""
    with ExitStack() as stack:
        yield lambda *flags, **options: stack.enter_context(
            Server(tmp_path, "--bucket", "box", *flags, **options)
        )


@pytest.fixture
def launch(tmp_path):
    """Runs a command in an empty folder, without root's keys in its environment."""
    processes = []

    def run(*command, **variables):
        env = clean_environment() | {"TMPDIR": str(tmp_path)} | variables
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=env, **pipes))
        return processes[-1]

    yield run
    for process in processes:
        with process:
            process.kill()


def pytest_collection_modifyitems(items):
    items[:] = [
        item
        for item in items
        if not item.get_closest_marker("counts_local_work")
        or item.callspec.params["each_engine"] == "local"
    ]


@pytest.fixture(scope="module", params=["local", "remote-like"])
def each_engine(request):
    """Runs a test once on each engine. It applies to the stores that it opens in this process."""
    with stores_are_remote_like() if request.param == "remote-like" else nullcontext():
        yield request.param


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


@pytest.fixture
def long(request):
    return request.config.getoption("--long-faults")
