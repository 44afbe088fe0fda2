"""Access log records on their way from the buffer to their target, on a store in this process."""

import asyncio

import pytest
from msgspec.structs import replace

from conformance.access_logs import parse
from s3srv.auth.acl import LOG_DELIVERY
from s3srv.auth.model import ROOT_ID, Grant
from s3srv.errors import S3Error
from s3srv.index.configs import AccessLogging, Expiration, LifecycleRule, Transition
from s3srv.index.listing import Query
from s3srv.index.records import Attributes, Bucket
from s3srv.operations.log_delivery import RETRY_SECONDS, LogDelivery
from s3srv.store import log_buffer
from s3srv.store.writes import Write
from s3srv.tasks.lifecycle_job import apply_lifecycle
from tests.store.harness import OWNER

pytestmark = pytest.mark.usefixtures("each_engine")

DAY = 86400
OPEN = (Grant("Group", LOG_DELIVERY, "WRITE"),)
LOGGING = AccessLogging("target")


class Scene:
    def __init__(self, disk):
        self.disk, self.buffer = disk, disk.store.access_logs
        self.target = disk.bucket("target", grants=OPEN)
        self.source = disk.bucket("source", logging=LOGGING)
        self.delivery = LogDelivery(disk.store, "us-east-1")

    def add(self, line=b"line\n", **changes):
        self.buffer.add(replace(self.source, **changes), self.disk.time, line)

    def run(self):
        return self.disk.run(self.delivery.run())

    def logs(self):
        page = self.disk.run(self.disk.store.listings.versions(self.target, Query(""), None))
        return {key: self.disk.run(self.disk.getting(self.target, key)) for key, _ in page.entries}


@pytest.fixture
def scene(disk):
    return Scene(disk)


@pytest.fixture
def full_disk(disk, monkeypatch):
    async def put(*_):
        raise S3Error("InsufficientStorage")

    monkeypatch.setattr(disk.objects, "put", put)
    return monkeypatch


def test_records_go_where_logging_pointed_when_they_were_made(scene):
    for prefix in "a/", "a/", "b/":
        scene.add(logging=AccessLogging("target", prefix))
    assert scene.run() == "records delivered: 3"
    by_prefix = {key[:2]: lines for key, lines in scene.logs().items()}
    assert by_prefix == {"a/": b"line\nline\n", "b/": b"line\n"}
    assert (scene.run(), scene.buffer.held) == (None, 0)


def test_a_partition_by_event_time_holds_one_days_records(scene, disk):
    logging = AccessLogging("target", "", "PartitionedPrefix")
    for disk.time in 366 * DAY - 1, 366 * DAY:
        scene.add(logging=logging)
    disk.time += 5 * DAY
    scene.run()
    assert [key[:-17] for key in scene.logs()] == [
        f"{OWNER}/us-east-1/source/1971/01/0{day}/1971-01-0{day}-00-00-00" for day in (1, 2)
    ]


def test_a_flood_loses_only_its_own_records_and_says_so(scene, monkeypatch, caplog):
    monkeypatch.setattr(log_buffer, "BATCH_BYTES", 20_000)
    monkeypatch.setattr(log_buffer, "MOST_FOR_ONE_BUCKET", 50_000)
    monkeypatch.setattr(log_buffer, "MOST_IN_ALL", 65_000)
    calls = []
    scene.buffer.on_full_batch = lambda: calls.append(scene.buffer.held)
    for name in ["source"] * 10 + ["quiet"] * 3:
        scene.add(b"x" * 9_999 + b"\n", name=name)
    assert scene.buffer.overflow == {"source": 6, "quiet": 1}
    assert len(calls) == 3
    assert scene.run().startswith("records overflow: 7, delivered: 6. ")
    assert sorted(map(len, scene.logs().values())) == [20_000] * 3
    assert "faster than they could be written" in caplog.text


def test_records_wait_while_the_server_cannot_write(scene, full_disk):
    scene.add()
    with pytest.raises(S3Error, match="InsufficientStorage"):
        scene.run()
    full_disk.undo()
    scene.run()
    assert list(scene.logs().values()) == [b"line\n"]


def test_records_do_not_wait_for_ever(scene, disk, full_disk):
    scene.add()
    disk.time += RETRY_SECONDS
    with pytest.raises(S3Error):
        scene.run()
    assert (scene.delivery.records, scene.buffer.held) == ({"failed": 1}, 0)


def test_a_round_that_a_stop_cancels_delivers_each_record_once(scene, disk):
    async def stop_during_a_round():
        running = asyncio.create_task(scene.delivery.run())
        for _ in range(4):
            await asyncio.sleep(0)
        assert not running.done()
        running.cancel()
        scene.add(b"second\n")
        await scene.delivery.stop()

    scene.add(b"first\n")
    disk.run(stop_during_a_round())
    assert sorted(scene.logs().values()) == [b"first\n", b"second\n"]


def test_a_stranger_who_takes_the_targets_name_gets_no_logs(scene, disk):
    disk.run(disk.store.buckets.delete(scene.target))
    scene.target, _ = disk.run(disk.store.buckets.create(Bucket("target", "other", 0, grants=OPEN)))
    scene.add()
    assert scene.run().startswith("records refused: 1. ")
    assert scene.logs() == {}


def test_a_grant_to_a_removed_user_does_not_stop_the_logs(scene, disk):
    target = disk.run(disk.store.buckets.create(Bucket("roots", ROOT_ID, 0, grants=OPEN)))[0]
    kept = Grant("Group", LOG_DELIVERY, "READ")
    grants = (Grant("CanonicalUser", "removed", "READ"), kept)
    scene.target = target
    scene.add(owner=ROOT_ID, logging=AccessLogging("roots", grants=grants))
    scene.run()
    [key] = scene.logs()
    owner = Grant("CanonicalUser", ROOT_ID, "FULL_CONTROL")
    assert set(disk.run(disk.objects.find(target, key)).grants) == {kept, owner}


def test_lifecycle_actions_are_logged(scene, disk):
    rule = LifecycleRule(
        "old",
        expiration=Expiration(days=2),
        transitions=(Transition("GLACIER", days=1),),
        abort_upload_days=1,
        minimum_size="varies_by_storage_class",
    )
    for name, versioning in ("plain", None), ("versioned", "Enabled"):
        bucket = disk.bucket(name, versioning=versioning, lifecycle=(rule,), logging=LOGGING)
        disk.put(bucket, "k", b"123")
    disk.run(disk.uploads.create(bucket, "u", Write(Attributes(OWNER)), OWNER, None, None))
    for _ in range(2):
        disk.time += 1.9 * DAY
        disk.run(apply_lifecycle(disk.store))
    scene.run()
    records = parse(b"".join(scene.logs().values()).decode())
    assert {each.requester for each in records} == {"AmazonS3"}
    assert sorted((each.bucket, each.operation, each.key, each.size) for each in records) == [
        ("plain", "S3.EXPIRE.OBJECT", "k", "3"),
        ("plain", "S3.TRANSITION.OBJECT", "k", "3"),
        ("versioned", "S3.CREATE.DELETEMARKER", "k", "-"),
        ("versioned", "S3.DELETE.UPLOAD", "u", "-"),
        ("versioned", "S3.TRANSITION.OBJECT", "k", "3"),
    ]
