"""Seeded mutations of good input, for the parsers that tests/auth/test_fuzz.py leaves out.

A parser accepts its input or refuses it as the sender's mistake. The readers of the journal, the
checkpoints and the blobs are fuzzed in test_bit_rot.py.
"""

import json
from dataclasses import replace
from datetime import UTC, datetime
from random import Random
from urllib.parse import quote

import pytest

from conformance.operations import ON_A_BUCKET
from conformance.scene import Scene, send
from conformance.server import Server
from s3srv.admin.parameters import from_token
from s3srv.auth.acl import parse_grant_header
from s3srv.auth.policy import validate_policy
from s3srv.cli import units
from s3srv.errors import OperatorError, S3Error
from s3srv.http import dates, ranges, tags
from s3srv.s3 import address, list_objects, xml
from s3srv.wire.chunk_decoder import ChunkDecoder
from s3srv.wire.header_parser import HeaderParser
from tests.auth.test_fuzz import ROUNDS, mutate
from tests.engine.local.faults.control import as_root
from tests.server.support import admin
from tests.wire import test_chunk_decoder, test_header_parser

NOW = datetime(2026, 1, 1, tzinfo=UTC)
POLICY = {
    "Version": "2012-10-17",
    "Statement": {
        "Effect": "Deny",
        "Principal": {"AWS": ["arn:aws:iam::111122223333:root"]},
        "Action": ["s3:Get*"],
        "Resource": "arn:aws:s3:::b/${aws:username, 'x'}/*",
        "Condition": {
            "NotIpAddress": {"aws:SourceIp": ["127.0.0.0/8", "::1/128"]},
            "DateLessThan": {"aws:CurrentTime": "2030-01-01T00:00:00Z"},
            "NumericGreaterThanIfExists": {"s3:TlsVersion": 1.2},
            "ForAnyValue:StringLike": {"aws:UserAgent": "a?${*}"},
        },
    },
}
XML = '<?xml version="1.0"?><A xmlns="n"><B c="d">&#1;&amp;\x02<![CDATA[&#1;]]></B><!--e--></A>'


def in_pieces(parser):
    def parse(text):
        feed, data = parser().feed, text.encode("latin-1")
        return [feed(data[:20]), feed(data[20:])][-1] or None

    return parse


# Each takes text. None, like an error, is a refusal.
PARSERS = {
    "head": (in_pieces(HeaderParser), test_header_parser.PUT.decode()),
    "chunks": (in_pieces(ChunkDecoder), test_chunk_decoder.BODY.decode()),
    "path": (lambda text: address.split_path(text, None), "/bucket/a%20b/%C3%A9"),
    "xml": (lambda text: xml.parse(text.encode("latin-1"), "A"), XML),
    "policy": (lambda text: validate_policy(text, "b") or True, json.dumps(POLICY)),
    "range": (lambda text: ranges.parse_ranges(text, 100), "bytes=0-9, 20-, -5"),
    "http date": (dates.parse_http_date, "Sun, 06 Nov 1994 08:49:37 GMT"),
    "iso date": (dates.parse_iso_date_ms, "1994-11-06T08:49:37.123+01:00"),
    "tags": (tags.parse_tag_header, "a=b&c%20d=%C3%A9"),
    "grants": (parse_grant_header, 'id="1234", emailAddress="a@example.com"'),
    "continuation token": (list_objects.read_token, "cGhvdG9zL2NhdHMvMjAyNi5qcGc"),
    "cursor": (lambda text: from_token(text, "cursor"), "cGhvdG9zL2NhdHMvMjAyNi5qcGc"),
    "size": (units.parse_size, "10.5 GiB"),
    "count": (units.parse_count, "1.5k"),
    "past": (lambda text: units.parse_past(text, NOW), "2025-11-06 08:49:37+01:00"),
    "future": (lambda text: units.parse_future(text, NOW), "in 1d 12h"),
}


@pytest.mark.parametrize("name", PARSERS)
def test_a_parser_accepts_or_refuses(name):
    parse, good = PARSERS[name]
    assert parse(good) is not None
    accepted = 0
    for seed in range(ROUNDS):
        text = mutate(Random(seed), good)
        try:
            accepted += parse(text) is not None
        except (S3Error, OperatorError) as error:
            assert getattr(error, "status", 400) != 500, text
        except Exception as error:
            error.add_note(repr(text[:300]))
            raise
    assert 0 < accepted < ROUNDS


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("fuzzed")) as server:
        yield server


def test_no_mutated_document_gets_a_500(server):
    scene, raw = Scene(server.endpoint), server.endpoint.raw()
    requests = [scene.request(one) for one in ON_A_BUCKET if one.body]
    statuses = set()
    for seed in range(ROUNDS // 5):
        random = Random(seed)
        request = random.choice(requests)
        # Within one tag or one text, so that many are still well-formed.
        pieces = request.body.decode().replace(">", "><").split("<")
        piece = random.choice([piece for piece in pieces if piece and ">" not in piece] or pieces)
        body = request.body.decode().replace(piece, mutate(random, piece), 1).encode()
        status = send(raw, replace(request, body=body)).status
        assert status < 500 or status == 501, body[:300]
        statuses.add(status)
    assert {200, 400} <= statuses


NATIVE = [
    ("GET", "/v1/{bucket}?prefix=k&delimiter=/&limit=5&cursor=aw&totals=true&tag.a=b", ""),
    ("GET", "/v1/{bucket}/k?at=2099-01-01T00:00:00Z&download=true", ""),
    ("GET", "/v1/_versions/{bucket}/-?key=k&limit=2", ""),
    ("GET", "/v1/{bucket}/k?ticket=aw.1900000000." + "0" * 64, ""),
    ("PATCH", "/v1/{bucket}/k", '{"tags": {"a": "b"}}'),
    ("POST", "/v1/_buckets", '{"name": "fuzzed"}'),
]


def test_no_mutated_native_request_gets_a_500(server):
    bucket, statuses = Scene(server.endpoint).bucket, set()
    headers = as_root(server) | {"Content-Type": "application/json"}
    for seed in range(ROUNDS // 5):
        random = Random(seed)
        method, target, body = random.choice(NATIVE)
        path, _, query = target.format(bucket=bucket).partition("?")
        if body:
            body = mutate(random, body)
        else:
            path += "?" + quote(mutate(random, query), safe="=&%/:+")
        status = admin(server).request(method, path, headers, body.encode()).status
        assert status < 500, (path[:300], body[:300])
        statuses.add(status)
    assert {200, 400} <= statuses
