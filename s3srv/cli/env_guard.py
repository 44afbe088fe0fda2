"""What `eval "$(s3srv env)"` runs when `s3srv env` fails, whatever the reason.

`eval` of nothing succeeds, and would leave the shell's next `aws` command pointed at AWS.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from s3srv.server.banner import BLOCK_AWS, DEAD_ENDPOINT
from s3srv.testing.environment import CONFLICTING_VARIABLES, aws_variables


def is_meant_as_env(words: list[str]) -> bool:
    """Also if `env` is misspelled, as in `evn`, or follows an option: `--data d env`."""
    plain = (word.lower().lstrip("-") for word in words)
    return any(word.startswith("env") or sorted(word) == sorted("env") for word in plain)


@contextmanager
def blocking_aws_on_failure() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        succeeded = isinstance(error, SystemExit) and not error.code
        if not succeeded and not sys.stdout.isatty():
            print(_shell_code())
        raise


def _shell_code() -> str:
    variables = aws_variables(DEAD_ENDPOINT, "no-s3srv", "no-s3srv", "us-east-1")
    lines = [
        "# `s3srv env` failed. These values keep S3 clients away from AWS.",
        " ".join(["unset", *CONFLICTING_VARIABLES]),
        *(f"export {name}={value}" for name, value in variables.items()),
        BLOCK_AWS,
        "false",
    ]
    return "\n".join(lines)
