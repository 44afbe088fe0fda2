"""RFC 2047, against its own examples and Python's decoder."""

from email.header import decode_header

import pytest
from hypothesis import given
from hypothesis import strategies as st

from s3srv import encoded_words


@pytest.mark.parametrize(
    ("header", "text"),
    [
        ("=?ISO-8859-1?Q?a?= b", "a b"),
        ("=?ISO-8859-1?Q?a?=  =?ISO-8859-1?Q?b?=", "ab"),
        ("=?ISO-8859-1?Q?a?= =?ISO-8859-2?Q?_b?=", "a b"),
        ("=?ISO-8859-1?Q?Keld_J=F8rn_Simonsen?=", "Keld Jørn Simonsen"),
    ],
)
def test_the_rfcs_examples_are_decoded(header, text):
    assert encoded_words.decode(header) == text


@pytest.mark.parametrize(
    "header",
    ["x=?UTF-8?Q?a?=", "=?UTF-8?Q?a b?=", "=?UTF-8?Q?=G?=", "=?UTF-8?B?a?=", "=?idna?Q?a?="],
)
def test_what_is_no_valid_word_stays_as_it_is(header):
    assert encoded_words.decode(header) == header


@given(st.text(min_size=1) | st.text("ab =?_é\t", min_size=1, max_size=200))
def test_any_text_survives_a_header(text):
    header = encoded_words.encode(text)
    assert encoded_words.is_plain(header)
    assert b"".join(data for data, _ in decode_header(header)).decode() == text
    assert encoded_words.decode(header) == text
