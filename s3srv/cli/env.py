"""`s3srv env` and `s3srv keys`: what a client or a person needs to connect as root."""

import os
import shlex
import socket
import sys
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit
from urllib.request import getproxies_environment

from s3srv.cli import old_aws_cli
from s3srv.cli.client import Client, WrongKeys
from s3srv.cli.options import Data, root_keys
from s3srv.cli.output import AsJson, print_fields, print_json, warn
from s3srv.errors import OperatorError
from s3srv.server.discovery import FILE_NAME, RunningServer, find_server
from s3srv.server.settings import DEFAULT_DATA
from s3srv.testing.environment import CONFLICTING_VARIABLES, aws_variables

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

_PATIENCE_SECONDS = 10
# It is set rather than unset, because the AWS config file can turn it on too.
_IGNORE_ENDPOINTS = "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"


def env(data: Data = DEFAULT_DATA) -> None:
    """Print the AWS_* variables that point S3 clients at the server.

    To set them in your shell, run: eval "$(s3srv env)"

    If this command fails, that line blocks the aws cli in your shell, so that your next command
    cannot reach your real AWS account. To unblock it, correct the cause and run the line again, or
    open a new shell.
    """
    server, access_key, secret_key = _server_and_keys(data)
    variables = aws_variables(server.endpoint_url, access_key, secret_key, server.region)
    variables[_IGNORE_ENDPOINTS] = "false"
    if server.tls_cert is not None and (certificate := _read_certificate(Path(server.tls_cert))):
        _warn_if_not_valid_for(server.endpoint_url, certificate)
        if certificate.issuer == certificate.subject:
            variables["AWS_CA_BUNDLE"] = server.tls_cert
    variables |= _proxy_exemption(server.endpoint_url)
    lines = [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
    lines += old_aws_cli.workaround()
    lines.append(" ".join(["unset", *(n for n in CONFLICTING_VARIABLES if n not in variables)]))
    sys.stdout.write("\n".join(lines) + "\n")


def keys(as_json: AsJson = False, data: Data = DEFAULT_DATA) -> None:
    """Print the console's address and root's keys, for signing in."""
    server, access_key, secret_key = _server_and_keys(data)
    if as_json:
        urls = {"endpoint_url": server.endpoint_url, "admin_url": server.admin_url}
        print_json(urls | {"access_key": access_key, "secret_key": secret_key})
    else:
        print_fields(
            {"Console": server.admin_url, "Access key": access_key, "Secret key": secret_key}
        )


def _server_and_keys(data: Path) -> tuple[RunningServer, str, str]:
    """The server is asked, because server.json and root.key may be left from an earlier one."""
    server, found = find_server(data), root_keys(data)
    try:
        return server, *Client(data, None, timeout=_PATIENCE_SECONDS).accepted_keys()
    except WrongKeys:
        raise
    except OperatorError as error:
        # A container may publish only its S3 port, and a certificate may have been renewed.
        if not _is_listening(server.endpoint_url):
            raise OperatorError(
                f"no server is running at {server.endpoint_url}, although {data / FILE_NAME} "
                "names that address; start the server again with `s3srv serve`"
            ) from None
        warn(f"root's keys could not be checked: {error}")
    return server, *found


def _is_listening(url: str) -> bool:
    parts = urlsplit(url)
    try:
        socket.create_connection((parts.hostname, parts.port or 0), _PATIENCE_SECONDS).close()
    except OSError:
        return False
    return True


def _proxy_exemption(url: str) -> dict[str, str]:
    """Clients would send even a loopback request to the shell's proxy."""
    parts = urlsplit(url)
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    listed = {entry.strip() for entry in exempt.split(",")}
    if not getproxies_environment().keys() & {parts.scheme, "all"}:
        return {}
    if listed & {"*", parts.hostname}:
        return {}
    return dict.fromkeys(("no_proxy", "NO_PROXY"), f"{exempt},{parts.hostname}".lstrip(","))


def _read_certificate(path: Path) -> Certificate | None:
    from cryptography import x509

    try:
        return x509.load_pem_x509_certificates(path.read_bytes())[0]
    except OSError, ValueError:
        return None


def _warn_if_not_valid_for(url: str, certificate: Certificate) -> None:
    """The server's URL always has an IP address, which many certificates do not list."""
    from cryptography import x509

    host = urlsplit(url).hostname
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound, x509.DuplicateExtension, ValueError:
        names = None
    if names and any(str(one) == host for one in names.get_values_for_type(x509.IPAddress)):
        return
    advice = f"Make a certificate with subjectAltName=IP:{host}"
    if names and (listed := names.get_values_for_type(x509.DNSName)):
        advice += (
            ", or set AWS_ENDPOINT_URL and AWS_ENDPOINT_URL_S3 to a URL with one of its names: "
            + ", ".join(listed)
        )
    warn(f"clients will refuse {url}, because its certificate is not valid for {host}. {advice}")
