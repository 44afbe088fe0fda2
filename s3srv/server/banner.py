"""What a server prints once it is ready: where it is, and how to connect. Never a secret."""

import shlex
from contextlib import suppress
from pathlib import Path

from s3srv.server.discovery import RunningServer
from s3srv.server.settings import DEFAULT_DATA, Settings

# s3srv.testing reads the lines that start with these.
S3_LABEL = "S3 endpoint:"
ADMIN_LABEL = "Console and API:"


def show(server: RunningServer, data: Path, settings: Settings) -> None:
    data_flag = "" if data == DEFAULT_DATA else f" --data {shlex.quote(str(data))}"
    text = f"""s3srv is ready.

  {S3_LABEL:17}{server.endpoint_url}
  {ADMIN_LABEL:17}{server.admin_url}
  {"Data:":17}{data.absolute()}{" (deleted at exit)" if settings.ephemeral else ""}

To connect from another shell:

  eval "$(s3srv env{data_flag})"
  aws s3 ls
"""
    with suppress(OSError):  # nobody may be reading
        print(text.encode(errors="replace").decode(), flush=True)
