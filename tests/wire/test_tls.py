"""The TLS layer. Transfers and time-outs over HTTPS are in test_connections.py."""

import socket
import ssl
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest

from conformance.server import Server
from conformance.support import MIB, noise
from tests.server.support import admin, needs_proc, peak_memory


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    flags = ("--bucket", "box:public", "--head-timeout-seconds=1")
    with Server(tmp_path_factory.mktemp("tls"), *flags, tls=True) as server:
        yield server
        assert "ERROR" not in server.log.read_text()


def plain_socket(server):
    url = urlsplit(server.endpoint.url)
    return socket.create_connection((url.hostname, url.port), 30)


def read_to_the_end(sock):
    data = b""
    with suppress(ConnectionResetError):
        while piece := sock.recv(MIB):
            data += piece
    return data


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_a_reply_ends_with_a_farewell_so_that_it_cannot_be_cut_unnoticed(server, version):
    context = ssl.create_default_context(cafile=server.ca_file)
    context.maximum_version = version
    options = {"server_hostname": "127.0.0.1", "suppress_ragged_eofs": False}
    with context.wrap_socket(plain_socket(server), **options) as sock:
        sock.sendall(b"GET /box/none HTTP/1.0\r\n\r\n")
        assert read_to_the_end(sock).endswith(b"</Error>")


def test_a_clients_farewell_is_answered(server):
    with admin(server).connect() as connection:
        assert connection.send(admin(server).unsigned("GET", "/livez")).status == 200
        assert connection.socket.unwrap().recv(1) == b""


@pytest.mark.parametrize("data", [b"", b"\x16\x03\x01\x02", b"GET / HTTP/1.1\r\nHost: h\r\n\r\n"])
def test_a_handshake_that_stalls_or_is_not_tls_ends_the_connection(server, data):
    with plain_socket(server) as sock:
        sock.sendall(data)
        assert b"HTTP" not in read_to_the_end(sock)


def test_a_damaged_record_ends_the_connection(server):
    with server.endpoint.raw().connect() as connection:
        socket.socket.sendall(connection.socket, b"\x17\x03\x03\x00\x20" + bytes(32))
        with pytest.raises((ssl.SSLError, ConnectionError)):
            connection.receive()


def test_a_body_in_records_of_one_byte_arrives_whole(server):
    raw, body = server.endpoint.raw(), noise(10_000)
    with raw.connect() as connection:
        connection.send_head(raw.signed("PUT", "/box/drip", body=body))
        connection.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 0)
        for byte in body:
            connection.write(bytes([byte]))
        assert connection.receive().status == 200
    assert raw.request("GET", "/box/drip").body == body


@needs_proc
def test_idle_connections_do_not_keep_the_buffers_of_their_downloads(server):
    raw, body = server.endpoint.raw(), noise(MIB)
    assert raw.request("PUT", "/box/large", body=body).status == 200
    before = peak_memory(server)
    with ExitStack() as stack:
        for _ in range(30):
            connection = stack.enter_context(raw.connect())
            assert connection.send(raw.unsigned("GET", "/box/large")).body == body
    assert peak_memory(server) - before < 15 * MIB
