"""An aws cli from before July 2023 ignores AWS_ENDPOINT_URL, and would send requests to AWS."""

import re
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from s3srv.cli.output import warn

# For each major version, the first minor version that reads the variable.
_FIRST_MINOR = {1: 29, 2: 13}
_PATIENCE_SECONDS = 20
_FUNCTION = 'aws() { command aws ${AWS_ENDPOINT_URL:+"--endpoint-url=$AWS_ENDPOINT_URL"} "$@"; }'
# A shell cannot define a function while an alias has its name, and zsh parses before it runs.
_WRAPPER = [
    "unalias aws 2>/dev/null || true",
    f"eval '{_FUNCTION}'",
]


def workaround() -> list[str]:
    """Shell code that gives the endpoint to the aws cli on PATH, if it is too old to find it."""
    program = shutil.which("aws")
    found = re.match(r"(\d+)\.(\d+)\S*", _version_of(program)) if program else None
    if found is None or int(found[2]) >= _FIRST_MINOR.get(int(found[1]), 0):
        return []
    warn(
        f"your aws cli {found[0]} ignores AWS_ENDPOINT_URL, so `aws` in this shell becomes a "
        "function that adds --endpoint-url. Scripts that you start do not get that function, and "
        "would contact AWS. Upgrade the aws cli to 1.29, 2.13 or later"
    )
    return _WRAPPER


def _version_of(program: str) -> str:
    """Empty if it cannot be told. Starting the program takes most of a second."""
    if Path(program).parent == Path(sys.executable).parent:
        with suppress(metadata.PackageNotFoundError):
            return metadata.version("awscli")
    try:
        done = subprocess.run(
            [program, "--version"], input=b"", capture_output=True, timeout=_PATIENCE_SECONDS
        )
    except OSError, subprocess.TimeoutExpired:
        return ""
    return (done.stdout + done.stderr).decode(errors="replace").partition("aws-cli/")[2]
