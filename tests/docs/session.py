"""A reader's terminal: one bash and one Python, in a temporary folder, kept on loopback."""

import itertools
import os
import select
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from conformance.endpoint import clean_environment

HERE = Path(__file__).parent
TIMEOUT = 120
# These would change the machine or reach the network.
REFUSED = ("apk", "apt", "apt-get", "brew", "docker", "make", "npm", "pip", "sudo", "systemctl")
REFUSAL = """#!/bin/sh
echo "${0##*/} cannot run in a test. Put <!-- test: skip because REASON --> before the block." >&2
exit 1
"""


class Session:
    def __init__(self, directory, ports, stack):
        """Every process that the session starts is ended when the ExitStack closes."""
        self.folder, self._state = directory / "work", directory / "state"
        for name in "work", "state", "home", "tmp", "refused":
            (directory / name).mkdir()
        for name in REFUSED:
            (directory / "refused" / name).write_text(REFUSAL)
            (directory / "refused" / name).chmod(0o700)
        self.environment = _environment(directory, ports)
        self._stack, self._numbers = stack, itertools.count()
        (self._state / "output").touch()
        self._output = stack.enter_context((self._state / "output").open(errors="replace"))
        self._bash, self._python = self._start("bash", HERE / "shell.bash"), None

    def sh(self, command):
        """Returns whether it succeeded, and what it printed."""
        # In `a && b`, a failure of `a` shows only in the status.
        return self._ask(self._bash, f"{command}\n[[ $? == 0 ]]\n")

    def python(self, code):
        self.sh('env -0 >"$DOCS_STATE/variables"')
        self._python = self._python or self._start(sys.executable, "-uP", HERE / "interpreter.py")
        return self._ask(self._python, code)

    def server_logs(self):
        return "".join(log.read_text() for log in self._state.glob("server-*/log"))

    def _start(self, *command):
        process = subprocess.Popen(
            command,
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self._stack.enter_context(process)
        self._stack.callback(_kill_group, process)
        return process

    def _ask(self, process, code):
        path = self._state / f"code-{next(self._numbers)}"
        path.write_text(code)
        process.stdin.write(os.fsencode(path) + b"\n")
        if not select.select([process.stdout], [], [], TIMEOUT)[0]:
            raise TimeoutError(f"no end after {TIMEOUT} s:\n{code}\n{self._output.read()}")
        return process.stdout.readline() == b"0\n", self._output.read()


def _kill_group(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


def _environment(directory, ports):
    unwanted = ("AWS_", "XDG_", "OTEL_", "PYTEST_", "BASH_ENV", "CURL_", "NOTIFY_SOCKET")
    inherited = {k: v for k, v in clean_environment().items() if not k.startswith(unwanted)}
    path = [HERE / "bin", directory / "refused", Path(sys.executable).parent, os.environ["PATH"]]
    proxies = ("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY")
    return inherited | {
        "PATH": os.pathsep.join(map(str, path)),
        "PWD": str(directory / "work"),
        "HOME": str(directory / "home"),
        "TMPDIR": str(directory / "tmp"),
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{ports.real['9000']}",
        **dict.fromkeys(proxies, f"http://127.0.0.1:{ports.closed}"),
        **dict.fromkeys(("no_proxy", "NO_PROXY"), "127.0.0.1,localhost,.localhost"),
        "PIP_NO_INDEX": "1",
        # For shell.bash, interpreter.py and the programs in bin/.
        "DOCS_STATE": str(directory / "state"),
        "DOCS_PYTHON": sys.executable,
        "DOCS_CURL": shutil.which("curl"),
        "DOCS_ADDRESS": f"127.0.0.1:{ports.real['9000']}",
        "DOCS_ADMIN_ADDRESS": f"127.0.0.1:{ports.real['9001']}",
    }
