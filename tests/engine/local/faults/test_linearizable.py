"""Concurrent clients on a few keys see one order of events, while housekeeping runs under them."""

import itertools
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from conformance.support import etag
from tests.engine.local.faults.client import Client
from tests.engine.local.faults.history import ALWAYS, Call, is_linearizable
from tests.engine.local.faults.session import LARGE

KEYS = ("a", "b", "c")
CLIENTS = 6
CALLS_EACH = 150


class Caller:
    """Its conditions name what it saw last, so that some hold and some do not."""

    def __init__(self, client, seed):
        self._client = client
        self._random = random.Random(seed)
        self._seen = {}

    def call(self):
        kinds = [self.put, self.put_if, self.put_if, self.delete, self.get, self.get, self.list]
        kind, key = self._random.choice(kinds), self._random.choice(KEYS)
        start = time.monotonic()
        fields = kind(key)
        return Call(start=start, end=time.monotonic(), **fields)

    def put(self, key, only_if=ALWAYS):
        body = self._random.randbytes(self._random.choice([16, 16, 16, 40_000, LARGE]))
        headers = {ALWAYS: {}, None: {"If-None-Match": "*"}}.get(only_if, {"If-Match": only_if})
        status, code = self._client.request("PUT", key, headers, body).error
        assert status == 200 or code in ("PreconditionFailed", "NoSuchKey"), code
        value, done = etag(body), status == 200
        if done:
            self._seen[key] = value
        return {"kind": "write", "key": key, "value": value, "only_if": only_if, "result": done}

    def put_if(self, key):
        return self.put(key, self._seen.get(key))

    def delete(self, key):
        self._client.ok("DELETE", key)
        self._seen.pop(key, None)
        return {"kind": "write", "key": key, "result": True}

    def get(self, key):
        response = self._client.request("GET", key)
        assert response.status in (200, 404), response.body
        self._seen[key] = value = etag(response.body) if response.status == 200 else None
        assert response.headers["ETag"] == value
        return {"kind": "get", "key": key, "result": value}

    def list(self, _):
        self._seen = self._client.etags()
        return {"kind": "list", "result": frozenset(self._seen.items())}


def record(server, seed):
    def run(number):
        with Client(server) as client:
            caller = Caller(client, f"{seed}/{number}")
            return [caller.call() for _ in range(CALLS_EACH)]

    with Client(server) as client:
        for key in KEYS:
            client.ok("DELETE", key)
    with ThreadPoolExecutor(CLIENTS) as pool:
        return list(pool.map(run, range(CLIENTS)))


def with_a_stale_read(clients):
    """One client's last GET gives the first value that it wrote there, and later replaced."""
    calls = clients[0]
    at, last = [(at, call) for at, call in enumerate(calls) if call.kind == "get"][-1]
    first, _, *_ = (one for one in calls[:at] if one.key == last.key and one.value and one.result)
    return [[*calls[:at], replace(last, result=first.value), *calls[at + 1 :]], *clients[1:]]


def test_concurrent_histories_are_linearizable(hurried, long):
    figures = Counter()
    for seed in range(20 if long else 1):
        clients = record(hurried, seed)
        assert is_linearizable(clients), f"seed {seed}"
        assert not is_linearizable(with_a_stale_read(clients))
        calls = sorted(itertools.chain(*clients), key=lambda call: call.start)
        figures.update(f"condition {call.result}" for call in calls if call.only_if != ALWAYS)
        figures["overlaps"] += sum(b.start < a.end for a, b in itertools.pairwise(calls))
        figures["calls"] += len(calls)
    assert min(figures[name] for name in ("condition True", "condition False", "overlaps")) > 10
    print(dict(figures))


def put(start, end, value, key="a", only_if=ALWAYS, result=True):
    return Call("write", start, end, result, key, value, only_if)


def get(start, end, value):
    return Call("get", start, end, value, "a")


def listing(start, end, **values):
    return Call("list", start, end, frozenset(values.items()))


GOOD = {
    "a read during a write gives the old value": [[put(0, 9, "x")], [get(1, 2, None)]],
    "or the new one": [[put(0, 9, "x")], [get(1, 2, "x")]],
    "the write that began first lands last": [[put(0, 9, "x")], [put(1, 2, "y"), get(10, 11, "x")]],
    "one racer wins": [[put(0, 9, "x", only_if=None, result=False)], [put(1, 2, "y", "a", None)]],
}
BAD = {
    "a lost write": [[put(0, 1, "x")], [get(2, 3, None)]],
    "a read from the future": [[put(2, 3, "x")], [get(0, 1, "x")]],
    "a deleted object comes back": [[put(0, 1, "x"), put(2, 3, None)], [get(4, 5, "x")]],
    "a value is seen and then not": [[put(0, 9, "x")], [get(1, 2, "x")], [get(3, 4, None)]],
    "two racers win": [[put(0, 9, "x", only_if=None)], [put(0, 9, "y", only_if=None)]],
    "a refusal without a cause": [[put(0, 1, "x"), put(2, 3, "y", only_if="x", result=False)]],
    "a refused write is seen": [[put(0, 1, "x", only_if="y", result=False), get(2, 3, "x")]],
    "a listing lags": [[put(0, 1, "x")], [listing(2, 3)]],
    "a listing mixes two moments": [[put(1, 2, "x"), put(3, 4, "y", "b")], [listing(0, 9, b="y")]],
}


@pytest.mark.parametrize("name", [*GOOD, *BAD])
def test_the_checker_tells_good_histories_from_bad(name):
    assert is_linearizable((GOOD | BAD)[name]) == (name in GOOD)
