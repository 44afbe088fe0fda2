"""`s3srv env`: the shell commands that point AWS clients at a running server."""

import shlex
from pathlib import Path

from s3srv.cli.options import Data, root_keys
from s3srv.server.discovery import find_server
from s3srv.server.settings import DEFAULT_DATA
from s3srv.testing.environment import CONFLICTING_VARIABLES, aws_variables


def env(data: Data = DEFAULT_DATA) -> None:
    """Print the AWS_* variables for the running server.

    Use it as: eval "$(s3srv env)"
    """
    server = find_server(data)
    variables = aws_variables(server.endpoint_url, *root_keys(data), server.region)
    if server.tls_cert is not None and _is_self_signed(Path(server.tls_cert)):
        variables["AWS_CA_BUNDLE"] = server.tls_cert
    for name, value in variables.items():
        print(f"export {name}={shlex.quote(value)}")
    print("unset", *CONFLICTING_VARIABLES)


def _is_self_signed(path: Path) -> bool:
    from cryptography import x509

    try:
        certificate = x509.load_pem_x509_certificates(path.read_bytes())[0]
    except (OSError, ValueError):
        return False
    return certificate.issuer == certificate.subject
