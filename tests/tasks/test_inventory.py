"""The inventory job against a clock that the tests move, and the rows of named configurations."""

import csv
import gzip
import json
from datetime import UTC, datetime
from functools import partial

import pytest
from msgspec.structs import replace

from s3srv.index import keys
from s3srv.index.configs import LifecycleRule, NoncurrentExpiration
from s3srv.index.listing import Query
from s3srv.index.named_configs import Destination, Inventory, Metrics
from s3srv.index.records import encode
from s3srv.operations.inventories import send_report_file
from s3srv.store.audit.configs import config_corrections
from s3srv.tasks import inventory_report
from s3srv.tasks.inventory import InventoryJob
from tests.auth.world import policy, statement
from tests.store.harness import refused

pytestmark = pytest.mark.usefixtures("each_engine")

HOUR, DAY = 3600, 86400
FRIDAY_NOON = datetime(2027, 1, 15, 12, tzinfo=UTC).timestamp()
DAILY = Inventory("list", True, Destination("arn:aws:s3:::photos"), "Daily", all_versions=False)
ALLOW = statement(Principal={"Service": "s3.amazonaws.com"}, Action="s3:PutObject")
KINDS = {keys.CONFIG, keys.CONFIG_IDS, keys.LAST_INVENTORY}


class Scene:
    def __init__(self, disk, config=DAILY, statements=(ALLOW,), **source):
        disk.time = FRIDAY_NOON
        self.disk, self.source = disk, disk.bucket("source", **source)
        self.target = disk.bucket("photos", policy=policy(*statements) if statements else None)
        self.sent = []
        self.before_sending = None
        disk.run(self.putting(config))
        self.job = InventoryJob(disk.store, self._send)

    async def _send(self, source, config, key, *rest):
        self.sent.append(key)
        if self.before_sending:
            await self.before_sending()
        await send_report_file(self.disk.store, source, config, key, *rest)

    def putting(self, config):
        return self.disk.store.named_configs.put(self.source, config, lambda _: None)

    def restart(self):
        self.disk.restart()
        self.job = InventoryJob(self.disk.store, self._send)

    def run(self, after=0):
        self.disk.time += after
        return self.disk.run(self.job.run())

    def manifests(self):
        page = self.disk.run(self.disk.store.listings.records(self.target, Query()))
        return [key for key, _ in page.entries if key.endswith("manifest.json")]

    def times(self):
        return [key.split("/")[-2] for key in self.manifests()]

    def files(self):
        """The rows of each data file of the last report."""
        manifest = json.loads(self.disk.get(self.target, self.manifests()[-1]))
        packed = (self.disk.get(self.target, file["key"]) for file in manifest["files"])
        return [list(csv.reader(gzip.decompress(it).decode().splitlines())) for it in packed]


@pytest.mark.parametrize(
    ("frequency", "days"), [("Daily", range(16, 25)), ("Weekly", (17, 24))], ids=["day", "week"]
)
def test_reports_come_at_once_and_then_each_midnight_or_sunday(disk, frequency, days):
    scene = Scene(disk, replace(DAILY, frequency=frequency))
    scene.run()
    for _ in range(18):
        scene.run(after=12 * HOUR)
    assert scene.times() == ["2027-01-15T12-00Z", *(f"2027-01-{day}T00-00Z" for day in days)]


def test_a_restart_repeats_no_report_and_makes_up_for_missed_ones_once(disk):
    scene = Scene(disk)
    scene.run()
    scene.restart()
    assert scene.run(after=HOUR) is None
    scene.restart()
    scene.run(after=3 * DAY)
    scene.run(after=HOUR)
    assert scene.times() == ["2027-01-15T12-00Z", "2027-01-18T13-00Z"]


def test_only_a_put_that_changes_the_inventory_brings_a_new_report(disk):
    scene = Scene(disk)
    scene.run()
    for config in DAILY, replace(DAILY, fields=("Size",)):
        disk.run(scene.putting(config))
        scene.run(after=HOUR)
    assert scene.times() == ["2027-01-15T12-00Z", "2027-01-15T14-00Z"]


