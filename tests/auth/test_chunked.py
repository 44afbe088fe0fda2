"""aws-chunked bodies of every kind, whole, in pieces and damaged."""

from io import BytesIO

import pytest
from botocore.httpchecksum import AwsChunkedWrapper, Crc32Checksum

from s3srv.auth.chunked import ChunkDecoder, PayloadMode, payload_mode
from tests.auth.examples import (
    CHUNKED_BODY,
    CHUNKED_HEADERS,
    CHUNKED_PAYLOAD,
    TRAILER_BODY,
    TRAILER_HEADERS,
)
from tests.auth.support import authenticate, decode_chunks, every_split, make_head, refused

UNSIGNED = {
    "x-amz-content-sha256": "STREAMING-UNSIGNED-PAYLOAD-TRAILER",
    "x-amz-trailer": "X-Amz-Checksum-CRC32",
    "x-amz-decoded-content-length": "9",
}
BODY = b"5\r\n12345\r\n4\r\n6789\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\r\n\r\n"
DECODED = (b"123456789", {"x-amz-checksum-crc32": "y/Q5Jg=="})
CRC32C = {"x-amz-checksum-crc32c": "sOO8/Q=="}


def decode_signed(headers, pieces):
    claim = authenticate(make_head("PUT", "/examplebucket/chunkObject.txt", headers))
    return decode_chunks(headers, pieces, claim.chunk_signer())


@pytest.mark.parametrize(
    ("headers", "body", "trailers"),
    [
        (CHUNKED_HEADERS, CHUNKED_BODY, {}),
        (TRAILER_HEADERS, TRAILER_BODY, CRC32C),
        (TRAILER_HEADERS, TRAILER_BODY.replace(b"==\r\n", b"==\n\r\n"), CRC32C),
    ],
    ids=["signed", "signed trailer", "minio-go's line ending"],
)
def test_published_bodies_decode_wherever_their_framing_is_cut(headers, body, trailers):
    cuts = [i for i in range(len(body)) if body[max(i - 2, 0) : i + 2] != b"aaaa"]
    splits = [[body[:i], body[i:]] for i in cuts]
    for pieces in [*splits, [body[i : i + 1] for i in range(len(body))]]:
        assert decode_signed(headers, pieces) == (CHUNKED_PAYLOAD, trailers)


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        (b"aaaa\r\n400", b"aaab\r\n400", "SignatureDoesNotMatch"),
        (b"=b474", b"=0474", "SignatureDoesNotMatch"),
        (b"=2ca2", b"=0ca2", "SignatureDoesNotMatch"),
        (b":d81f", b":081f", "SignatureDoesNotMatch"),
        (b"sOO8", b"AOO8", "SignatureDoesNotMatch"),
        (b"400;chunk-signature", b"400;other", "InvalidRequest"),
        (b"x-amz-trailer-signature", b"other", "MalformedTrailerError"),
    ],
)
def test_every_signature_is_checked(old, new, code):
    with refused(code):
        decode_signed(TRAILER_HEADERS, [TRAILER_BODY.replace(old, new)])


def test_signed_body_takes_no_unsigned_trailer():
    with refused("MalformedTrailerError"):
        decode_signed(CHUNKED_HEADERS, [CHUNKED_BODY[:-2] + b"x-amz-checksum-crc32:AAAAAA==\r\n"])


def test_signed_chunks_need_a_signed_request():
    with refused("InvalidRequest"):
        decode_chunks(CHUNKED_HEADERS, [CHUNKED_BODY])


def test_botocores_framing_decodes_at_every_split():
    wrapper = AwsChunkedWrapper(BytesIO(b"123456789"), Crc32Checksum, "x-amz-checksum-crc32", 4)
    for pieces in every_split(wrapper.read()):
        assert decode_chunks(UNSIGNED, pieces) == DECODED


def test_length_need_not_be_declared():
    assert decode_chunks(UNSIGNED | {"x-amz-decoded-content-length": None}, [BODY]) == DECODED


def test_empty_payload_is_one_last_chunk():
    headers = UNSIGNED | {"x-amz-decoded-content-length": "0", "x-amz-trailer": ""}
    assert decode_chunks(headers, [b"0\r\n\r\n"]) == (b"", {})


def test_body_cut_short_is_incomplete():
    for length in range(len(BODY) - 2):
        with refused("IncompleteBody"):
            decode_chunks(UNSIGNED, [BODY[:length]])


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        (b"5\r\n1", b"-5\r\n1", "InvalidRequest"),
        (b"5\r\n1", b"0x5\r\n1", "InvalidRequest"),
        (b"5\r\n1", b"5\n1", "InvalidRequest"),
        (b"12345", b"123456", "InvalidRequest"),
        (b"4\r\n6789", b"3\r\n678", "IncompleteBody"),
        (b"4\r\n6789", b"5\r\n67890", "IncompleteBody"),
        (b"crc32:", b"crc32", "MalformedTrailerError"),
        (b"crc32:", b"sha1:", "MalformedTrailerError"),
        (b"x-amz-checksum-crc32:y/Q5Jg==\r\n", b"", "MalformedTrailerError"),
        (b"==\r\n", b"==\r\nx-amz-checksum-crc32:AAAAAA==\r\n", "MalformedTrailerError"),
    ],
)
def test_bad_framing_is_refused_at_every_split(old, new, code):
    for pieces in every_split(BODY.replace(old, new)):
        with refused(code):
            decode_chunks(UNSIGNED, pieces)


@pytest.mark.parametrize(
    ("start", "code"), [(b"1;", "InvalidRequest"), (b"0\r\n", "MalformedTrailerError")]
)
def test_endless_line_is_refused_while_it_arrives(start, code):
    decoder = ChunkDecoder(payload_mode(UNSIGNED), None, None)
    decoder.feed(start)
    with refused(code, "longer than"):
        for _ in range(200):
            decoder.feed(b"x" * 100)


def test_payload_is_passed_on_at_once_and_uncopied():
    decoder = ChunkDecoder(payload_mode(UNSIGNED), None, None)
    first, second = b"40000000\r\nstart", b"of a chunk of 1 GiB"
    [view] = decoder.feed(first)
    assert view == b"start"
    assert view.obj is first
    assert decoder.feed(second)[0] is second


@pytest.mark.parametrize(
    ("headers", "mode"),
    [
        ({}, PayloadMode()),
        ({"x-amz-content-sha256": "UNSIGNED-PAYLOAD"}, PayloadMode()),
        ({"content-encoding": "aws-chunked"}, PayloadMode()),
        ({"x-amz-content-sha256": "AB" * 32}, PayloadMode(sha256="ab" * 32)),
    ],
)
def test_other_bodies_are_not_chunked(headers, mode):
    assert payload_mode(headers) == mode


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"x-amz-content-sha256": "ab" * 31}, "InvalidArgument"),
        ({"x-amz-content-sha256": "STREAMING-AWS4-ECDSA-P256-SHA256-PAYLOAD"}, "NotImplemented"),
        ({"x-amz-trailer": "x-amz-checksum-crc32"}, "InvalidRequest"),
    ],
)
def test_unusable_payload_mode_is_refused(headers, code):
    with refused(code):
        payload_mode(headers)
