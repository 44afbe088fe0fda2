"""Starts `s3srv serve --ephemeral` as a child process, and connects clients to it."""

import base64
import http.client
import os
import secrets
import signal
import ssl
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib import import_module
from typing import IO, Any, Self
from unittest.mock import patch
from urllib.parse import urlsplit

from s3srv.server.banner import ADMIN_LABEL, S3_LABEL
from s3srv.server.settings import ACCESS_KEY, SECRET_KEY
from s3srv.testing.environment import CONFLICTING_VARIABLES, aws_variables

_PATIENCE_SECONDS = 60
_OWN_FLAGS = ("--ephemeral", "--address=127.0.0.1:0", "--admin-address=127.0.0.1:0")


class ServerError(RuntimeError):
    """The server could not be started or reached. The message ends with its log."""


class Server:
    """A real s3srv on free loopback ports, whose data goes when it stops.

    `flags` are passed on to `s3srv serve`. The server stops by itself if this process dies.
    """

    endpoint_url: str
    admin_url: str

    def __init__(
        self,
        *flags: str,
        access_key: str | None = None,
        secret_key: str | None = None,
        region: str = "us-east-1",
    ) -> None:
        self.access_key = access_key or f"TEST{secrets.token_hex(8).upper()}"
        self.secret_key = secret_key or secrets.token_hex(20)
        self.region = region
        self._flags = flags
        self._session: Any = None
        self._process: subprocess.Popen[bytes] | None = None
        self._log: IO[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Start the server, and return when it is ready."""
        if self.running:
            raise ServerError("The server is already running. Call stop() before start().")
        self.stop()
        # -P: a module in the user's project must not shadow one that the server imports.
        command = [sys.executable, "-P", "-m", "s3srv", "serve", *_OWN_FLAGS, "--drain-seconds=0"]
        command += [f"--parent-pid={os.getpid()}", f"--region={self.region}", *self._flags]
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115 - closed by stop()
        self._process = subprocess.Popen(
            command,
            env=self._server_environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C at a debugger's prompt is not meant for it
        )
        try:
            self._read_addresses(self._process)
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """Stop the server and delete its data. Harmless if it is not running."""
        process, self._process = self._process, None
        if process is None:
            return
        with process:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(_PATIENCE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
        if self._log is not None:
            self._log.close()
            self._log = None

    def reset(self) -> None:
        """Make the server as it was at the start: no objects, buckets, users or uploads."""
        keys = base64.b64encode(f"{self.access_key}:{self.secret_key}".encode()).decode()
        try:
            with closing(self._connect_to_admin()) as admin:
                admin.request("POST", "/v1/_reset", headers={"Authorization": f"Basic {keys}"})
                status = admin.getresponse().status
        except OSError as error:
            raise self._error(
                f"s3srv could not be reset: no answer from {self.admin_url} ({error})"
            ) from None
        if status != 204:
            raise self._error(f"s3srv could not be reset: it answered with HTTP status {status}")

    def log(self) -> str:
        """All that the running server has logged."""
        if self._log is None:
            return ""
        self._log.seek(0)
        return self._log.read().decode(errors="replace")

    def client(self, **options: Any) -> Any:
        """A boto3 S3 client with root's keys. `options` are those of `boto3.client`."""
        if self._session is None:
            self._session = _new_session()
        config = import_module("botocore.config").Config(proxies={})
        if users_config := options.pop("config", None):
            config = config.merge(users_config)
        defaults = {
            "endpoint_url": self.endpoint_url,
            "aws_access_key_id": self.access_key,
            "aws_secret_access_key": self.secret_key,
            "region_name": self.region,
        }
        return self._session.client("s3", config=config, **(defaults | options))

    def environment(self) -> dict[str, str]:
        """The variables that send an AWS client here, whatever the user's own files say."""
        host = urlsplit(self.endpoint_url).hostname
        unproxied = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        return {
            **aws_variables(self.endpoint_url, self.access_key, self.secret_key, self.region),
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AWS_EC2_METADATA_DISABLED": "true",
            **dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join(filter(None, (unproxied, host)))),
        }

    @contextmanager
    def patch_environment(self) -> Iterator[None]:
        """Within the block, a plain `boto3.client("s3")` reaches this server and never AWS."""
        with patch.dict(os.environ, self.environment()):
            for name in CONFLICTING_VARIABLES:
                os.environ.pop(name, None)
            # boto3's default session keeps the keys that it first saw.
            earlier_session = _swap_default_session(None)
            try:
                yield
            finally:
                _swap_default_session(earlier_session)

    def _server_environment(self) -> dict[str, str]:
        # The user's own S3SRV_ settings describe another server, perhaps one with real data.
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("S3SRV_") and name != "NOTIFY_SOCKET"
        }
        return inherited | {ACCESS_KEY: self.access_key, SECRET_KEY: self.secret_key}

    def _read_addresses(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout is not None
        watchdog = threading.Timer(_PATIENCE_SECONDS, process.kill)
        watchdog.start()
        try:
            for line in process.stdout:
                label, _, url = line.decode(errors="replace").strip().rpartition(" ")
                if label.strip() == S3_LABEL:
                    self.endpoint_url = url
                elif label.strip() == ADMIN_LABEL:
                    self.admin_url = url
                    return
            raise self._error(f"s3srv did not start (exit status {process.wait()})")
        finally:
            watchdog.cancel()

    def _connect_to_admin(self) -> http.client.HTTPConnection:
        url = urlsplit(self.admin_url)
        if url.scheme == "http":
            return http.client.HTTPConnection(url.netloc, timeout=_PATIENCE_SECONDS)
        # The peer is our own child, under whatever certificate the flags gave it.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return http.client.HTTPSConnection(url.netloc, timeout=_PATIENCE_SECONDS, context=context)

    def _error(self, message: str) -> ServerError:
        log = self.log().strip()
        return ServerError(f"{message}. The server's log:\n{log}" if log else message)


def _new_session() -> Any:
    """A boto3 session that knows nothing of the user's profiles and files."""
    try:
        boto3 = import_module("boto3")
    except ImportError:
        raise ImportError("Server.client() needs boto3. Run: pip install boto3") from None
    # Each is (name in the config file, environment variable, default, conversion).
    no_file, no_profile = (None, None, os.devnull, None), (None, None, None, None)
    variables = {"config_file": no_file, "credentials_file": no_file, "profile": no_profile}
    return boto3.Session(botocore_session=import_module("botocore.session").Session(variables))


def _swap_default_session(session: object) -> object:
    boto3: Any = sys.modules.get("boto3")
    if boto3 is None:
        return None
    earlier, boto3.DEFAULT_SESSION = boto3.DEFAULT_SESSION, session
    return earlier
