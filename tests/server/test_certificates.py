"""Each way to get --tls-cert and --tls-key wrong has its own message."""

from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization

from conformance.server import write_certificate
from s3srv.errors import OperatorError
from s3srv.server.certificates import load_tls


@pytest.mark.parametrize(
    ("certificate", "key", "message"),
    [
        ("missing", "key.pem", "cannot read --tls-cert missing"),
        ("cert.pem", "missing", "cannot read --tls-key missing"),
        ("text", "key.pem", "--tls-cert text has no valid certificate"),
        ("cert.pem", "text", "--tls-key text has no valid private key"),
        ("cert.pem", "cert.pem", "--tls-key cert.pem has no valid private key"),
        ("key.pem", "cert.pem", "swap"),
        ("cert.pem", "other/key.pem", "--tls-key other/key.pem does not belong"),
        ("cert.pem", "locked", "--tls-key locked has a passphrase"),
    ],
)
def test_the_message_names_the_file_and_the_cause(tmp_path, monkeypatch, certificate, key, message):
    monkeypatch.chdir(tmp_path)
    Path("other").mkdir()
    for folder in ".", "other":
        write_certificate(Path(folder))
    Path("text").write_text("hello")
    private = serialization.load_pem_private_key(Path("key.pem").read_bytes(), None)
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    locked = private.private_bytes(*form, serialization.BestAvailableEncryption(b"word"))
    Path("locked").write_bytes(locked)
    with pytest.raises(OperatorError, match=message):
        load_tls(Path(certificate), Path(key))
