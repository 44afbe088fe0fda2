"""Seeded mutations of good input: a parser accepts them or raises S3Error, and nothing else."""

import os
from base64 import b64encode
from random import Random

import pytest

from s3srv.auth.authentication import hoisted_headers, read_claim
from s3srv.auth.post_policy import check_policy, read_form_claim
from s3srv.errors import S3Error
from tests.auth import examples, test_chunked
from tests.auth.support import NOW, SECRET, decode_chunks, decode_form, make_head
from tests.s3 import test_form_data

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "2000"))
TOKENS = [
    *'\0\t\r\n "%&+,-/0:;=?[\\]{}\x85\xa0\xb2\xdf\xff',
    *("\r\n", "--", "%00", "%ff", "%C4%B0", "%D9%A3", "\\ud800", "1e999", "null", "9" * 20),
    *("9" * 5000, "&x-amz-", "+9999", "0000"),
]


def mutate(random, text):
    for _ in range(random.randint(1, 3)):
        start = random.randint(0, len(text))
        other = random.randint(0, len(text))
        insert = random.choice(["", random.choice(TOKENS), text[other : other + 12]])
        text = text[:start] + insert + text[start + random.choice([0, 1, 1, 4, 30]) :]
    return text


def mutate_one(random, values):
    name = random.choice(list(values))
    return values | {name: mutate(random, values[name])}


def mutated_pieces(random, data):
    data = mutate(random, data.decode("latin-1")).encode("latin-1")
    size = random.choice([7, 64, 100_000] if len(data) < 1000 else [4096, 100_000])
    return [data[i : i + size] for i in range(0, len(data), size)]


def signed_request(random):
    target, headers, now = random.choice(
        [
            ("/test.txt", examples.GET_HEADERS, NOW),
            (examples.V4_URL, {"host": examples.HOST}, NOW),
            ("/photos/puppy.jpg", examples.V2_GET_HEADERS, examples.V2_NOW),
            (examples.V2_URL, {}, examples.V2_NOW),
        ]
    )
    values = mutate_one(random, headers | {"target": target})
    head = make_head("GET", values.pop("target"), values)
    claim = read_claim(head, now, "johnsmith")
    hoisted_headers(head)
    if claim:
        claim.verify(SECRET)


def unsigned_chunks(random):
    payload, _ = decode_chunks(test_chunked.UNSIGNED, mutated_pieces(random, test_chunked.BODY))
    assert len(payload) == 9


def signed_chunks(random):
    # Mutations go to the end, where the framing is.
    start, end = examples.TRAILER_BODY[:-400], examples.TRAILER_BODY[-400:]
    pieces = [start, *mutated_pieces(random, end)]
    decoded = test_chunked.decode_signed(examples.TRAILER_HEADERS, pieces)
    assert decoded == (examples.CHUNKED_PAYLOAD, test_chunked.CRC32C)


def form_body(random):
    content_type = test_form_data.CONTENT_TYPE
    if random.random() < 0.1:
        content_type = mutate(random, content_type)
    decode_form(content_type, mutated_pieces(random, test_form_data.BODY))


def form_fields(random):
    fields = mutate_one(random, examples.FORM_FIELDS)
    claim = read_form_claim(fields, examples.FORM_NOW)
    check_policy(fields, examples.FORM_BUCKET, examples.FORM_NOW)
    claim.verify(SECRET)


def policy_document(random):
    policy = b64encode(mutate(random, examples.FORM_POLICY).encode()).decode()
    check_policy(examples.FORM_FIELDS | {"policy": policy}, examples.FORM_BUCKET, examples.FORM_NOW)


@pytest.mark.parametrize(
    "attempt",
    [signed_request, unsigned_chunks, signed_chunks, form_body, form_fields, policy_document],
)
def test_only_client_errors_escape(attempt):
    outcomes = set()
    for seed in range(ROUNDS):
        try:
            attempt(Random(seed))
            outcomes.add("accepted")
        except S3Error as error:
            assert error.status != 500, seed
            outcomes.add(error.code)
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    # Mutations that always failed the first check would prove nothing about the rest.
    assert "accepted" in outcomes
    assert len(outcomes) > 2
