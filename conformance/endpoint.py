"""An S3 server as its clients see it. The user's AWS files and proxies never reach them."""

import functools
import os
from dataclasses import dataclass, field, replace

import boto3
import botocore.session
from botocore import UNSIGNED
from botocore.config import Config

from conformance.raw import RawClient
from conformance.signing import Keys


@functools.cache
def _session():
    """One for the process, since loading the service model is most of a client's cost."""
    nothing = (None, None, os.devnull, None)
    variables = {"profile": (None,) * 4, "config_file": nothing, "credentials_file": nothing}
    return boto3.Session(botocore_session=botocore.session.Session(variables))


def clean_environment():
    """This process's variables, less those that would steer a client or a server."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("AWS_", "S3SRV_", "RCLONE_", "RESTIC_", "S3_"))
        and not name.lower().endswith("_proxy")
    }
    return inherited | {
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
    }


@dataclass(frozen=True)
class Endpoint:
    url: str
    keys: Keys | None
    region: str = "us-east-1"
    ca_file: str | None = None
    _clients: dict = field(default_factory=dict, compare=False, repr=False)

    def using(self, keys):
        """The same server for another caller. None is the anonymous one."""
        return replace(self, keys=keys)

    def client(self, **config):
        """A boto3 client that never retries, made once for each `botocore.config.Config`."""
        name = (self.url, self.keys, repr(config))
        if name not in self._clients:
            self._clients[name] = self._new_client(config)
        return self._clients[name]

    def _new_client(self, config):
        defaults = {
            "s3": {"addressing_style": "path"},
            "retries": {"total_max_attempts": 1, "mode": "standard"},
            "proxies": {},
            "max_pool_connections": 32,
            "request_checksum_calculation": "when_supported",
            "response_checksum_validation": "when_supported",
        }
        if self.keys is None:
            defaults["signature_version"] = UNSIGNED
        return _session().client(
            "s3",
            endpoint_url=self.url,
            region_name=self.region,
            aws_access_key_id=self.keys and self.keys.access,
            aws_secret_access_key=self.keys and self.keys.secret,
            verify=self.ca_file or True,
            config=Config(**defaults | config),
        )

    def raw(self):
        return RawClient(self.url, self.keys, self.region, self.ca_file)

    def environment(self):
        """The variables for a client that runs as a program of its own."""
        variables = {
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ACCESS_KEY_ID": self.keys.access,
            "AWS_SECRET_ACCESS_KEY": self.keys.secret,
            "AWS_REGION": self.region,
            "AWS_DEFAULT_REGION": self.region,
        }
        if self.ca_file:
            variables["AWS_CA_BUNDLE"] = self.ca_file
        return clean_environment() | variables
