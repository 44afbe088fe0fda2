"""What a connection promises to the handler behind it, shown with handlers made for the purpose."""

import asyncio
from contextlib import asynccontextmanager

import pytest
import uvloop

from s3srv.errors import S3Error
from s3srv.metrics import Metrics
from s3srv.wire.connection import Connection
from s3srv.wire.http_exchange import render_head
from s3srv.wire.port_state import Limits, PortState
from s3srv.wire.request_loop import serve_requests

PUT = b"PUT / HTTP/1.1\r\nHost: h\r\nConnection: close\r\nContent-Length: 4\r\n\r\n"


@asynccontextmanager
async def client_of(handle):
    """A client's streams, and a function that lets an hour pass on the port's clock."""
    loop, connections = asyncio.get_running_loop(), set()
    state = PortState(Limits(1, 1, 1, max_connections=1), Metrics(), handle)

    def let_an_hour_pass():
        for _ in range(2):
            state.now += 1800
            for connection in connections:
                connection.sweep()

    def connect():
        return Connection(state, serve_requests, loop=loop, app=None, connections=connections)

    async with await loop.create_server(connect, "127.0.0.1", 0) as server, asyncio.timeout(30):
        reader, writer = await asyncio.open_connection(*server.sockets[0].getsockname())
        yield reader, writer, let_an_hour_pass
        writer.close()


def test_no_time_out_runs_while_the_handler_is_busy():
    async def scenario():
        busy, done = asyncio.Event(), asyncio.Event()

        async def handle(exchange):
            busy.set()
            await done.wait()
            exchange.reply(200, {}, await exchange.read())

        async with client_of(handle) as (reader, writer, let_an_hour_pass):
            writer.write(PUT + b"body")
            await busy.wait()
            let_an_hour_pass()
            done.set()
            assert (await reader.read()).endswith(b"\r\n\r\nbody")

    uvloop.run(scenario())


def test_a_client_that_hangs_up_does_not_cancel_the_handler_whose_reads_and_writes_raise():
    async def scenario():
        started, finished = asyncio.Event(), asyncio.Event()

        async def handle(exchange):
            started.set()
            with pytest.raises(S3Error, match="IncompleteBody"):
                await exchange.read()
            exchange.start(200, {}, 2**40)
            with pytest.raises(ConnectionError):
                while True:
                    await exchange.write(bytes(100_000))
            await asyncio.sleep(0.01)
            finished.set()

        async with client_of(handle) as (_, writer, _):
            writer.write(PUT)
            await started.wait()
            writer.transport.abort()
            await finished.wait()

    uvloop.run(scenario())


def test_a_reply_left_short_ends_the_connection():
    async def scenario():
        async def handle(exchange):
            exchange.start(200, {}, 10)
            await exchange.write(b"half")

        async with client_of(handle) as (reader, writer, _):
            writer.write(b"GET / HTTP/1.1\r\nHost: h\r\n\r\n")
            assert len((await reader.read()).partition(b"\r\n\r\n")[2]) < 10

    uvloop.run(scenario())


@pytest.mark.parametrize("value", ["a\r\nSet-Cookie: b", "a\nb", "a\rb"])
def test_a_reply_header_cannot_be_split(value):
    with pytest.raises(ValueError, match="line break"):
        render_head("", 200, {"x-amz-meta-a": value}, 0, True)


@pytest.mark.parametrize("status", [204, 304])
def test_replies_that_never_have_a_body_declare_no_length(status):
    assert b"Content-Length" not in render_head("", status, {}, 0, True)
