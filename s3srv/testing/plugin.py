"""The pytest plugin. Every run loads it, so it imports and starts nothing until a test asks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from s3srv.testing.server import Server


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini(
        "s3srv_strict",
        "start the s3srv fixture with --strict, so that it refuses what AWS refuses",
        type="bool",
        default=False,
    )


@pytest.fixture(scope="session")
def s3srv_flags() -> list[str]:
    """Flags for `s3srv serve`. Override this fixture to give some."""
    return []


@pytest.fixture(scope="session")
def s3srv_session(s3srv_flags: list[str], pytestconfig: pytest.Config) -> Iterator[Server]:
    """The server behind `s3srv`: one for the run, or one for each xdist worker."""
    from s3srv.testing.server import Server

    mode = ["--strict"] if pytestconfig.getini("s3srv_strict") else []
    with Server(*mode, *s3srv_flags) as server:
        yield server


@pytest.fixture
def s3srv(s3srv_session: Server) -> Iterator[Server]:
    """A real, empty S3 server. The AWS_* variables point at it for the length of the test."""
    if s3srv_session.running:
        s3srv_session.reset()
    else:
        s3srv_session.start()  # an earlier test stopped it
    with s3srv_session.patch_environment():
        yield s3srv_session
