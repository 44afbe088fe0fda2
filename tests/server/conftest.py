"""Real servers for the tests of the server's process and ports."""

import subprocess
from contextlib import ExitStack

import pytest

from conformance.endpoint import clean_environment
from conformance.server import Server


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
