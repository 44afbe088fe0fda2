"""What the webhook client makes of each kind of answer, against a scripted loopback socket."""

import asyncio
import shutil
import ssl
import subprocess

import pytest

from conformance.server import write_certificate
from s3srv.tasks import webhook_client
from s3srv.tasks.webhook_client import DeliveryError, WebhookClient

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"


def post_twice(answer, *, hang_up=False, login="", tls=None):
    """Returns the heads that each connection received."""
    connections = []

    async def serve_requests(reader, writer):
        heads = []
        connections.append(heads)
        try:
            while not (heads and hang_up):
                heads.append(await reader.readuntil(b"\r\n\r\n{}"))
                writer.write(answer)
        except asyncio.IncompleteReadError, ConnectionError:
            pass
        finally:
            writer.close()

    async def main():
        async with await asyncio.start_server(serve_requests, "127.0.0.1", 0, ssl=tls) as server:
            port = server.sockets[0].getsockname()[1]
            client = WebhookClient(f"{'https' if tls else 'http'}://{login}127.0.0.1:{port}")
            try:
                await client.post(b"{}")
                await client.post(b"{}")
            finally:
                client.close()

    asyncio.run(main())
    return connections


@pytest.mark.parametrize(
    "answer",
    [
        OK,
        b"HTTP/1.1 204 No Content\r\n\r\n",
        b"HTTP/1.1 202 Accepted\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n",
        b"HTTP/1.1 100 Continue\r\n\r\n" + OK,
    ],
)
def test_a_connection_is_used_again(answer):
    assert [len(heads) for heads in post_twice(answer)] == [2]


@pytest.mark.parametrize("answer", [OK, b"HTTP/1.0 200 OK\r\n\r\nok"])
def test_a_receiver_may_close_after_each_answer(answer):
    assert [len(heads) for heads in post_twice(answer, hang_up=True)] == [1, 1]


def test_a_login_in_the_url_becomes_basic_authentication():
    ((head, _),) = post_twice(OK, login="Aladdin:open%20sesame@")  # the example of RFC 7617
    assert b"\r\nAuthorization: Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==\r\n" in head
    assert b"\r\nHost: 127.0.0.1:" in head


@pytest.mark.parametrize(
    ("answer", "hang_up", "cause"),
    [
        (b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n", False, "HTTP 404"),
        (b"SSH-2.0\r\n", False, "not HTTP"),
        (b"", True, "connection failed"),
    ],
)
def test_a_failure_names_its_cause(answer, hang_up, cause):
    with pytest.raises(DeliveryError, match=cause):
        post_twice(answer, hang_up=hang_up)


def test_a_silent_receiver_times_out(monkeypatch):
    monkeypatch.setattr(webhook_client, "TIMEOUT_SECONDS", 0.05)
    with pytest.raises(DeliveryError, match="no answer within"):
        post_twice(b"")


def test_https_needs_a_trusted_certificate(tmp_path, monkeypatch):
    certificate, key = write_certificate(tmp_path)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate, key)
    with pytest.raises(DeliveryError, match="CERTIFICATE_VERIFY_FAILED"):
        post_twice(OK, tls=tls)
    monkeypatch.setenv("SSL_CERT_FILE", certificate)
    assert [len(heads) for heads in post_twice(OK, tls=tls)] == [2]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_https_trusts_a_private_authority_but_only_for_the_host_that_it_named(
    tmp_path, monkeypatch
):
    def openssl_req(name, *more):
        options = (
            f"-x509 -nodes -newkey rsa:2048 -subj /CN={name} -out {name}.pem -keyout {name}.key"
        )
        command = ["openssl", "req", *options.split(), *more]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    def serving(host):
        openssl_req(
            "leaf", "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", f"subjectAltName={host}"
        )
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        tls.load_cert_chain(tmp_path / "leaf.pem", tmp_path / "leaf.key")
        return tls

    openssl_req("ca")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    assert [len(heads) for heads in post_twice(OK, tls=serving("IP:127.0.0.1"))] == [2]
    with pytest.raises(DeliveryError, match="CERTIFICATE_VERIFY_FAILED"):
        post_twice(OK, tls=serving("DNS:other.test"))
