"""HTTP on the S3 port, and clients that are slow, stalled, gone or very many."""

import resource
import select
import socket
import struct
import time
from contextlib import ExitStack, suppress

import pytest

from conformance.raw import http_chunked
from conformance.server import Server
from conformance.support import noise
from tests.server.support import (
    admin,
    begin_upload,
    descriptors,
    files,
    is_closed,
    needs_proc,
    peak_memory,
    wait_until,
)

MIB = 1024 * 1024
TIMEOUT = 0.6
LARGE = noise(MIB) * 24  # more than the kernel buffers between two sockets
IMPATIENT = [f"--{name}-timeout-seconds={TIMEOUT}" for name in ("head", "idle", "stall")]


def stocked(directory, *flags, tls=False):
    with Server(directory, "--bucket", "box:public", *flags, tls=tls) as server:
        for key, body in ("small", b"hello"), ("large", LARGE):
            assert server.endpoint.raw().request("PUT", f"/box/{key}", body=body).status == 200
        yield server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    yield from stocked(tmp_path_factory.mktemp("patient"))


@pytest.fixture(scope="module", params=["http", "https"])
def impatient(request, tmp_path_factory):
    tls = request.param == "https"
    yield from stocked(tmp_path_factory.mktemp("impatient"), *IMPATIENT, tls=tls)


@pytest.fixture
def raw(server):
    return server.endpoint.raw()


def get(key, *lines, version="1.1"):
    return "\r\n".join([f"GET /box/{key} HTTP/{version}", "Host: h", *lines, "", ""]).encode()


def test_pipelined_requests_are_answered_in_order(raw):
    chunked = raw.signed("PUT", "/box/piped", body=b"second")
    http_chunked(chunked, size=4)
    with raw.connect() as connection:
        connection.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 0)
        for put in raw.signed("PUT", "/box/piped", body=b"first"), chunked:
            connection.send_head(put)
            connection.write(put.body + get("piped"))
        connection.write(get("small") * 50)
        bodies = [connection.receive().body for _ in range(54)]
    assert bodies == [b"", b"first", b"", b"second", *[b"hello"] * 50]


def test_a_client_that_has_finished_sending_still_gets_its_reply(raw):
    with raw.connect() as connection:
        connection.write(get("large"))
        connection.socket.shutdown(socket.SHUT_WR)
        assert connection.receive().body == LARGE
        assert is_closed(connection)


def test_http_10_keeps_the_connection_only_when_asked(raw):
    with raw.connect() as connection:
        connection.write(get("small", "Connection: keep-alive", version="1.0"))
        assert connection.receive().headers["Connection"] == "keep-alive"
        connection.write(get("small", version="1.0"))
        assert connection.receive().body == b"hello"
        assert is_closed(connection)


def test_the_body_of_a_refused_request_is_never_taken_for_a_request(raw):
    with raw.connect() as connection:
        assert connection.send(raw.unsigned("PUT", "/box/k", body=get("small"))).status == 403
        assert connection.send(raw.signed("GET", "/box/missing")).error == (404, "NoSuchKey")


def test_a_refusal_takes_the_place_of_100_continue_and_ends_the_connection(raw):
    with raw.connect() as connection:
        connection.send_head(raw.unsigned("PUT", "/box/k", {"Expect": "100-continue"}, b"body"))
        reply = connection.receive()
        assert (reply.status, reply.headers["Connection"]) == (403, "close")
        assert is_closed(connection)


def test_a_refusal_reaches_a_client_that_first_sends_its_whole_large_body(raw):
    assert raw.send(raw.unsigned("PUT", "/box/k", body=LARGE)).error == (403, "AccessDenied")


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (get("small", "Content-Length: 0", "Transfer-Encoding: chunked"), "BadRequest"),
        (get("small", "X: " + "x" * 2 * MIB), "RequestHeaderSectionTooLarge"),
        (b"hello\r\n\r\n", "BadRequest"),
    ],
    ids=["two lengths", "huge head", "not http"],
)
def test_a_bad_head_gets_an_s3_error_and_nothing_after_it_is_read(raw, data, code):
    with raw.connect() as connection:
        connection.write(data + get("small"))
        assert connection.receive().error == (400, code)
        with pytest.raises(ConnectionError):
            connection.receive()


def test_a_head_of_60_kib_is_accepted(raw):
    with raw.connect() as connection:
        connection.write(get("small", "Cookie: " + "x" * 60 * 1024))
        assert connection.receive().body == b"hello"


def test_silent_and_idle_connections_are_closed(impatient):
    raw = impatient.endpoint.raw()
    with raw.connect() as silent, raw.connect() as idle:
        idle.write(get("small"))
        assert idle.receive().status == 200
        assert is_closed(silent) and is_closed(idle)


