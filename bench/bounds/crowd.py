"""Many connections that stall, each after making the server hold as much as it can."""

from bench import client
from bench.bounds.clients import (
    AS_ROOT,
    admin_client,
    all_but_the_end,
    expect,
    measure_crowd,
    put_large_records,
    s3_client,
    with_md5,
)
from bench.bounds.harness import Run, case
from bench.workloads import MIB
from conformance.raw import Connection
from conformance.signing import UNSIGNED_TRAILER

_CROWD = (100, 1000)
_PATIENT = ("--stall-timeout-seconds=3600", "--head-timeout-seconds=3600")


@case("Anonymous PATCHes of 8 MiB that stall", sizes=_CROWD, flags=_PATIENT)
async def anonymous_patches(run: Run, size: int) -> None:
    admin = admin_client(run)
    request = admin.unsigned("PATCH", "/v1/bench/k", body=b" " * 8 * MIB)
    measure_crowd(run, admin, size, all_but_the_end(request))


@case("Bodies of 4 MiB sent to /livez that stall", sizes=_CROWD, flags=_PATIENT)
async def unwanted_bodies(run: Run, size: int) -> None:
    admin = admin_client(run)
    request = admin.unsigned("GET", "/livez", body=bytes(4 * MIB))
    measure_crowd(run, admin, size, all_but_the_end(request))


@case("Signed DeleteObjects of 8 MiB that stall", sizes=_CROWD, flags=_PATIENT)
async def documents(run: Run, size: int) -> None:
    s3 = s3_client(run)
    request = with_md5(s3, "POST", "/bench?delete", b" " * 8 * MIB)
    measure_crowd(run, s3, size, all_but_the_end(request))


@case("Uploads of 250 KB that stall", sizes=_CROWD, flags=_PATIENT)
async def small_uploads(run: Run, size: int) -> None:
    s3 = s3_client(run)
    measure_crowd(run, s3, size, all_but_the_end(s3.signed("PUT", "/bench/k", body=bytes(250_000))))


@case("Uploads of 4 MiB that stall", sizes=_CROWD, flags=_PATIENT)
async def large_uploads(run: Run, size: int) -> None:
    s3 = s3_client(run)
    measure_crowd(run, s3, size, all_but_the_end(s3.signed("PUT", "/bench/k", body=bytes(4 * MIB))))


@case("Uploads of 250 KB in 1-byte aws-chunks that stall", sizes=(10, 100), flags=_PATIENT)
async def tiny_chunks(run: Run, size: int) -> None:
    s3 = s3_client(run)
    request = s3.unsigned("PUT", "/bench/k", body=bytes(250_000))
    s3.v4().sign_chunked(request, UNSIGNED_TRAILER, chunk_size=1)
    measure_crowd(run, s3, size, all_but_the_end(request))


@case("Uploads with 1,150 headers that stall", sizes=_CROWD, flags=_PATIENT)
async def large_heads(run: Run, size: int) -> None:
    s3 = s3_client(run)
    request = s3.signed("PUT", "/bench/k", body=bytes(1000))
    request.headers |= {f"h{number}": "v" * 45 for number in range(1150)}
    measure_crowd(run, s3, size, all_but_the_end(request))


@case("Downloads that are not read, on the S3 port", sizes=_CROWD, flags=_PATIENT)
async def downloads(run: Run, size: int) -> None:
    s3 = s3_client(run)
    expect(200, s3.request("PUT", "/bench/k", body=bytes(16 * MIB)))
    request = s3.signed("GET", "/bench/k")
    measure_crowd(run, s3, size, lambda connection: connection.send_head(request))


@case("Downloads that are not read, on the admin port", sizes=_CROWD, flags=_PATIENT)
async def native_downloads(run: Run, size: int) -> None:
    expect(200, s3_client(run).request("PUT", "/bench/k", body=bytes(16 * MIB)))
    admin = admin_client(run)
    request = admin.unsigned("GET", "/v1/bench/k", AS_ROOT)
    measure_crowd(run, admin, size, lambda connection: connection.send_head(request))


@case("Listings of 5 MB that are not read", sizes=_CROWD, flags=_PATIENT)
async def listings(run: Run, size: int) -> None:
    await client.put_all(run.port, (f"/bench/{n:04}{'%26' * 1020}" for n in range(1000)), b"")
    s3 = s3_client(run)
    request = s3.signed("GET", "/bench?list-type=2")

    def ask(connection: Connection) -> None:
        connection.send_head(request)
        connection.socket.recv(1)

    measure_crowd(run, s3, size, ask)


@case("Native listings of 1,000 large records, all at once", sizes=(10, 100), flags=_PATIENT)
async def native_listings(run: Run, size: int) -> None:
    put_large_records(run, "PUT", (f"/bench/{number}" for number in range(1000)))
    admin = admin_client(run)
    request = admin.unsigned("GET", "/v1/bench", AS_ROOT)
    measure_crowd(run, admin, size, lambda connection: connection.send_head(request))
