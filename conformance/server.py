"""Runs the real `s3srv` command: starts, stops, kills and restarts a server, and manages it."""

import hmac
import ipaddress
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from conformance.endpoint import Endpoint, clean_environment
from conformance.signing import Keys

ROOT_KEYS = Keys("conformance", "conformance/secret+key")
COMMAND = [sys.executable, "-m", "s3srv"]
TIMEOUT = 60


class StartError(Exception):
    """The server ended before it was ready. The message is what it printed."""


@dataclass(frozen=True)
class User:
    name: str
    id: str
    email: str
    endpoint: Endpoint

    @property
    def s3(self):
        return self.endpoint.client()

    @property
    def arn(self):
        return f"arn:aws:iam::{self.id}:root"


class Server:
    """`s3srv serve` on free loopback ports, with its data and log under `directory`.

    Each start picks new ports, so ask for clients again after a restart.
    """

    def __init__(self, directory, *flags, tls=False, env=None):
        directory = Path(directory)
        directory.mkdir(parents=True, exist_ok=True)
        self.data = directory / "data"
        self.log = directory / "server.log"
        self.flags = list(flags)
        self.env = clean_environment() | {
            "S3SRV_ROOT_ACCESS_KEY": ROOT_KEYS.access,
            "S3SRV_ROOT_SECRET_KEY": ROOT_KEYS.secret,
            **(env or {}),
        }
        self.ca_file = None
        if tls:
            self.ca_file, key_file = write_certificate(directory)
            self.flags += ["--tls-cert", self.ca_file, "--tls-key", key_file]
        self.process = self.endpoint = self.admin_url = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        addresses = ["--address", "127.0.0.1:0", "--admin-address", "127.0.0.1:0"]
        command = [*COMMAND, "serve", "--data", self.data, *addresses, *self.flags]
        command += ["--parent-pid", str(os.getpid())]
        with self.log.open("ab") as log:
            printed = log.tell()
            self.process = subprocess.Popen(
                command, env=self.env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        deadline = time.monotonic() + TIMEOUT
        while (state := self._ready_state()) is None:
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise StartError(self.log.read_bytes()[printed:].decode())
            time.sleep(0.02)
        keys = Keys(self.env["S3SRV_ROOT_ACCESS_KEY"], self.env["S3SRV_ROOT_SECRET_KEY"])
        self.endpoint = Endpoint(state["endpoint_url"], keys, ca_file=self.ca_file)
        self.admin_url = state["admin_url"]
        return self

    def _ready_state(self):
        try:
            state = json.loads((self.data / "server.json").read_text())
        except FileNotFoundError, json.JSONDecodeError:
            return None
        # A killed server leaves its file behind.
        return state if state["pid"] == self.process.pid else None

    def stop(self):
        """Send SIGTERM and return the exit status."""
        self.process.terminate()
        return self.process.wait(TIMEOUT)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def restart(self):
        """kill -9, then start again on the same data."""
        self.kill()
        return self.start()

    def client(self, **config):
        return self.endpoint.client(**config)

    def run(self, *arguments, check=True):
        """Run another `s3srv` command against this server."""
        command = [*COMMAND, *arguments, "--data", self.data]
        done = subprocess.run(
            command, env=self.env, capture_output=True, text=True, timeout=TIMEOUT
        )
        assert done.returncode == 0 or not check, f"{arguments}: {done.stdout}{done.stderr}"
        return done

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--json").stdout)

    def issue_keys(self, *arguments):
        """Run a command that prints a key pair, and return this server for that caller."""
        printed = self.json(*arguments)
        return self.endpoint.using(Keys(printed["access_key"], printed["secret_key"]))

    def bucket_key(self, bucket):
        """This server for the holder of a bucket's first key, derived as the manual says."""
        secret = hmac.digest(self.endpoint.keys.secret.encode(), bucket.encode(), "sha256")
        return self.endpoint.using(Keys(bucket, secret.hex()))

    def add_user(self, name):
        user_id, email = name.encode().hex().ljust(64, "0"), f"{name}@example.com"
        endpoint = self.issue_keys("user", "add", name, "--id", user_id, "--email", email)
        return User(name, user_id, email, endpoint)


def write_certificate(directory):
    """Write a self-signed certificate for 127.0.0.1, and return its path and its key's."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "localhost")])
    hosts = [x509.DNSName("localhost"), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=1))
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    cert_file, key_file = directory / "cert.pem", directory / "key.pem"
    cert_file.write_bytes(certificate.public_bytes(pem))
    key_file.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return str(cert_file), str(key_file)
