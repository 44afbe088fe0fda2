"""Clients that stall, on a real server: what they can make it hold, and who gives way."""

import io
import json
import select
import socket
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from conformance.raw import RawClient
from conformance.server import Server
from conformance.signing import UNSIGNED_TRAILER
from conformance.support import MIB, checksum
from tests.admin.client import root_of
from tests.server.support import needs_proc, peak_memory, wait_until

EXPECT = {"Expect": "100-continue"}
DELETE = b"<Delete><Object><Key>k</Key></Object>%b</Delete>"
LARGE_DELETE = DELETE % (b"<!--%b-->" % (b" " * 8000) * 1000)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("memory"), "--bucket", "box") as server:
        statement = {"Effect": "Allow", "Principal": "*", "Action": "s3:*"}
        unreadable = {"Effect": "Deny", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::box/0*"}
        policy = {"Statement": [statement | {"Resource": "*"}, statement | unreadable]}
        reply = server.endpoint.raw().request(
            "PUT", "/box?policy", body=json.dumps(policy).encode()
        )
        assert reply.status == 204
        yield server
        assert "ERROR" not in server.log.read_text()


@pytest.fixture
def raw(server):
    return server.endpoint.raw()


@pytest.fixture
def anonymous(server):
    return RawClient(server.endpoint.url, None)


@pytest.fixture
def stall():
    """Sends `count` copies of a request, each without its last bytes."""

    def send(client, request, count):
        connections = [stack.enter_context(client.connect()) for _ in range(count)]
        for connection in connections:
            connection.send_head(request)
            connection.write(request.body[:-10])
        return connections

    with ExitStack() as stack:
        yield send


def delete(client, body, headers=None):
    digest = {"Content-MD5": checksum("MD5", body)}
    return client.signed("POST", "/box?delete", digest | (headers or {}), body)


def answered(connections):
    return [one for one in connections if select.select([one.socket], [], [], 0)[0]]


@needs_proc
def test_uploads_in_chunks_of_one_byte_hold_little_more_than_their_bytes(server, raw, stall):
    request = raw.unsigned("PUT", "/box/tiny", body=bytes(50_000))
    raw.v4().sign_chunked(request, UNSIGNED_TRAILER, chunk_size=1)
    before = peak_memory(server)
    for connection in stall(raw, request, 3):
        connection.write(request.body[-10:])
        assert connection.receive().status == 200
    assert peak_memory(server) - before < 8 * MIB


@needs_proc
def test_bodies_sent_to_routes_that_take_none_are_not_kept(server, stall):
    admin, before = root_of(server).raw, peak_memory(server)
    for connection in stall(admin, admin.unsigned("GET", "/livez", body=bytes(4 * MIB)), 8):
        connection.write(bytes(10))
        assert connection.receive().status == 200
    assert peak_memory(server) - before < 8 * MIB


def test_heads_that_only_announce_large_documents_take_nothing_from_others(raw):
    with ExitStack() as stack:
        connections = [stack.enter_context(raw.connect()) for _ in range(20)]
        request = delete(raw, LARGE_DELETE, EXPECT)
        for connection in connections:
            connection.send_head(request)
            assert connection.receive().status == 100
        assert raw.send(delete(raw, LARGE_DELETE)).status == 200
        assert answered(connections) == []


def test_stalled_documents_give_way_to_a_new_one(raw, stall):
    stalled = stall(raw, delete(raw, LARGE_DELETE), 8)
    assert raw.send(delete(raw, LARGE_DELETE)).status == 200
    (evicted,) = wait_until(lambda: answered(stalled))
    assert evicted.receive().error == (503, "SlowDown")


def test_anonymous_documents_on_both_ports_evict_each_other_and_no_signed_one(
    server, raw, anonymous, stall
):
    (signed,) = stall(raw, delete(raw, LARGE_DELETE), 1)
    admin = root_of(server).raw
    stalled = stall(admin, admin.unsigned("PATCH", "/v1/box/tiny", body=b" " * 8_000_000), 5)
    stalled += stall(anonymous, delete(anonymous, LARGE_DELETE), 5)
    wait_until(lambda: len(answered(stalled)) == 8)  # two fit in 16 MiB
    assert {one.receive().status for one in answered(stalled)} == {503}
    signed.write(LARGE_DELETE[-10:])
    assert signed.receive().status == 200


@pytest.fixture(scope="module")
def long_keys(server):
    """Each of their bytes takes five in XML, and six in JSON."""

    def put(number):
        return server.endpoint.raw().request("PUT", f"/box/{number:04}{'%01' * 1020}").status

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(put, range(1000))) == {200}


