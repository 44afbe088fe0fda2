"""A real, throw-away s3srv for tests: `with s3srv.testing.Server() as server: ...`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from s3srv.testing.server import Server, ServerError

__all__ = ["Server", "ServerError"]


def __getattr__(name: str) -> object:
    # pytest imports this package in every run, to reach the plugin.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from s3srv.testing import server

    return getattr(server, name)
