"""Events that a webhook is not getting: in many buckets, and in one long queue."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from bench import client
from bench.bounds.harness import Run, case
from bench.bounds.seeding import PART_ETAG, opened_store
from s3srv.auth.model import ROOT_ID
from s3srv.engine.rows import Txn
from s3srv.index.configs import NotificationRule
from s3srv.index.records import Bucket, Event, Origin
from s3srv.store import events

BUCKETS = (events.MAX_QUEUES // 10, events.MAX_QUEUES)
EVENTS = (events.MAX_BACKLOG // 10, events.MAX_BACKLOG)
_RULE = NotificationRule("all", "Queue", "arn:aws:sqs:::hook", "hook", ("s3:ObjectCreated:*",))
_AT_ONCE = 2000


class _Refuser(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.wfile.write(b"HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n")


@contextmanager
def _refusing_webhook() -> Iterator[str]:
    """Gives the flag that names it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Refuser) as receiver:
        receiver.handle_error = lambda *_: None  # the server is killed in the middle of a request
        Thread(target=receiver.serve_forever, daemon=True).start()
        try:
            yield f"--webhook=hook=http://127.0.0.1:{receiver.server_port}"
        finally:
            receiver.shutdown()


async def _hold_and_list(run: Run, size: int, reason: str, seconds: float, *flags: str) -> None:
    """Put an object into each of `size` buckets, and watch their held events for `seconds`."""
    names = [f"box-{number:05}" for number in range(size)]
    with _refusing_webhook() as webhook:
        async with opened_store(run, webhook, *flags) as store:
            for first in range(0, size, _AT_ONCE):
                some = names[first : first + _AT_ONCE]
                made = (Bucket(name, ROOT_ID, 0, notifications=(_RULE,)) for name in some)
                await asyncio.gather(*map(store.buckets.create, made))
        with run.measured():
            await client.put_all(run.port, (f"/{name}/key" for name in names), b"x")
            held = f's3srv_webhook_held_buckets{{reason="{reason}",webhook="hook"}}'
            while run.metric(held) < size:
                time.sleep(0.5)
            cursor, listed = "", 0
            while cursor is not None:
                page = run.server.admin(f"/v1/_webhooks/hook?held=true&cursor={cursor}")
                cursor, listed = page["next_cursor"], listed + len(page["buckets"])
            if listed != size:
                raise RuntimeError(f"{listed} of {size} held buckets were listed")
            time.sleep(seconds)


@case("This many buckets whose events are refused, and listing them", sizes=BUCKETS)
async def refused(run: Run, size: int) -> None:
    await _hold_and_list(run, size, "failing", 2)


@case("This many buckets that a webhook's limit leaves out, and listing them", sizes=BUCKETS)
async def not_allowed(run: Run, size: int) -> None:
    # It lasts until every bucket has been looked at a second time.
    await _hold_and_list(run, size, "not_allowed", 32, "--webhook-allow=hook=bucket:root/bench")


@case("Dropping a queue of this many events", sizes=EVENTS)
async def dropping(run: Run, size: int) -> None:
    with _refusing_webhook() as webhook:
        async with opened_store(run, webhook) as store:
            bucket = await store.buckets.get("bench")

            def enqueue(txn: Txn, first: int) -> None:
                for number in range(first, min(first + _AT_ONCE, size)):
                    about = (bucket.name, ROOT_ID, f"{number:07}", 1, PART_ETAG, None, Origin())
                    event = Event("ObjectCreated:Put", bucket.created, _RULE.id, *about)
                    events.enqueue(store.core, txn, "hook", bucket, event)

            for first in range(0, size, _AT_ONCE):
                await store.core.kv.transact(enqueue, first)
        with run.measured():
            dropped = run.server.admin("/v1/_webhooks/hook/bench/events", "DELETE")["dropped"]
        if dropped != size:
            raise RuntimeError(f"{dropped} of {size} events were dropped")