@pytest.mark.parametrize(
    ("target", "end"), [("/box?list-type=2", b"</ListBucketResult>"), ("/v1/box", b"}\n")]
)
def test_large_replies_that_are_not_read_give_way_to_a_new_one(
    server, anonymous, long_keys, target, end
):
    client = root_of(server).raw if target.startswith("/v1") else anonymous
    request = client.unsigned("GET", target)
    with ExitStack() as stack:
        connections = [stack.enter_context(client.connect()) for _ in range(4)]
        for connection in connections:  # at most three such listings fit in 16 MiB
            connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 * 1024)
            connection.send_head(request)
            connection.socket.recv(1, socket.MSG_PEEK)
        assert connections[-1].receive().body.endswith(end)
        assert not connections[0].receive().body.endswith(end)


def test_native_listings_count_against_the_budget_while_they_are_made(server, long_keys):
    admin = root_of(server).raw
    with ExitStack() as stack:
        connections = [stack.enter_context(admin.connect()) for _ in range(10)]
        for connection in connections:
            connection.send_head(admin.unsigned("GET", "/v1/box"))
        started = [one for one in connections if one.socket.recv(1, socket.MSG_PEEK)]
    assert 1 <= len(started) < 10


def test_an_archive_names_a_thousand_long_keys_that_it_skipped(server, long_keys):
    reply = root_of(server).raw.request("GET", "/v1/box?prefix=0&archive=zip")
    note = zipfile.ZipFile(io.BytesIO(reply.body)).read("{skipped}.txt").decode().splitlines()
    assert [line[1:5] for line in note[1:]] == [f"{number:04}" for number in range(1000)]


@pytest.mark.parametrize(
    ("method", "target", "headers", "code"),
    [
        ("PUT", "/box/k", {"Content-Length": str(6 * 1024 * MIB)}, "EntityTooLarge"),
        ("POST", "/box", {"Content-Length": str(6 * 1024 * MIB)}, "EntityTooLarge"),
        ("PUT", "/box/k", {"Content-MD5": "short"}, "InvalidDigest"),
        ("PUT", "/box/k", {"x-amz-checksum-crc32": "not base64"}, "InvalidRequest"),
        ("PUT", "/box/k", {"x-amz-checksum-sha256": "AAAAAA=="}, "InvalidRequest"),
        ("PUT", "/box/k", {"x-amz-content-sha256": "zz"}, "InvalidArgument"),
        ("POST", "/box?delete", {"x-amz-checksum-crc32": "!"}, "InvalidRequest"),
        ("POST", "/box/k?uploadId=u", {"x-amz-checksum-crc32": "!-2"}, "BadDigest"),
        ("PUT", "/box?acl", {"x-amz-acl": "private"}, "UnexpectedContent"),
        (
            "PUT",
            "/box/k",
            {"x-amz-content-sha256": UNSIGNED_TRAILER, "x-amz-decoded-content-length": "11"},
            "IncompleteBody",
        ),
    ],
)
def test_a_body_is_not_asked_for_if_its_headers_doom_it(anonymous, method, target, headers, code):
    request = anonymous.unsigned(method, target, {"Content-Length": "10"} | EXPECT | headers)
    with anonymous.connect() as connection:
        connection.send_head(request)
        assert connection.receive().error == (400, code)
