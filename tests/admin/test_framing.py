"""The admin port frames requests as strictly as the S3 port does (RFC 9112)."""

import pytest

from tests.server.support import is_closed

NEXT = b"GET /livez HTTP/1.1\r\n\r\n"
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n"
BAD_SIZES = (b"0x2", b"+2", b"-2", b" 2", b"2 ", b"\t2", b"0_2", b"", b"\xd9\xa2", b"0" * 17 + b"2")
BAD_LENGTHS = (b"+2", b"-2", b"0_2", b"0x2", b"2, 2", b"", b"\xd9\xa2", b"\x0c2", b"2\xc2\xa0")
AMBIGUOUS = [
    *(CHUNKED + size + b"\r\nab\r\n0\r\n\r\n" for size in BAD_SIZES),
    CHUNKED + b"2\r\nabXX0\r\n\r\n",
    CHUNKED + b"2\nab\r\n0\r\n\r\n",
    CHUNKED + b"2;a\nb\r\nab\r\n0\r\n\r\n",
    *(b"Content-Length: " + length + b"\r\n\r\nab" for length in BAD_LENGTHS),
    b"Content-Length: 2\r\nContent-Length: 2\r\n\r\nab",
    b"Content-Length: 5\r\n" + CHUNKED + b"0\r\n\r\n",
    b"Content-Length : 2\r\n\r\nab",
    b"A: b\r\n Content-Length: 2\r\n\r\nab",
    b"A: b\nContent-Length: 2\r\n\r\nab",
    b"Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n",
]


def start(api, line):
    return f"{line}\r\nAuthorization: {api.authorization}\r\n".encode()


@pytest.mark.parametrize("line", ["PUT /v1/{}/k HTTP/1.1", "GET /livez HTTP/1.1"])
def test_doubtful_framing_is_refused_and_ends_the_connection(api, bucket, line):
    for rest in AMBIGUOUS:
        with api.raw.connect() as connection:
            connection.write(start(api, line.format(bucket)) + rest + NEXT)
            assert connection.receive().status == 400, rest
            with pytest.raises(ConnectionError):
                connection.receive()
    assert api.keys(bucket) == []


def test_http_10_has_no_chunks(api, bucket):
    with api.raw.connect() as connection:
        connection.write(start(api, f"PUT /v1/{bucket}/k HTTP/1.0") + CHUNKED + b"0\r\n\r\n")
        assert connection.receive().status == 400


def test_chunks_with_extensions_and_trailers_leave_the_next_request_whole(api, bucket):
    body = b"1\r\nx\r\n" * 1000 + b'00A;a="b"\r\n0123456789\r\n0\r\nTrailer: t\r\n\r\n'
    with api.raw.connect() as connection:
        connection.write(start(api, f"PUT /v1/{bucket}/k HTTP/1.1") + CHUNKED + body + NEXT)
        assert [connection.receive().status for _ in range(2)] == [201, 200]
    assert api.read(f"{bucket}/k") == b"x" * 1000 + b"0123456789"


@pytest.mark.parametrize(
    ("method", "path", "length", "status"),
    [
        ("POST", "/nothing", 10, 404),
        ("PUT", "/metrics", 10, 405),
        ("GET", "/livez", 5_000_000, 413),
        ("POST", "/v1/_buckets", 9_000_000, 400),
        ("PUT", "/v1/{}/k", 6 * 1024**3, 400),
    ],
)
def test_a_body_that_will_be_refused_is_not_asked_for(api, bucket, method, path, length, status):
    headers = {"Content-Length": str(length), "Expect": "100-continue"}
    with api.raw.connect() as connection:
        connection.send_head(api.prepare(method, path.format(bucket), headers=headers))
        assert connection.receive().status == status
        assert is_closed(connection)


@pytest.mark.parametrize("target", ["v1/_me", "http://[/livez"])
def test_a_target_that_is_no_url_gets_an_error(api, target):
    assert api.raw.request("GET", target).status == 400