def test_a_dripping_head_times_out(impatient):
    with impatient.endpoint.raw().connect() as connection:
        connection.write(get("small")[:-2])
        with suppress(OSError):
            for _ in range(15):
                connection.write(b"X: y\r\n")
                time.sleep(TIMEOUT / 6)
            connection.write(b"\r\n")
        assert connection.receive().error == (400, "RequestTimeout")


def test_a_stalled_upload_times_out_and_leaves_no_file(impatient):
    raw, before = impatient.endpoint.raw(), files(impatient)
    with raw.connect() as connection:
        begin_upload(connection, raw, "/box/stalled", LARGE)
        connection.write(LARGE[: 4 * MIB])
        wait_until(lambda: files(impatient) - before)
        assert connection.receive().error == (400, "RequestTimeout")
    assert raw.request("HEAD", "/box/stalled").status == 404
    wait_until(lambda: files(impatient) <= before)


def test_a_slow_but_live_upload_is_never_cut_off(impatient):
    raw, body = impatient.endpoint.raw(), b"drip by drip"
    with raw.connect() as connection:
        begin_upload(connection, raw, "/box/slow", body)
        for byte in body:
            time.sleep(TIMEOUT / 5)
            connection.write(bytes([byte]))
        assert connection.receive().status == 200


def test_a_slow_but_live_download_is_never_cut_off(impatient):
    with impatient.endpoint.raw().connect() as connection:
        connection.write(get("large", "Connection: close"))
        received = bytearray()
        for step in range(1, 16):
            time.sleep(TIMEOUT / 6)
            while len(received) < step * 128 * 1024:
                received += connection.socket.recv(16 * 1024)
        while data := connection.socket.recv(MIB):
            received += data
    assert received.endswith(LARGE)


def test_a_stalled_download_is_cut_short(impatient):
    with impatient.endpoint.raw().connect() as connection:
        connection.write(get("large"))
        connection.socket.recv(1)
        time.sleep(TIMEOUT * 3)
        received = 0
        with suppress(OSError):
            while data := connection.socket.recv(MIB):
                received += len(data)
    assert received < len(LARGE)


@needs_proc
def test_vanishing_clients_leak_no_descriptor_or_file_and_log_nothing(start):
    server = start()
    raw = server.endpoint.raw()
    with raw.connect() as connection:
        assert connection.send(raw.signed("PUT", "/box/large", body=LARGE)).status == 200
        assert connection.send(raw.signed("GET", "/box/large")).status == 200
        open_before, files_before = descriptors(server), files(server)
    for reset in [True, False] * 5:
        with raw.connect() as upload, raw.connect() as download:
            begin_upload(upload, raw, "/box/half", LARGE[: 4 * MIB])
            upload.write(LARGE[: 2 * MIB])
            download.send_head(raw.signed("GET", "/box/large"))
            download.socket.recv(1)
            linger = struct.pack("ii", reset, 0)
            upload.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
    wait_until(lambda: descriptors(server) < open_before and files(server) <= files_before)
    assert raw.request("HEAD", "/box/half").status == 404
    assert "ERROR" not in server.log.read_text()


@needs_proc
def test_2000_connections_are_served_in_little_memory_and_leak_nothing(server, raw):
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 4500:
        pytest.skip("the limit on open files is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    open_before, memory_before = descriptors(server), peak_memory(server)
    with ExitStack() as stack:
        connections = [stack.enter_context(raw.connect()) for _ in range(2000)]
        for connection in connections:
            connection.write(get("small"))
        assert all(connection.receive().body == b"hello" for connection in connections)
    # The reads may have opened the journal, or a table of the index.
    wait_until(lambda: descriptors(server) <= open_before + 5)
    assert peak_memory(server) - memory_before < 50 * MIB


@needs_proc
def test_a_client_that_pipelines_without_reading_is_held_back(server, raw):
    memory_before, sent = peak_memory(server), 0
    with raw.connect() as connection:
        connection.socket.setblocking(False)
        while sent < 100 * MIB and select.select([], [connection.socket], [], 0.5)[1]:
            sent += connection.socket.send(get("large") * 1000)
    assert sent < 100 * MIB
    assert peak_memory(server) - memory_before < 30 * MIB


def test_connections_past_the_limit_are_told_to_slow_down(start):
    raw = start("--max-connections=2").endpoint.raw()
    with raw.connect() as first, raw.connect() as second:
        assert all(each.send(raw.signed("GET", "/")).status == 200 for each in (first, second))
        assert raw.request("GET", "/").error == (503, "SlowDown")
    wait_until(lambda: raw.request("GET", "/").status == 200)


def test_the_admin_port_closes_connections_past_the_limit(start):
    server = start("--max-connections=1")
    health = admin(server)
    with health.connect() as first, health.connect() as second:
        assert is_closed(second)
        assert first.send(health.unsigned("GET", "/livez")).status == 200
    assert "ERROR" not in server.log.read_text()
