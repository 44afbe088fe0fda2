"""Clients for the cases that need exact control of the bytes that are sent."""

import base64
import hashlib
import resource
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress

from bench.bounds.harness import Run
from bench.client import ACCESS_KEY, SECRET_KEY
from conformance.raw import Connection, RawClient, Response
from conformance.signing import Keys, Request

AS_ROOT = {"Authorization": f"Bearer {SECRET_KEY}"}


def s3_client(run: Run) -> RawClient:
    return RawClient(f"http://127.0.0.1:{run.port}", Keys(ACCESS_KEY, SECRET_KEY))


def admin_client(run: Run) -> RawClient:
    return RawClient(f"http://127.0.0.1:{run.admin_port}", None)


def with_md5(client: RawClient, method: str, target: str, body: bytes) -> Request:
    md5 = base64.b64encode(hashlib.md5(body).digest()).decode()
    return client.signed(method, target, {"Content-MD5": md5}, body)


def expect(status: int, response: Response) -> Response:
    if response.status != status:
        raise RuntimeError(f"expected {status}, and got {response.status}: {response.body[:500]!r}")
    return response


def put_large_records(run: Run, method: str, targets: Iterable[str]) -> None:
    """Objects or uploads with all the grants, tags and metadata that they can have."""
    headers = {
        "x-amz-grant-read": ",".join([f"id={run.server.admin('/v1/_me')['id']}"] * 100),
        "x-amz-tagging": "&".join(f"{number:0128}={number:0256}" for number in range(10)),
        **{f"x-amz-meta-{number:x}": "a" for number in range(490)},
    }
    s3 = s3_client(run)
    for target in targets:
        expect(200, s3.request(method, target, headers))


def measure_crowd(
    run: Run, client: RawClient, size: int, act: Callable[[Connection], None]
) -> None:
    """Open `size` connections, `act` on each, and keep them open until the server has caught up."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    with ExitStack() as stack, run.measured():
        for _ in range(size):
            connection = stack.enter_context(client.connect())
            with suppress(ConnectionError):  # the server may cut what it has no room for
                act(connection)
        before = -1.0
        while (used := run.metric("process_cpu_seconds_total")) > before + 0.1:
            before = used
            time.sleep(0.5)


def all_but_the_end(request: Request) -> Callable[[Connection], None]:
    def send(connection: Connection) -> None:
        connection.send_head(request)
        connection.write(request.body[:-100])

    return send
