"""The ways that a body travels: hashed, unsigned, and the three kinds of aws-chunked."""

import gzip
import socket

import pytest

from conformance.raw import http_chunked
from conformance.signing import (
    SIGNED_CHUNKS,
    SIGNED_TRAILER,
    UNSIGNED_PAYLOAD,
    UNSIGNED_TRAILER,
    sha256_hex,
)
from conformance.support import DIGESTS, MIB, Upload, checksum, etag, noise, read

BODY = noise(20000)
KINDS = [SIGNED_CHUNKS, SIGNED_TRAILER, UNSIGNED_TRAILER]
every_kind = pytest.mark.parametrize("kind", KINDS)
with_trailer = pytest.mark.parametrize("kind", KINDS[1:])
AWS_CHUNKED = {"Content-Encoding": "aws-chunked"}


def trailer(body, algorithm="CRC32"):
    return f"x-amz-checksum-{algorithm.lower()}", checksum(algorithm, body)


def chunked_put(raw, target, kind, body=BODY, headers=AWS_CHUNKED, **options):
    request = raw.unsigned("PUT", target, headers, body)
    if kind != SIGNED_CHUNKS:
        options.setdefault("trailer", trailer(body))
    raw.v4().sign_chunked(request, kind, **options)
    return request


def flip(data, at):
    """Change one byte, to another that is valid as a hexadecimal digit."""
    return data[:at] + (b"1" if data[at : at + 1] == b"0" else b"0") + data[at + 1 :]


@pytest.fixture
def target(bucket):
    return f"/{bucket}/k"


@pytest.fixture
def refusal(s3, raw, bucket):
    """Sends a request to overwrite `target`, checks that nothing changed, and gives the error."""
    s3.put_object(Bucket=bucket, Key="k", Body=b"old")

    def send(request):
        response = raw.send(request)
        assert read(s3, bucket, "k") == b"old"
        return response.error

    return send


@pytest.mark.tls
def test_an_unsigned_payload_is_stored(raw, target):
    request = raw.unsigned("PUT", target, body=BODY)
    raw.v4().sign(request, UNSIGNED_PAYLOAD)
    assert raw.send(request).status == 200
    assert raw.request("GET", target).body == BODY


@pytest.mark.parametrize("size", [0, 100, MIB])
def test_a_body_must_match_its_signed_hash(raw, target, refusal, size):
    request = raw.unsigned("PUT", target, body=noise(size))
    raw.v4().sign(request, sha256_hex(b"other"))
    assert refusal(request) == (400, "XAmzContentSHA256Mismatch")


def test_an_xml_body_must_match_its_signed_hash(raw, bucket, refusal):
    body = b"<Delete><Object><Key>k</Key></Object></Delete>"
    request = raw.unsigned(
        "POST", f"/{bucket}?delete", {"Content-MD5": checksum("MD5", body)}, body
    )
    raw.v4().sign(request, sha256_hex(b"other"))
    assert refusal(request) == (400, "XAmzContentSHA256Mismatch")


def test_a_payload_hash_that_is_no_hash_is_refused(raw, target, refusal):
    request = raw.unsigned("PUT", target, body=BODY)
    raw.v4().sign(request, "STREAMING-SOMETHING-ELSE")
    assert refusal(request) == (400, "InvalidArgument")


@pytest.mark.tls
@every_kind
@pytest.mark.parametrize("wrapped", [False, True], ids=["content-length", "http-chunked"])
def test_a_chunked_body_is_unframed(raw, target, kind, wrapped):
    for size in (0, 1, 8192, 20000, MIB + 1):
        body = noise(size)
        request = chunked_put(raw, target, kind, body)
        if wrapped:
            http_chunked(request)
        assert raw.send(request).headers["ETag"] == etag(body)
        response = raw.request("GET", target)
        assert (response.body, response.headers["Content-Encoding"]) == (body, None)


@every_kind
def test_one_chunk_may_hold_a_whole_large_body(raw, target, kind):
    body = noise(9 * MIB)
    request = chunked_put(raw, target, kind, body, chunk_size=len(body))
    assert raw.send(request).headers["ETag"] == etag(body)


@every_kind
def test_frames_may_arrive_a_byte_at_a_time(raw, target, kind):
    request = chunked_put(raw, target, kind, b"0\r\n\r\n")
    with raw.connect() as connection:
        connection.send_head(request)
        for byte in request.body:
            connection.write(bytes([byte]))
        assert connection.receive().status == 200
        assert connection.send(raw.signed("GET", target)).body == b"0\r\n\r\n"


@every_kind
def test_a_part_may_be_chunked(s3, raw, bucket, target, kind):
    upload = Upload(s3, bucket, "k")
    response = raw.send(chunked_put(raw, f"{target}?partNumber=1&uploadId={upload.id}", kind))
    upload.complete([{"PartNumber": 1, "ETag": response.headers["ETag"]}])
    assert read(s3, bucket, "k") == BODY


@every_kind
def test_an_xml_body_may_be_chunked(s3, raw, bucket, kind):
    body = b"<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"
    assert raw.send(chunked_put(raw, f"/{bucket}?versioning", kind, body)).status == 200
    assert s3.get_bucket_versioning(Bucket=bucket)["Status"] == "Enabled"


