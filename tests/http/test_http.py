"""Ranges, conditions, dates, metadata and tags. Most cases are the examples of RFC 9110."""

import pytest

from s3srv.errors import S3Error
from s3srv.http.conditions import failed_condition, range_applies, write_preconditions
from s3srv.http.dates import http_date, iso_date_ms, parse_http_date, parse_iso_date_ms
from s3srv.http.metadata import read_metadata
from s3srv.http.ranges import Span, parse_ranges
from s3srv.http.tags import check_tags, parse_tag_header
from s3srv.index.records import MICROS, Summary

SECONDS = 784111777
DATE = "Sun, 06 Nov 1994 08:49:37 GMT"
EARLIER = "Sun, 06 Nov 1994 08:49:36 GMT"
VERSION = Summary(SECONDS * MICROS + 999_999, 10, "abc", "owner")


@pytest.mark.parametrize(
    ("header", "spans"),
    [
        ("bytes=0-499", [(0, 500)]),
        ("bytes=-500", [(9500, 500)]),
        ("bytes=9500-", [(9500, 500)]),
        ("bytes=9500-20000", [(9500, 500)]),
        ("bytes=-20000", [(0, 10000)]),
        ("bytes=0-0,-1", [(0, 1), (9999, 1)]),
        ("bytes= 0-999, 20000-, -1000", [(0, 1000), (9000, 1000)]),
    ],
)
def test_ranges_are_cut_to_the_object(header, spans):
    assert parse_ranges(header, 10000) == [Span(*span) for span in spans]


@pytest.mark.parametrize("header", ["lines=1-2", "bytes=5-4", "bytes=-", "bytes=a-b", "bytes=²-"])
def test_an_invalid_range_asks_for_the_whole_object(header):
    assert parse_ranges(header, 10) is None


@pytest.mark.parametrize(("header", "size"), [("bytes=10-", 10), ("bytes=-0", 10), ("bytes=0-", 0)])
def test_a_range_without_a_byte_is_not_satisfiable(header, size):
    with pytest.raises(S3Error, match="InvalidRange") as caught:
        parse_ranges(header, size)
    assert caught.value.headers == {"Content-Range": f"bytes */{size}"}


@pytest.mark.parametrize(
    ("headers", "failed"),
    [
        ({"if-match": '"x", "abc"'}, None),
        ({"if-match": '"x"'}, "If-Match"),
        ({"if-match": "abc", "if-unmodified-since": EARLIER}, None),
        ({"if-unmodified-since": EARLIER}, "If-Unmodified-Since"),
        ({"if-unmodified-since": DATE}, None),
        ({"if-none-match": 'W/"abc"'}, "If-None-Match"),
        ({"if-none-match": '"x"', "if-modified-since": DATE}, None),
        ({"if-modified-since": DATE}, "If-Modified-Since"),
        ({"if-modified-since": EARLIER}, None),
        ({"if-modified-since": "soon"}, None),
    ],
)
def test_an_etag_condition_overrides_a_date(headers, failed):
    assert failed_condition(headers, VERSION) == failed


@pytest.mark.parametrize(
    ("validator", "applies"),
    [('"abc"', True), (DATE, True), ('"x"', False), ('W/"abc"', False), (EARLIER, False)],
)
def test_if_range_needs_this_very_version(validator, applies):
    assert range_applies({"if-range": validator}, VERSION) is applies


def test_a_write_refuses_a_date_that_it_cannot_read():
    with pytest.raises(S3Error, match="if-unmodified-since must be an HTTP date"):
        write_preconditions({"if-unmodified-since": "soon"})


@pytest.mark.parametrize(
    "text", [DATE, "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]
)
def test_every_http_date_format_is_read(text):
    assert parse_http_date(text) == SECONDS
    assert http_date(SECONDS) == DATE


def test_an_iso_date_keeps_its_milliseconds():
    milliseconds = parse_iso_date_ms("1994-11-06T09:49:37.123456+01:00")
    assert iso_date_ms(milliseconds) == "1994-11-06T08:49:37.123Z"


def test_user_metadata_may_fill_two_kilobytes():
    assert read_metadata({"x-amz-meta-a": "v" * 2047}) == ({}, {"a": "v" * 2047})
    with pytest.raises(S3Error, match="MetadataTooLarge"):
        read_metadata({"x-amz-meta-a": "v" * 2048})


def test_the_tagging_header_is_a_query_string():
    assert parse_tag_header("b=1+2&a&%C3%A9=%3D") == {"a": "", "b": "1 2", "é": "="}


@pytest.mark.parametrize(
    "pairs",
    [
        [("", "v")],
        [("k" * 129, "v")],
        [("k", "v" * 257)],
        [("aws:k", "v")],
        [("k", "\x01")],
        [("k", "1"), ("k", "2")],
        [(str(number), "") for number in range(11)],
    ],
)
def test_tags_past_s3s_limits_are_refused(pairs):
    with pytest.raises(S3Error, match="InvalidTag"):
        check_tags(pairs)
