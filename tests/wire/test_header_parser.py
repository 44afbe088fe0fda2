"""The head parser, against RFC 9112: whole, at every split, and fuzzed."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from s3srv.errors import S3Error
from s3srv.wire.header_parser import MAX_HEAD_BYTES, HeaderParser

PUT = (
    b"PUT /b/a%20b+c?uploadId=x%2By&partNumber=1 HTTP/1.1\r\nHost: h\r\n"
    b"X-Amz-Meta-A:  one \t\r\nx-amz-meta-a:two\r\nContent-Length: 4\r\n\r\n"
)


def parse(*pieces):
    parser = HeaderParser()
    for index, piece in enumerate(pieces):
        if parsed := parser.feed(piece):
            return parsed[0], parsed[1] + b"".join(pieces[index + 1 :])
    return None


def request(target=b"/", *lines, version=b"1.1"):
    head = [b"GET " + target + b" HTTP/" + version, b"Host: h", *lines]
    return parse(b"\r\n".join(head) + b"\r\n\r\n")[0]


def refusal(*pieces):
    with pytest.raises(S3Error) as caught:
        parse(*pieces)
    return caught.value.code


def test_the_path_stays_as_sent_and_repeated_headers_are_joined():
    parsed, rest = parse(PUT + b"body")
    assert (parsed.head.method, parsed.head.raw_path) == ("PUT", "/b/a%20b+c")
    assert parsed.head.raw_query == "uploadId=x%2By&partNumber=1"
    assert parsed.head.headers == {"host": "h", "x-amz-meta-a": "one,two", "content-length": "4"}
    assert (parsed.content_length, rest) == (4, b"body")


def test_every_split_gives_the_same_request():
    data = b"\r\n" + PUT + b"\n\nGET"
    whole = parse(data)
    assert whole[1] == b"\n\nGET"
    assert all(parse(data[:cut], data[cut:]) == whole for cut in range(1, len(data)))
    assert parse(*(bytes([byte]) for byte in data)) == whole


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (b"uploads", {"uploads": ""}),
        (b"a=1&a=2&&b=", {"a": "1", "b": ""}),
        (b"p=a+b%2Bc%26d=e", {"p": "a b+c&d=e"}),
        (b"p=100%&q=%2541", {"p": "100%", "q": "%41"}),
        ("p=%ED%95%9C글".encode(), {"p": "한글"}),
    ],
)
def test_the_query_is_decoded_once(query, expected):
    assert request(b"/?" + query).head.query == expected


def test_header_values_keep_bytes_that_only_unicode_calls_space():
    assert request(b"/", b"X: \xa0v\x85").head.headers["x"] == "\xa0v\x85"


def test_an_absolute_target_overrides_the_host_header():
    head = request(b"http://b.example:9000?acl").head
    assert (head.headers["host"], head.raw_path, head.raw_query) == ("b.example:9000", "/", "acl")


@pytest.mark.parametrize(
    ("version", "lines", "keep_alive"),
    [
        (b"1.1", [], True),
        (b"1.1", [b"Connection: TE, Close"], False),
        (b"1.0", [], False),
        (b"1.0", [b"Connection: Keep-Alive"], True),
    ],
)
def test_persistence_follows_the_version_and_the_connection_header(version, lines, keep_alive):
    assert request(b"/", *lines, version=version).keep_alive is keep_alive


def test_only_100_continue_over_http_11_is_an_expectation():
    assert request(b"/", b"Expect: 100-Continue").expects_continue
    assert not request(b"/", b"Expect: 200").expects_continue
    assert not request(b"/", b"Expect: 100-continue", version=b"1.0").expects_continue


@pytest.mark.parametrize(
    "lines",
    [
        b"Content-Length: 4\r\nTransfer-Encoding: chunked",
        b"Content-Length: 4\r\nContent-Length: 5",
        *(b"Content-Length: " + n for n in (b"", b"-1", b"+4", b"0x4", b"4_0", b"\xb2", b"9" * 20)),
        b"Content-Length : 4",
        b"A: b\r\n folded: line",
        b"A: b\nContent-Length: 4",
        b"A: b\rContent-Length: 4",
        b"A: b\0",
        b": no name",
        b"no-colon",
        b"Host: another",
    ],
)
def test_heads_that_parsers_could_disagree_on_are_refused(lines):
    assert refusal(b"PUT / HTTP/1.1\r\nHost: h\r\n" + lines + b"\r\n\r\n") == "BadRequest"


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "BadRequest"),
        (b"GET /a b HTTP/1.1\r\nHost: h\r\n\r\n", "BadRequest"),
        (b"PRI * HTTP/2.0\r\n\r\n", "BadRequest"),
        (b"GET / HTTP/1.1\nHost: h\n\n", "BadRequest"),
        (b"\x16\x03\x01\x02\x00", "BadRequest"),
        (b"PUT / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n", "BadRequest"),
        (b"PUT / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: gzip\r\n\r\n", "NotImplemented"),
        (b"GET b/k HTTP/1.1\r\nHost: h\r\n\r\n", "InvalidURI"),
        (b"GET /?prefix=%ff HTTP/1.1\r\nHost: h\r\n\r\n", "InvalidURI"),
    ],
)
def test_what_is_not_a_request_is_refused_at_once(data, code):
    assert refusal(data) == code


@pytest.mark.parametrize("cut", [1, 1000, MAX_HEAD_BYTES - 2])
def test_a_head_may_be_exactly_as_long_as_the_limit(cut):
    start = b"GET / HTTP/1.1\r\nHost: h\r\nX: "
    fits = start.ljust(MAX_HEAD_BYTES - 4, b"x") + b"\r\n\r\n"
    too_long = start.ljust(MAX_HEAD_BYTES - 3, b"x") + b"\r\n\r\n"
    assert parse(fits[:cut], fits[cut:] + b"rest")[1] == b"rest"
    assert refusal(too_long[:cut], too_long[cut:]) == "RequestHeaderSectionTooLarge"


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.lists(st.tuples(st.integers(0, len(PUT)), st.integers(0, 3), st.binary(max_size=3))))
def test_a_damaged_head_is_parsed_or_refused_but_never_crashes(edits):
    data = bytearray(PUT)
    for position, length, replacement in edits:
        data[position : position + length] = replacement
    try:
        parsed = parse(bytes(data[:40]), bytes(data[40:]))
    except S3Error as error:
        assert error.status in (400, 501)
    else:
        if parsed is not None:
            head = parsed[0].head
            assert not set("\0\r\n") & set("".join([head.raw_path, *head.headers.values()]))


def test_headers_and_parameters_are_limited_but_all_the_metadata_that_s3_allows_fits():
    metadata = [b"x-amz-meta-%d:" % number for number in range(1050)]
    assert len(request(b"/", *metadata).head.headers) == 1051
    for target, lines in (b"/", metadata * 2), (b"/?" + b"a&" * 200, metadata):
        with pytest.raises(S3Error, match="more than 1,200 headers and query parameters"):
            request(target, *lines)
