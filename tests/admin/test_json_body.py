"""The parser of the native API's JSON bodies."""

import asyncio
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from s3srv.admin import json_body
from s3srv.admin.models import DeleteMany
from s3srv.errors import S3Error


def parse(body):
    return asyncio.run(json_body.parse_json(body, DeleteMany))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_largest_real_body_is_read(encoding):
    keys = [f"{number:04}" + '"\\é' * 255 for number in range(1000)]
    assert parse(json.dumps({"keys": keys}, ensure_ascii=False).encode(encoding)).keys == keys


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'{"keys": [%b""]}' % (b'"\\\\",' * 10_000), "more than 10,000 strings"),
        (b'{"prefix": "%b"}' % (b'\\"' * 200_000), "longer than 16,384"),
        (b'{"%b": 1}' % (b"x" * 20_000), "longer than 16,384"),
        (b" " * 200_000 + b'{"prefix": "\xe9"}', r"not UTF-8 \(byte 200012\)"),
    ],
    ids=["many strings", "a long value", "a long name", "Latin-1"],
)
def test_a_body_that_would_swell_or_is_not_text_is_refused(body, cause):
    with pytest.raises(S3Error, match=cause):
        parse(body)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.text('\\"a', max_size=8), st.integers(0, 24))
def test_escapes_are_followed_across_the_end_of_a_slice(prefix, shift):
    """If a quote were missed, the blanks after the string would count as part of one."""
    body = " " * (128 * 1024 - 8 - shift) + json.dumps({"prefix": prefix}) + " " * 20_000
    assert parse(body.encode()).prefix == prefix
