"""What a server prints once it is ready: where it is, and how to connect. Never a secret.

The reader's other shell may be in another folder and have another PATH, so paths are absolute.
"""

import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from s3srv.server.discovery import RunningServer
from s3srv.server.settings import ACCESS_KEY, SECRET_KEY, Settings, root_keys_from_environment

# s3srv.testing reads the lines that start with these.
S3_LABEL = "S3 endpoint:"
ADMIN_LABEL = "Console and API:"

# For clients that ignore profiles, or are given one. Only a privileged program could listen here.
DEAD_ENDPOINT = "http://127.0.0.1:1"
# A profile that does not exist stops every version of the aws cli before it sends anything.
# Version 1 prefers AWS_DEFAULT_PROFILE, and version 2 AWS_PROFILE.
BLOCK_AWS = (
    f"export AWS_ENDPOINT_URL={DEAD_ENDPOINT} AWS_PROFILE=no-s3srv AWS_DEFAULT_PROFILE=no-s3srv"
)


def show(server: RunningServer, data: Path, settings: Settings) -> None:
    def s3srv(*command: str) -> str:
        return shlex.join([*_own_program(), *command, "--data", str(data.absolute())])

    same_keys = ""
    if root_keys_from_environment():
        same_keys = f"First give that shell the same {ACCESS_KEY} and {SECRET_KEY}.\n"
    if aws := _aws_program():
        first_request = "  " + shlex.join([aws, "--endpoint-url", server.endpoint_url, "s3", "ls"])
    else:
        first_request = "\nThe aws cli was not found. The package awscli on PyPI provides it."
    text = f"""s3srv is ready.

  {S3_LABEL:17}{server.endpoint_url}
  {ADMIN_LABEL:17}{server.admin_url}
  {"Data:":17}{data.absolute()}{" (deleted at exit)" if settings.ephemeral else ""}

Run the commands below in another shell.
{same_keys}
To print the keys for signing in to the console:

  {s3srv("keys")}

To point S3 clients at this server (if that fails, the part after || keeps `aws` away from AWS):

  eval "$({s3srv("env")} || echo '{BLOCK_AWS}; false')"
{first_request}
"""
    with suppress(OSError):  # nobody may be reading
        print(text.encode(errors="replace").decode(), flush=True)


def _own_program() -> list[str]:
    script = Path(sys.argv[0])
    return [str(script.absolute())] if script.name == "s3srv" else [sys.executable, "-m", "s3srv"]


def _aws_program() -> str | None:
    return shutil.which("aws", path=Path(sys.executable).parent) or (shutil.which("aws") and "aws")
