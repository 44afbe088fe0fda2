"""What one client can do to the server with the framing of its requests."""

import json
from concurrent.futures import ThreadPoolExecutor

from bench.bounds.clients import AS_ROOT, admin_client, expect, s3_client
from bench.bounds.harness import Run, case
from conformance.raw import http_chunked
from conformance.signing import SIGNED_CHUNKS


@case("An upload in this many signed aws-chunks of 1 byte", sizes=(10_000, 100_000))
async def signed_chunks(run: Run, size: int) -> None:
    s3 = s3_client(run)
    request = s3.unsigned("PUT", "/bench/k", body=bytes(size))
    s3.v4().sign_chunked(request, SIGNED_CHUNKS, chunk_size=1)
    with run.measured():
        expect(200, s3.send(request))


@case("An upload to each port in this many HTTP chunks of 1 byte", sizes=(100_000, 1_000_000))
async def http_chunks(run: Run, size: int) -> None:
    s3, admin = s3_client(run), admin_client(run)
    signed = s3.signed("PUT", "/bench/k", body=bytes(size))
    native = admin.unsigned("PUT", "/v1/bench/k", AS_ROOT, bytes(size))
    for request in signed, native:
        http_chunked(request, 1)
    with run.measured():
        expect(200, s3.send(signed))
        expect(201, admin.send(native))


@case("This many pipelined requests to each port", sizes=(1000, 10_000))
async def pipelining(run: Run, size: int) -> None:
    requests = b"GET /livez HTTP/1.1\r\nHost: h\r\n\r\n" * size
    with run.measured(), ThreadPoolExecutor(1) as sender:
        for client, status in (s3_client(run), 404), (admin_client(run), 200):
            with client.connect() as connection:
                sender.submit(connection.write, requests)
                for _ in range(size):
                    expect(status, connection.receive())


@case("Heads of this many bytes: headers, parameters, ranges, quoted input", sizes=(6000, 60_000))
async def heads(run: Run, size: int) -> None:
    s3 = s3_client(run)
    expect(200, s3.request("PUT", "/bench/k", body=bytes(100_000)))
    forged = s3.signed("GET", "/bench/k")
    forged.target += "?a=" + "\xc2\x80" * (size // 2)
    many = s3.signed("GET", "/bench/k")
    many.headers |= {f"{number:x}": "" for number in range(size // 7)}
    requests = [
        forged,
        many,
        s3.unsigned("GET", "/bench/k?" + "a&" * (size // 2)),
        s3.signed("GET", "/bench/k", {"Range": "bytes=" + "0-0," * (size // 4)}),
        s3.signed("GET", "/bench/k", {"If-Match": "a," * (size // 2)}),
        s3.signed("GET", "/bench/k", {"If-Modified-Since": "1 " * (size // 2)}),
        s3.signed("PUT", "/bench/k", {"x-amz-tagging": "a=%C3%A9&" * (size // 9)}),
        s3.signed("PUT", "/bench/k", {"x-amz-storage-class": "\x80" * size}),
    ]
    ranges = "bytes=" + ",".join(f"{n}-{n}" for n in range(size // 45))
    with run.measured():
        for request in requests:
            if s3.send(request).status >= 500:
                raise RuntimeError(f"a server error for {request.target[:50]!r}")
        expect(200, admin_client(run).request("GET", "/v1/bench/k", AS_ROOT | {"Range": ranges}))


@case("A form with this many fields, and a file of near misses of its boundary", sizes=(40, 400))
async def forms(run: Run, size: int) -> None:
    s3 = s3_client(run)
    allow = {"Effect": "Allow", "Principal": "*", "Action": "s3:PutObject"}
    policy = {"Statement": allow | {"Resource": "arn:aws:s3:::bench/*"}}
    expect(204, s3.request("PUT", "/bench?policy", body=json.dumps(policy).encode()))
    fields = [(b"key", b"k"), *[(b"a", b"")] * size, (b"file", b"\r\n--" * 2500 * size)]
    body = b"".join(b"--b\r\nContent-Disposition:;name=%b\r\n\r\n%b\r\n" % one for one in fields)
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    with run.measured():
        expect(204, s3.send(s3.unsigned("POST", "/bench", headers, body + b"--b--")))
