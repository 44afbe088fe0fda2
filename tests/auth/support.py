"""Builds the request heads and bodies that the tests in this folder feed to the parsers."""

import asyncio
from contextlib import contextmanager
from datetime import datetime
from urllib.parse import parse_qsl

import pytest

from s3srv.auth.authentication import read_claim
from s3srv.auth.chunked import ChunkDecoder, payload_mode
from s3srv.auth.request_head import RequestHead
from s3srv.errors import S3Error
from s3srv.s3.form_data import read_form

# The keys and the time of the examples in the Amazon S3 API Reference.
ACCESS_KEY = "AKIAIOSFODNN7EXAMPLE"
SECRET = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"
STAMP = "20130524T000000Z"
NOW = datetime.fromisoformat(STAMP).timestamp()
CREDENTIAL = f"{ACCESS_KEY}/20130524/us-east-1/s3/aws4_request"


def make_head(method, target, headers):
    path, _, raw_query = target.partition("?")
    query = dict(reversed(parse_qsl(raw_query, keep_blank_values=True)))
    present = {name.lower(): value for name, value in headers.items() if value is not None}
    return RequestHead(method, path, raw_query, query, present)


def with_authorization(headers, signature):
    """The headers, all of them signed, as in AWS's examples."""
    names = ";".join(sorted(headers))
    value = f"AWS4-HMAC-SHA256 Credential={CREDENTIAL},SignedHeaders={names},Signature={signature}"
    return headers | {"authorization": value}


def authenticate(head, now=NOW, secret=SECRET, virtual_bucket=None):
    claim = read_claim(head, now, virtual_bucket)
    claim.verify(secret)
    return claim


@contextmanager
def refused(code, message=""):
    with pytest.raises(S3Error) as caught:
        yield caught
    assert caught.value.code == code
    assert message in caught.value.message


def every_split(data):
    """The data whole, byte by byte, and cut in two at each place."""
    yield [data]
    yield [data[i : i + 1] for i in range(len(data))]
    for i in range(1, len(data)):
        yield [data[:i], data[i:]]


def decode_chunks(headers, pieces, signer=None):
    length = headers.get("x-amz-decoded-content-length")
    decoder = ChunkDecoder(payload_mode(headers), signer, None if length is None else int(length))
    payload = b"".join(part for piece in pieces for part in decoder.feed(piece))
    return payload, decoder.finish()


def source_of(pieces):
    remaining = iter(pieces)

    async def source():
        return next(remaining, b"")

    return source


def decode_form(content_type, pieces):
    """The form, and its file in the pieces that it was read in."""

    async def read():
        form = await read_form(content_type, source_of(pieces))
        file = []
        while piece := await form.read():
            file.append(piece)
        return form, file

    return asyncio.run(read())
