"""HTTP's chunked coding, against RFC 9112 section 7.1."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from s3srv.errors import S3Error
from s3srv.wire.chunk_decoder import ChunkDecoder

BODY = b'4\r\nab\r\n\r\n00A;name="v"\r\n0123456789\r\n0\r\nChecksum: x\r\n\r\n'


def decode(*pieces):
    """The payload and what follows the body, which is None if the body has not ended."""
    decoder, payload = ChunkDecoder(), b""
    for index, piece in enumerate(pieces):
        payload += decoder.feed(piece)
        if decoder.done:
            return payload, decoder.leftover + b"".join(pieces[index + 1 :])
    return payload, None


def test_every_split_gives_the_payload_and_leaves_the_next_request():
    data, expected = BODY + b"GET", (b"ab\r\n0123456789", b"GET")
    assert all(decode(data[:cut], data[cut:]) == expected for cut in range(len(data)))
    assert decode(*(bytes([byte]) for byte in data)) == expected


def test_no_prefix_of_a_body_counts_as_whole():
    assert all(decode(BODY[:cut])[1] is None for cut in range(len(BODY)))


@pytest.mark.parametrize(
    "data",
    [
        *(size + b"\r\n" for size in (b"", b"g", b"-1", b"+1", b"0x1", b" 1", b"1_0", b"f" * 17)),
        b"1\na\r\n",
        b"1;a\rb\r\n",
        b"1\r\nab\r\n",
        b"1\r\na\n",
        b"1;" + b"x" * 5000,
        b"0\r\nnot a trailer\r\n",
        b"0\r\n" + b"a: b\r\n" * 3000,
    ],
    ids=lambda data: repr(data[:20]),
)
def test_bad_framing_is_refused(data):
    with pytest.raises(S3Error, match="BadRequest"):
        decode(data)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.binary(min_size=1)), st.integers(1, 40))
def test_any_chunks_come_back_joined(chunks, step):
    data = b"".join(b"%x\r\n%s\r\n" % (len(chunk), chunk) for chunk in [*chunks, b""])
    pieces = [data[start : start + step] for start in range(0, len(data), step)]
    assert decode(*pieces) == (b"".join(chunks), b"")


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.integers(0, len(BODY)), st.binary(max_size=4), st.integers(0, len(BODY)))
def test_a_damaged_body_has_one_outcome_wherever_it_is_split(position, replacement, cut):
    def outcome(*pieces):
        try:
            return decode(*pieces)
        except S3Error as error:
            return error.code

    data = BODY[:position] + replacement + BODY[position + 1 :]
    assert outcome(data[:cut], data[cut:]) == outcome(data)


@pytest.mark.parametrize("most_lines", [1, 2, 3])
def test_decoding_stops_after_so_many_lines_and_goes_on_from_what_is_left(most_lines):
    decoder, data, pieces = ChunkDecoder(), BODY + b"GET", []
    while not decoder.done:
        pieces.append(decoder.feed(data, most_lines))
        data = decoder.leftover
    assert (b"".join(pieces), data) == (b"ab\r\n0123456789", b"GET")
    assert len(pieces) == -(-7 // most_lines)  # BODY has seven lines of framing
