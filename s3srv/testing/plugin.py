"""The pytest plugin. Every run loads it, so it imports and starts nothing until a test asks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from s3srv.testing.server import Server


@pytest.fixture(scope="session")
def s3srv_flags() -> list[str]:
    """Flags for `s3srv serve`. Override this fixture to give some."""
    return []


@pytest.fixture(scope="session")
def s3srv_session(s3srv_flags: list[str]) -> Iterator["Server"]:
    """The server behind `s3srv`: one for the run, or one for each xdist worker."""
    from s3srv.testing.server import Server

    with Server(*s3srv_flags) as server:
        yield server


@pytest.fixture
def s3srv(s3srv_session: "Server") -> Iterator["Server"]:
    """A real, empty S3 server. The AWS_* variables point at it for the length of the test."""
    if s3srv_session.running:
        s3srv_session.reset()
    else:
        s3srv_session.start()  # an earlier test stopped it
    with s3srv_session.patch_environment():
        yield s3srv_session
