"""Long scans let other work run. They are measured in turns of the event loop, not in seconds."""

import asyncio

import pytest

from s3srv.index.listing import Query
from s3srv.store.change import SERVER
from s3srv.store.point_in_time import Restoration
from s3srv.store.search import STEP, Search, all_versions
from tests.store.harness import OWNER, Harness

STEPS = 10


@pytest.fixture(scope="module")
def disk(tmp_path_factory, each_engine):
    harness = Harness(tmp_path_factory.mktemp("scans"))
    bucket = harness.bucket(versioning="Enabled")
    harness.together([harness.putting(bucket, f"d/{n}", b"") for n in range(STEPS * STEP)])
    yield harness
    harness.close()


async def drain(steps):
    async for _ in steps:
        pass


@pytest.mark.parametrize("name", ["totals", "filter", "folders", "past", "versions", "restore"])
def test_a_scan_gives_way_after_each_step(disk, name):
    store, bucket = disk.store, disk.bucket()
    nothing = Search(store.listings, bucket, keep=lambda *_: False)
    dry_run = Restoration(store, bucket, 0, lambda *_: None, OWNER, SERVER, dry_run=True)
    scan = {
        "totals": lambda: Search(store.listings, bucket).totals(""),
        "filter": lambda: drain(nothing.items(Query())),
        "folders": lambda: drain(nothing.items(Query(delimiter="/"))),
        "past": lambda: Search(store.listings, bucket, at=2**60).totals(""),
        "versions": lambda: drain(all_versions(store.listings, bucket, "")),
        "restore": lambda: drain(dry_run.run("")),
    }[name]

    async def turns():
        task, count = asyncio.create_task(scan()), 0
        while not task.done():
            count += 1
            await asyncio.sleep(0)
        task.result()
        return count

    assert disk.run(turns()) >= STEPS