@with_trailer
def test_a_trailer_of_any_algorithm_is_verified_and_stored(raw, target, kind):
    for algorithm in DIGESTS:
        name, value = trailer(BODY, algorithm)
        assert raw.send(chunked_put(raw, target, kind, trailer=(name, value))).status == 200
        wrong = chunked_put(raw, target, kind, b"other", trailer=(name, value))
        assert raw.send(wrong).error == (400, "BadDigest")
        stored = raw.request("GET", target, {"x-amz-checksum-mode": "ENABLED"})
        assert (stored.body, stored.headers[name]) == (BODY, value)


@with_trailer
def test_minio_gos_dialect_is_understood(raw, target, kind):
    request = chunked_put(raw, target, kind, headers={}, trailer_end=b"\n\r\n")
    assert raw.send(request).status == 200
    assert raw.request("GET", target).body == BODY


@every_kind
@pytest.mark.parametrize("encoding", ["gzip,aws-chunked", "aws-chunked, gzip"])
def test_only_aws_chunked_is_dropped_from_the_encoding(raw, target, kind, encoding):
    packed = gzip.compress(BODY)
    raw.send(chunked_put(raw, target, kind, packed, {"Content-Encoding": encoding}))
    response = raw.request("GET", target, {"Accept-Encoding": "identity"})
    assert (response.body, response.headers["Content-Encoding"]) == (packed, "gzip")


@pytest.mark.parametrize("kind", KINDS[:2])
@pytest.mark.parametrize("chunk", [0, 1, 2, 3], ids=["first", "middle", "short", "empty"])
def test_every_chunks_signature_is_verified(raw, target, refusal, kind, chunk):
    request = chunked_put(raw, target, kind)
    pieces = request.body.split(b"chunk-signature=")
    pieces[chunk + 1] = flip(pieces[chunk + 1], 0)
    request.body = b"chunk-signature=".join(pieces)
    assert refusal(request) == (403, "SignatureDoesNotMatch")


def test_a_changed_byte_breaks_its_chunks_signature(raw, target, refusal):
    request = chunked_put(raw, target, SIGNED_CHUNKS)
    request.body = flip(request.body, 10000)
    assert refusal(request) == (403, "SignatureDoesNotMatch")


def test_the_trailers_signature_is_verified(raw, target, refusal):
    request = chunked_put(raw, target, SIGNED_TRAILER)
    request.body = flip(request.body, len(request.body) - 10)
    assert refusal(request) == (403, "SignatureDoesNotMatch")


@with_trailer
def test_a_promised_trailer_must_come(raw, target, refusal, kind):
    promise = {"x-amz-trailer": "x-amz-checksum-crc32"}
    for sent in (None, trailer(BODY, "SHA1")):
        request = chunked_put(raw, target, kind, headers=promise, trailer=sent)
        assert refusal(request) == (400, "MalformedTrailerError")


@every_kind
@pytest.mark.parametrize("error", [-1, 1])
def test_the_decoded_length_must_be_right(raw, target, refusal, kind, error):
    declared = {"x-amz-decoded-content-length": str(len(BODY) + error)}
    assert refusal(chunked_put(raw, target, kind, headers=declared)) == (400, "IncompleteBody")


@every_kind
def test_a_body_without_its_last_chunk_is_incomplete(raw, target, refusal, kind):
    request = chunked_put(raw, target, kind)
    request.body = request.body[: request.body.rindex(b"\r\n0") + 2]
    assert refusal(request) == (400, "IncompleteBody")


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (b"5\r\n", b"five\r\n"),
        (b"5\r\n", b"-5\r\n"),
        (b"5\r\n", b"4\r\n"),
        (b"5\r\n", b"ffffffffffffffffff\r\n"),
        (b"5\r\n", b"5" * 100_000),
        (b"hello\r\n", b"hello"),
    ],
    ids=["word", "negative", "too-small", "huge", "endless", "no-line-end"],
)
def test_bad_framing_is_refused(raw, target, refusal, right, wrong):
    request = chunked_put(raw, target, UNSIGNED_TRAILER, b"hello")
    request.body = request.body.replace(right, wrong, 1)
    assert refusal(request)[0] == 400


@pytest.mark.parametrize("size", [100, MIB])
def test_a_body_cut_short_leaves_the_old_object(endpoint, s3, raw, bucket, target, size):
    if endpoint.url.startswith("https:"):
        pytest.skip("Python's ssl cannot close only the sending half of a connection")
    s3.put_object(Bucket=bucket, Key="k", Body=b"old")
    request = raw.unsigned("PUT", target, {"Content-Length": str(size + 1)}, noise(size))
    raw.v4().sign(request, UNSIGNED_PAYLOAD)
    with raw.connect() as connection:
        connection.send_head(request)
        connection.write(request.body)
        connection.socket.shutdown(socket.SHUT_WR)
        assert connection.receive().error == (400, "IncompleteBody")
    assert read(s3, bucket, "k") == b"old"


def test_a_body_past_5_gib_is_refused_before_it_is_sent(raw, target, refusal):
    request = raw.unsigned("PUT", target, {"Content-Length": str(5 * 1024 * MIB + 1)})
    raw.v4().sign(request, UNSIGNED_PAYLOAD)
    assert refusal(request) == (400, "EntityTooLarge")
