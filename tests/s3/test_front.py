"""What the front does for peers and failures that a loopback client cannot bring about."""

import asyncio
from dataclasses import dataclass, field

import pytest

from conformance.signing import Keys, Request, SigV4
from conformance.support import checksum
from s3srv.auth.request_head import RequestHead
from s3srv.s3.front import Front
from s3srv.server.local_store import LocalStoreOptions, open_local_store

KEYS = Keys("root", "secret")
SSE_C = {
    "x-amz-server-side-encryption-customer-algorithm": "AES256",
    "x-amz-server-side-encryption-customer-key": "A" * 43 + "=",
    "x-amz-server-side-encryption-customer-key-md5": checksum("MD5", bytes(32)),
}


@dataclass
class Exchange:
    head: RequestHead
    incoming: bytes
    content_length: int
    peer: str = "127.0.0.1"
    secure: bool = False
    tls_version: str | None = None
    cipher_suite: str | None = None
    read_failure: Exception | None = None
    write_failure: Exception | None = None
    status: int = 0
    headers: dict = field(default_factory=dict)
    body: bytes = b""
    aborted: bool = False

    async def read(self):
        if self.read_failure:
            raise self.read_failure
        piece, self.incoming = self.incoming, b""
        return piece

    def reply(self, status, headers, body=b""):
        self.status, self.headers, self.body = status, headers, body

    def start(self, status, headers, length):
        self.reply(status, headers)

    async def write(self, data):
        if self.write_failure:
            raise self.write_failure
        self.body += data

    def abort(self):
        self.aborted = True


def exchange(method, path, headers=None, body=b"", **connection):
    request = Request(method, path, {"Host": "s3", **(headers or {})}, body)
    SigV4(keys=KEYS, region="us-east-1").sign(request)
    lowered = request.lowered_headers() | {"content-length": str(len(body))}
    return Exchange(RequestHead(method, path, "", {}, lowered), body, len(body), **connection)


@pytest.fixture
def serve(tmp_path):
    """Answers exchanges in order, with the bucket `box` in place. Returns their records."""

    async def run(exchanges, allow_insecure_sse_c):
        records = []
        store = await open_local_store(
            LocalStoreOptions(tmp_path / "data", KEYS.access, KEYS.secret)
        )
        front = Front(
            store,
            domains=(),
            region="us-east-1",
            allow_insecure_sse_c=allow_insecure_sse_c,
            webhooks=frozenset(),
            observe=records.append,
        )
        try:
            for one in (exchange("PUT", "/box"), *exchanges):
                await front.handle(one)
        finally:
            await store.close()
        return records[1:]

    return lambda *exchanges, allow=False: asyncio.run(run(exchanges, allow))


@pytest.mark.parametrize(
    ("peer", "secure", "allow", "status"),
    [
        ("192.0.2.1", False, False, 400),
        ("192.0.2.1", True, False, 200),
        ("192.0.2.1", False, True, 200),
        ("::1", False, False, 200),
        ("::ffff:127.0.0.1", False, False, 200),
    ],
)
def test_a_customer_key_needs_tls_or_loopback_or_the_flag(serve, peer, secure, allow, status):
    put = exchange("PUT", "/box/k", SSE_C, b"data", peer=peer, secure=secure)
    serve(put, allow=allow)
    assert put.status == status


def test_an_unexpected_failure_is_logged_and_answered_without_its_details(serve, caplog):
    put = exchange("PUT", "/box/k", body=b"data", read_failure=RuntimeError("private detail"))
    (record,) = serve(put)
    assert (put.status, record.error_code) == (500, "InternalError")
    assert b"private detail" not in put.body
    assert "private detail" in caplog.text


def test_a_client_that_leaves_a_download_is_cut_off_quietly(serve, caplog):
    get = exchange("GET", "/box/k", write_failure=ConnectionError())
    serve(exchange("PUT", "/box/k", body=bytes(3_000_000)), get)
    assert (get.status, get.aborted, caplog.text) == (200, True, "")


def test_each_request_is_observed_with_its_id_and_its_bytes(serve):
    put, get = exchange("PUT", "/box/k", body=bytes(3_000_000)), exchange("GET", "/box/k")
    seen = [(it.request_id, it.operation, it.bytes_in, it.bytes_out) for it in serve(put, get)]
    assert seen == [
        (put.headers["x-amz-request-id"], "PutObject", 3_000_000, 0),
        (get.headers["x-amz-request-id"], "GetObject", 0, 3_000_000),
    ]
