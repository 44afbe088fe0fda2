"""Starting s3srv and its peers on loopback, each on a new directory."""

import json
import os
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bench.client import ACCESS_KEY, SECRET_KEY

NAMES = ("s3srv", "SeaweedFS", "rclone")
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Server:
    def __init__(self, name: str, folder: Path, flags: tuple[str, ...], module: list[str]) -> None:
        self.port = _free_ports()
        self.data = folder / "data"
        self.data.mkdir()
        self._log = folder / "log"
        self._command = [*_command(name, self.port, self.data, module), *flags]
        self.start()

    def start(self, *more_flags: str) -> float:
        """Returns the seconds from the command to the first answer."""
        keys = {"S3SRV_ROOT_ACCESS_KEY": ACCESS_KEY, "S3SRV_ROOT_SECRET_KEY": SECRET_KEY}
        began = time.perf_counter()
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [*self._command, *more_flags], env=os.environ | keys, stdout=log, stderr=log
            )
        while not self._answers():
            if self._process.poll() is not None:
                raise RuntimeError(self._log.read_text())
            time.sleep(0.01)
        return time.perf_counter() - began

    @property
    def pid(self) -> int:
        return self._process.pid

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def admin(self, path: str, method: str = "GET") -> Any:
        """Call s3srv's native API."""
        url = f"http://127.0.0.1:{self.port + 1}{path}"
        headers = {"Authorization": f"Bearer {SECRET_KEY}"}
        with _direct.open(urllib.request.Request(url, None, headers, method=method)) as reply:
            return json.loads(reply.read() or "null")

    def memory_mib(self) -> dict[str, int]:
        """Resident memory: its peak, its present size, and the part that is not mapped files."""
        lines = Path(f"/proc/{self._process.pid}/status").read_text().splitlines()
        status = dict(line.split(":", 1) for line in lines)
        names = {"peak": "VmHWM", "resident": "VmRSS", "anonymous": "RssAnon"}
        return {name: int(status[field].split()[0]) // 1024 for name, field in names.items()}

    def disk_bytes(self) -> int:
        total = 0
        for path in self.data.rglob("*"):
            with suppress(FileNotFoundError):
                total += path.stat().st_blocks * 512
        return total

    def _answers(self) -> bool:
        try:
            _direct.open(f"http://127.0.0.1:{self.port}/").close()
        except urllib.error.HTTPError:
            pass
        except OSError:
            return False
        return True


@contextmanager
def running(
    name: str = "s3srv", *flags: str, sync_ms: float = 0, launcher: str = "s3srv"
) -> Iterator[Server]:
    """The directory is under TMPDIR. `sync_ms` makes each of s3srv's syncs take that long.

    `launcher` is the module that runs s3srv's command line.
    """
    module = ["bench.slow_sync", str(sync_ms)] if sync_ms else [launcher]
    with tempfile.TemporaryDirectory(prefix="s3srv-bench-") as folder:
        server = Server(name, Path(folder), flags, module)
        try:
            yield server
        finally:
            server.kill()
    os.sync()


def _command(name: str, port: int, data: Path, module: list[str]) -> list[str]:
    address = f"127.0.0.1:{port}"
    if name == "s3srv":
        where = [f"--data={data}", f"--address={address}", f"--admin-address=127.0.0.1:{port + 1}"]
        return [sys.executable, "-m", *module, "serve", *where]
    if name == "rclone":
        options = [f"--addr={address}", f"--auth-key={ACCESS_KEY},{SECRET_KEY}"]
        return [program("rclone"), "serve", "s3", *options, str(data)]
    identities = data.parent / "identities.json"
    credentials = [{"accessKey": ACCESS_KEY, "secretKey": SECRET_KEY}]
    identity = {"name": ACCESS_KEY, "actions": ["Admin"], "credentials": credentials}
    identities.write_text(json.dumps({"identities": [identity]}))
    settings = {
        "dir": data,
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "master.port": port + 1,
        "master.telemetry": "false",
        "master.volumeSizeLimitMB": 2048,
        "volume.port": port + 2,
        "volume.max": 2000,
        "filer.port": port + 3,
        "s3": "true",
        "s3.config": identities,
        "s3.port": port,
    }
    # Newer releases open these ports too, and older ones refuse the flags.
    usage = _output(program("weed"), "server", "-h")
    settings |= {flag: 0 for flag in ("s3.port.iceberg", "s3.port.lance") if flag in usage}
    return [program("weed"), "server", *(f"-{key}={value}" for key, value in settings.items())]


def program(name: str) -> str:
    """The path of a program in this virtual environment or on the PATH."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    found = shutil.which(name, path=path)
    if found is None:
        sys.exit(f"{name} is not installed; `make bench` installs it")
    return found


def peer_versions() -> dict[str, str]:
    """Also checks that the peers can serve, before any time is spent on a benchmark."""
    if "--auth-key" not in _output(program("rclone"), "serve", "s3", "--help"):
        sys.exit(f"{program('rclone')} has no `serve s3`; `make bench` installs a newer rclone")
    peers = {"SeaweedFS": "weed", "rclone": "rclone"}
    return {name: _output(program(tool), "version").split("\n")[0] for name, tool in peers.items()}


def _output(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    return done.stdout + done.stderr


def _free_ports() -> int:
    """The first of four free ports. SeaweedFS also takes the four that lie 10,000 higher."""
    while True:
        first = random.randrange(12_000, 20_000)
        with suppress(OSError):
            for port in (*range(first, first + 4), *range(first + 10_000, first + 10_004)):
                socket.create_server(("127.0.0.1", port)).close()
            return first