@pytest.mark.parametrize("all_versions", [False, True])
def test_each_version_is_listed_once_across_pages_and_files(disk, monkeypatch, all_versions):
    for name, value in ("_PAGE", 2), ("_BATCH_BYTES", 50), ("FILE_BYTES", 1):
        monkeypatch.setattr(inventory_report, name, value)
    scene = Scene(disk, replace(DAILY, all_versions=all_versions), versioning="Enabled")
    expected = []
    for key in "abcdefghijk":
        ids = [disk.put(scene.source, key, b"x").version_id for _ in range(3)][::-1]
        older = [["source", key, one, str(one == ids[0]).lower(), "false"] for one in ids]
        expected += older if all_versions else [["source", key]]
    scene.run()
    assert len(scene.files()) > 1
    assert [row for rows in scene.files() for row in rows] == expected


def test_a_noncurrent_version_expires_by_the_earliest_rule_that_does_not_keep_it(disk):
    rules = (
        LifecycleRule("late", noncurrent_expiration=NoncurrentExpiration(10)),
        LifecycleRule("soon", noncurrent_expiration=NoncurrentExpiration(2, newer_versions=1)),
    )
    config = replace(DAILY, all_versions=True, fields=("LifecycleExpirationDate",))
    scene = Scene(disk, config, versioning="Enabled", lifecycle=rules)
    for _ in range(3):  # on the 15th, 16th and 17th
        disk.put(scene.source, "k", b"x")
        disk.time += DAY
    scene.run()
    assert [row[-1][:10] for row in scene.files()[0]] == ["", "2027-01-28", "2027-01-19"]


def test_a_refused_report_fails_the_job_is_logged_once_and_arrives_when_allowed(disk, caplog):
    scene = Scene(disk, statements=())
    for _ in range(60):
        with refused("AccessDenied"):
            scene.run(after=1)
    assert len(scene.sent) == 6  # the pause doubles
    assert len([line for line in caplog.messages if "source/list" in line]) == 1
    disk.run(disk.store.buckets.edit(scene.target, partial(replace, policy=policy(ALLOW))))
    assert scene.run(after=300) == "inventory reports delivered: 1"


def test_an_attempt_that_leaves_data_files_is_not_repeated_soon(disk):
    scene = Scene(disk, statements=[ALLOW | {"Resource": "arn:aws:s3:::photos/*.csv.gz"}])
    disk.put(scene.source, "k", b"x")
    for _ in range(7):
        with refused("AccessDenied"):
            scene.run(after=HOUR)
    assert disk.usage(scene.target).objects == 2
    disk.delete(scene.source, "k")
    disk.run(disk.store.buckets.delete(scene.source))
    assert scene.run(after=60) is None


def test_one_failing_inventory_holds_up_no_other(disk):
    scene = Scene(disk)
    disk.run(scene.putting(replace(DAILY, id="a", destination=Destination("arn:aws:s3:::gone"))))
    with refused("NoSuchBucket"):
        scene.run()
    assert len(scene.manifests()) == 1


def test_a_report_stops_when_its_inventory_is_disabled(disk):
    scene = Scene(disk)
    disk.put(scene.source, "k", b"x")
    scene.before_sending = partial(scene.putting, replace(DAILY, enabled=False))
    assert scene.run() is None
    assert (len(scene.sent), scene.manifests()) == (1, [])


def test_a_bucket_takes_1000_of_a_type_and_its_deletion_leaves_no_row(disk):
    scene = Scene(disk)
    scene.run()
    assert not any(disk.together([scene.putting(Metrics(str(n))) for n in range(1000)]))
    with refused("TooManyConfigurations"):
        disk.run(scene.putting(Metrics("more")))
    disk.run(scene.putting(Metrics("7")))
    assert disk.row_kinds() >= KINDS
    disk.run(disk.store.buckets.delete(scene.source))
    assert not disk.row_kinds() & KINDS


def test_fsck_mends_lists_of_ids_and_drops_rows_that_belong_to_nothing(disk):
    Scene(disk).run()
    kv, ids = disk.store.core.kv, keys.config_ids("i", "source")

    def corrections():
        found = disk.run(kv.read(lambda view: list(config_corrections(view))))
        return {row: value for row, value, _ in found}

    assert corrections() == {}
    strays = {
        keys.config("m", "gone", "one"): encode(Metrics("one")),
        keys.config_ids("m", "gone"): encode(["one"]),
        keys.scoped(keys.LAST_INVENTORY, "source", "other"): encode(1),
    }
    for row, value in (strays | {ids: encode(["other"])}).items():
        disk.run(kv.transact(lambda txn, row, value: txn.put(row, value), row, value))
    assert corrections() == dict.fromkeys(strays) | {ids: encode(["list"])}
