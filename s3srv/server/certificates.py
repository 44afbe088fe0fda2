"""Loading --tls-cert and --tls-key, and saying which of the two is wrong."""

import ssl
from pathlib import Path
from typing import NoReturn

from s3srv.errors import OperatorError


def load_tls(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None or key is None:
        return None

    def refuse_password() -> NoReturn:
        raise OperatorError(
            f"--tls-key {key} has a passphrase, which the server cannot ask for; make a copy "
            f"without one: openssl pkey -in {key} -out plain-key.pem"
        )

    # OpenSSL would not say which file it cannot read.
    pems = _read("--tls-cert", certificate), _read("--tls-key", key)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.set_alpn_protocols(["http/1.1"])
    try:
        context.load_cert_chain(certificate, key, refuse_password)
    except OSError as error:
        raise OperatorError(_diagnose(certificate, key, *pems, error)) from None
    return context


def _read(flag: str, path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise OperatorError(
            f"cannot read {flag} {path}: {error.strerror}; check the path and its permissions"
        ) from None


def _diagnose(
    certificate: Path, key: Path, chain_pem: bytes, key_pem: bytes, error: OSError
) -> str:
    from cryptography import x509
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    if b"CERTIFICATE-----" in key_pem and b"CERTIFICATE-----" not in chain_pem:
        return f"the certificate is in --tls-key {key}, not in --tls-cert; swap the two options"
    try:
        public = x509.load_pem_x509_certificates(chain_pem)[0].public_key()
    except ValueError, UnsupportedAlgorithm:
        return (
            f"--tls-cert {certificate} has no valid certificate in PEM format; give an ASCII text "
            "file with a line -----BEGIN CERTIFICATE-----"
        )
    try:
        private = load_pem_private_key(key_pem, None)
    except ValueError, TypeError, UnsupportedAlgorithm:
        return (
            f"--tls-key {key} has no valid private key in PEM format; give an ASCII text file "
            "with a line such as -----BEGIN PRIVATE KEY-----"
        )
    if private.public_key() != public:
        return (
            f"--tls-key {key} does not belong to the first certificate in {certificate}; give the "
            "matching private key, and put the server's own certificate first in the chain"
        )
    return (
        f"OpenSSL refuses --tls-cert {certificate} with --tls-key {key}: {error.strerror}; "
        "correct the files, or make a new certificate"
    )
