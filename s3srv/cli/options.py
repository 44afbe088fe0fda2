"""What the commands that work on a data directory, or on the server running there, share."""

from pathlib import Path
from typing import Annotated

import typer

from s3srv.server.settings import root_keys_from_environment, variable_of

# Use as `data: Data = DEFAULT_DATA`. `s3srv.server.discovery.find_server(data)` gives the URLs.
Data = Annotated[
    Path,
    typer.Option("--data", envvar=variable_of("data"), metavar="DIR", help="The data directory."),
]


def root_keys(data: Path) -> tuple[str, str]:
    """Root's access key and secret key, found as the server finds them."""
    if keys := root_keys_from_environment():
        return keys
    from s3srv.key_pairs import read_root_keys

    stored = read_root_keys(data)
    return stored.access_key, stored.secret_key
