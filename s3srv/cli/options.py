"""What the commands that work on a data directory, or on the server running there, share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from s3srv.errors import OperatorError
from s3srv.server.env_files import resolve_path
from s3srv.server.settings import ACCESS_KEY, SECRET_KEY, root_keys_from_environment, variable_of


def parse_path(given: str | Path) -> Path:
    return resolve_path(str(given))


# Use as `data: Data = DEFAULT_DATA`. `s3srv.server.discovery.find_server(data)` gives the URLs.
Data = Annotated[
    Path,
    typer.Option(
        "--data",
        envvar=variable_of("data"),
        metavar="DIR",
        parser=parse_path,
        help="The server's data directory.",
    ),
]


def root_keys(data: Path) -> tuple[str, str]:
    """Root's access key and secret key, found as the server finds them."""
    if keys := root_keys_from_environment():
        return keys
    from s3srv.key_pairs import ROOT_KEY_FILE, read_root_keys

    if not os.path.lexists(data / ROOT_KEY_FILE):
        raise OperatorError(
            f"root's keys were not found in {data / ROOT_KEY_FILE}; set {ACCESS_KEY} and "
            f"{SECRET_KEY} in this shell to the keys that the server was started with"
        )
    stored = read_root_keys(data)
    return stored.access_key, stored.secret_key
