"""A full disk refuses uploads clearly, serves reads and deletes, and needs no restart after."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.engine.local.faults import long_only
from tests.engine.local.faults.client import Client, Refused
from tests.engine.local.faults.control import readiness, start_altered
from tests.engine.local.faults.ledger import Ledger, digest
from tests.engine.local.faults.load import Writer, audit, contents
from tests.engine.local.faults.session import noise
from tests.engine.local.faults.volumes import MIB, SMALLEST, server_on_volume
from tests.server.support import wait_until

FULL = (507, "InsufficientStorage")
# A completion that fails after its status has gone out says so in its body.
REFUSED = {FULL, (200, "InsufficientStorage")}
SMALL = 100 * 1024


@pytest.fixture(params=["ext4", long_only("xfs")])
def served(request, tmp_path):
    with server_on_volume(tmp_path, request.param, SMALLEST[request.param]) as (server, volume):
        if request.param == "xfs":  # leaves uploads about as much room as on ext4
            volume.fill("other", leaving=90 * MIB)
        server.start()
        with Client(server) as client:
            client.ok("PUT")
        yield server, volume
        assert "Traceback" not in server.log.read_text()


def body(key, size):
    return (noise(1024, key) * (size // 1024 + 1))[:size]


def put(s3, key, size):
    """With boto3, which waits to be told to go on and so hears an early refusal."""
    s3.put_object(Bucket="bucket", Key=key, Body=body(key, size))


def fill(server, prefix, size):
    """Upload until one is refused. Returns the sizes of those that were not, by key."""
    s3, stored = server.client(), {}
    for key in (f"{prefix}{number}" for number in itertools.count()):
        try:
            put(s3, key, size)
        except s3.exceptions.ClientError as error:
            reply = error.response
            assert (reply["ResponseMetadata"]["HTTPStatusCode"], reply["Error"]["Code"]) == FULL
            assert "disk is full" in reply["Error"]["Message"]
            return stored
        stored[key] = size
    raise AssertionError


def assert_holds(server, stored):
    with Client(server) as client:
        assert client.etags().keys() == stored.keys()
        for key, size in stored.items():
            assert client.ok("GET", key).body == body(key, size)


def delete(server, stored, keys):
    with Client(server) as client:
        for key in keys:
            client.ok("DELETE", key)
            del stored[key]


def assert_says_full(server):
    status, text = readiness(server)
    assert status == 503 and "disk is full" in text


@pytest.mark.parametrize("size", [SMALL, long_only(2 * MIB)], ids=["small", "large"])
@pytest.mark.slow
def test_deletes_make_room_on_a_disk_that_uploads_have_filled(served, size):
    server, volume = served
    assert readiness(server)[0] == 200
    stored = fill(server, "first", size)
    doomed = [key for number, key in enumerate(stored) if number % 3]
    stored |= fill(server, "rest", SMALL)
    assert sum(stored.values()) > 20 * MIB
    assert_says_full(server)
    assert_holds(server, stored)

    wanted = volume.free() + 0.8 * size * len(doomed)
    delete(server, stored, doomed)
    wait_until(lambda: volume.free() > wanted)
    assert readiness(server)[0] == 200
    again = fill(server, "again", size)
    assert len(again) > len(doomed) / 2
    assert_holds(server.restart(), stored | again)


@pytest.mark.parametrize("restart", [long_only(False), True], ids=["running", "restarted"])
@pytest.mark.slow
def test_deletes_work_on_a_disk_that_another_program_has_filled(served, restart):
    server, volume = served
    stored = {f"small{number}": SMALL for number in range(120)} | {"large": MIB}
    for key, size in stored.items():
        put(server.client(), key, size)
    if restart:
        server.kill()
    other = volume.fill("filler")
    assert volume.free() < MIB
    if restart:
        server.start()
    assert_says_full(server)
    assert fill(server, "refused", MIB) == {}
    assert_holds(server, stored)

    delete(server, stored, [key for number, key in enumerate(stored) if number % 10])
    wait_until(lambda: volume.free() > 8 * MIB)
    assert_holds(server, stored)

    other.unlink()
    wait_until(lambda: readiness(server)[0] == 200)
    for key, size in {"after-small": SMALL, "after-large": MIB}.items():
        put(server.client(), key, size)
        stored[key] = size
    assert_holds(server.restart(), stored)


def test_empty_objects_stop_at_the_reserve_too(served):
    server, volume = served
    volume.fill("filler", leaving=4 * MIB)
    with Client(server) as client, pytest.raises(Refused) as refusal:
        for number in range(1000):
            client.ok("PUT", f"empty{number}")
    assert refusal.value.error == FULL


def test_an_upload_that_runs_out_of_room_midway_leaves_nothing_behind(served):
    server, volume = served
    raw = server.endpoint.raw()
    request = raw.signed("PUT", "/bucket/key", body=body("key", 6 * MIB))
    with raw.connect() as connection:
        connection.send_head(request)
        connection.write(request.body[:-100])
        wait_until(lambda: list(server.data.glob("blobs/*/*")))
        volume.fill("filler")
        connection.write(request.body[-100:])
        assert connection.receive().error == FULL
    wait_until(lambda: not list(server.data.glob("blobs/*/*")))
    assert_holds(server, {})


@pytest.mark.parametrize("kind", [long_only("ext4"), "xfs"])
def test_a_disk_that_fills_under_load_and_upkeep_loses_nothing(tmp_path, kind, long):
    """What is refused must stay away, too: each round ends in a power cut."""
    moments, ledger = random.Random(kind), Ledger()
    writers = [Writer(f"w{number}", ledger) for number in range(4)]
    with server_on_volume(tmp_path, kind, 300 * MIB) as (server, volume):
        with Client(start_altered(server)) as client:
            client.ok("PUT")
        for _ in range(15 if long else 1):
            with ThreadPoolExecutor(len(writers)) as pool:
                running = [pool.submit(writer.run, server) for writer in writers]
                time.sleep(moments.uniform(0.3, 1.2))
                while not all(one.done() for one in running):
                    other = volume.fill("filler")
                    time.sleep(0.02)
            assert {getattr(one.result(), "error", one.result()) for one in running} <= REFUSED
            with Client(server) as client:
                ledger.settle(contents(client))
            other.unlink()
            volume.sync_names()  # or the cut may bring the filler back, but not the ballast
            wait_until(lambda: readiness(server)[0] == 200)
            with Client(server) as client, ledger.changing("resumed", digest(b"resumed")):
                client.ok("PUT", "resumed", body=b"resumed")
            volume.cut_power()
            server.kill()
            volume.unmount()
            volume.mount()
            audit(start_altered(server), ledger)
    assert "Traceback" not in server.log.read_text()
