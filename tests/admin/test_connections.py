"""The admin port's connections: early refusals, clients that leave, and clients that linger."""

import time

import pytest

from conformance.server import Server
from conformance.support import MIB, noise
from tests.admin.client import root_of
from tests.server.support import files, is_closed, wait_until

TIMEOUT = 1.0
LARGE = noise(MIB) * 24  # more than the kernel buffers between two sockets
EXPECT = {"Expect": "100-continue"}


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    flags = [f"--{name}-timeout-seconds={TIMEOUT}" for name in ("head", "idle", "stall")]
    with Server(tmp_path_factory.mktemp("impatient"), "--bucket", "box", *flags) as server:
        api = root_of(server)
        api.put("box/large", LARGE)
        yield api
        assert "ERROR" not in server.log.read_text()


def test_a_refusal_takes_the_place_of_100_continue(api, bucket):
    request = api.anonymous.prepare("PUT", f"/v1/{bucket}/k", b"body", EXPECT)
    with api.raw.connect() as connection:
        connection.send_head(request)
        assert connection.receive().status == 401


def test_a_refusal_reaches_a_client_that_sends_its_whole_body_first(api, bucket):
    assert api.anonymous.call("PUT", f"{bucket}/k", LARGE).status == 401


def test_an_abandoned_upload_leaves_nothing(server, api, bucket):
    before = files(server)
    with api.raw.connect() as connection:
        connection.send_head(api.prepare("PUT", f"/v1/{bucket}/k", LARGE, EXPECT))
        assert connection.receive().status == 100
        connection.write(LARGE[: 8 * MIB])
        wait_until(lambda: files(server) - before)
    wait_until(lambda: files(server) <= before)
    assert api.keys(bucket) == []


def test_one_connection_carries_every_kind_of_reply(api, bucket):
    key = f"/v1/{bucket}/k"
    with api.raw.connect() as connection:
        for method, target, status in [
            ("PUT", key, 201),
            ("HEAD", key, 200),
            ("HEAD", f"{key}-missing", 404),
            ("HEAD", f"/v1/{bucket}?archive=tar", 200),
            ("GET", f"/v1/{bucket}?archive=tar", 200),
            ("HEAD", "/livez", 200),
            ("GET", key, 200),
            ("DELETE", key, 204),
            ("GET", key, 404),
        ]:
            assert connection.send(api.prepare(method, target)).status == status


@pytest.mark.parametrize(
    "start",
    [
        b"GET /",
        b"GET /livez HTTP/1.1\r\nX-Slow: ",
        b"GET /livez HTTP/1.1\r\nContent-Length: 9000\r\n\r\n",
        b"POST /nothing HTTP/1.1\r\nContent-Length: 9000\r\n\r\n",
    ],
    ids=["line", "head", "body", "refused body"],
)
@pytest.mark.slow
def test_dripping_bytes_does_not_hold_a_connection(impatient, start):
    with impatient.raw.connect() as connection, pytest.raises(ConnectionError):
        connection.write(start)
        for _ in range(300):
            time.sleep(TIMEOUT / 10)
            connection.write(b"x")


def test_a_head_that_is_too_long_is_refused(api):
    assert api.send("GET", "/v1/" + "x" * 20000).error == (413, "BadRequest")


def test_a_stop_cuts_a_download_before_it_closes_the_store(tmp_path):
    with Server(tmp_path, "--bucket", "box", "--drain-seconds=0") as server:
        api = root_of(server)
        api.put("box/large", LARGE)
        with api.raw.connect() as connection:
            connection.send_head(api.prepare("GET", "/v1/box?archive=tar"))
            assert connection.receive("HEAD").status == 200
            assert server.stop() == 0
        assert "ERROR" not in server.log.read_text()


def test_a_silent_connection_is_closed(impatient):
    with impatient.raw.connect() as unused, impatient.raw.connect() as used:
        assert used.send(impatient.prepare("GET", "/livez")).status == 200
        assert is_closed(unused) and is_closed(used)


def test_a_stalled_upload_is_told_so(impatient):
    with impatient.raw.connect() as connection:
        connection.send_head(impatient.prepare("PUT", "/v1/box/k", b"never sent"))
        assert b"RequestTimeout" in connection.receive().body


def test_a_slow_upload_may_outlast_the_time_outs(impatient):
    with impatient.raw.connect() as connection:
        connection.send_head(impatient.prepare("PUT", "/v1/box/k", bytes(40)))
        for _ in range(40):
            time.sleep(TIMEOUT / 20)
            connection.write(b"x")
        assert connection.receive().status == 201


def test_a_stalled_download_is_cut(impatient):
    def is_counted():
        return b'operation="Native.GetObject",status="499"' in metrics().body

    def metrics():
        return impatient.raw.request("GET", "/metrics")

    with impatient.raw.connect() as connection:
        connection.send_head(impatient.prepare("GET", "/v1/box/large"))
        wait_until(is_counted)
