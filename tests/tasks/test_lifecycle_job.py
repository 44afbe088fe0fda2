"""The lifecycle job on a real store whose clock the test moves."""

import asyncio
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from s3srv.auth.model import ROOT_ID
from s3srv.index.configs import NotificationRule
from s3srv.index.listing import Query
from s3srv.index.records import Attributes, Bucket, Retention
from s3srv.mode import DEFAULT
from s3srv.multipart.uploads import Uploads
from s3srv.s3 import xml
from s3srv.s3.config.lifecycle_parser import read_rules
from s3srv.server.local_store import LocalStoreOptions, open_local_store
from s3srv.store.body import body_of
from s3srv.store.objects import Deletion
from s3srv.store.writes import Write
from s3srv.tasks.lifecycle_job import apply_lifecycle
from tests.tasks.outbox import queue_of

pytestmark = pytest.mark.usefixtures("each_engine")

LARGE = 128 * 1024
EXPIRE = "<Expiration><Days>3</Days></Expiration>"
MARKERS = "<Expiration><ExpiredObjectDeleteMarker>true</ExpiredObjectDeleteMarker></Expiration>"
ABORT = xml.node("AbortIncompleteMultipartUpload", xml.leaf("DaysAfterInitiation", 3))
MARKER = "marker"


def january(day, hour=0, minute=0):
    return datetime(2030, 1, day, hour, minute, tzinfo=UTC).timestamp()


def rule(actions, where="", status="Enabled"):
    return f"<Rule><Status>{status}</Status><Filter>{where}</Filter>{actions}</Rule>"


def noncurrent(days, kept=None):
    age = xml.leaf("NoncurrentDays", days) + xml.leaf("NewerNoncurrentVersions", kept)
    return xml.node("NoncurrentVersionExpiration", age)


def transition(days, target):
    return xml.node("Transition", xml.leaf("Days", days), xml.leaf("StorageClass", target))


class World:
    """One bucket. It starts on 15 January at 10:30, as the example in AWS's guide does."""

    def __init__(self, runner, data):
        self.wait = runner.run
        self.now = january(15, 10, 30)
        self.store = self.wait(open_local_store(LocalStoreOptions(data, clock=lambda: self.now)))
        self.bucket, _ = self.wait(self.store.buckets.create(Bucket("box", ROOT_ID, 0)))

    def editing(self, **fields):
        return self.store.buckets.edit(self.bucket, lambda bucket: replace(bucket, **fields))

    def configure(self, *rules, minimum="all_storage_classes_128K", **fields):
        if rules:
            root = xml.parse(xml.node("Rules", *rules).encode(), "Rules")
            fields["lifecycle"] = self.wait(read_rules(root, minimum, DEFAULT))
        self.bucket = self.wait(self.editing(**fields))

    def putting(self, key, size=1, **attributes):
        write = Write(Attributes(ROOT_ID, **attributes))
        return self.store.objects.put(self.bucket, key, body_of(bytes(size)), write)

    def put(self, key, size=1, **attributes):
        return self.wait(self.putting(key, size, **attributes))

    def put_many(self, keys):
        async def together():
            await asyncio.gather(*map(self.putting, keys))

        self.wait(together())

    def delete(self, key):
        self.wait(self.store.objects.delete(self.bucket, Deletion(key), ROOT_ID))

    def run_at(self, moment):
        self.now = moment
        return self.wait(apply_lifecycle(self.store))

    def stored(self):
        page = self.wait(self.store.listings.versions(self.bucket, Query(limit=10_000), whole=True))
        return [(key, listed.version) for key, listed in page.entries]

    def keys(self):
        return [key for key, _ in self.stored()]

    def sizes(self):
        """Newest first. Tests tell versions apart by their sizes."""
        return [MARKER if version.delete_marker else version.size for _, version in self.stored()]

    def classes(self):
        return [version.storage_class for _, version in self.stored()]

    def between_scan_and_commit(self, meddle):
        scan = self.store.listings.versions

        async def scan_then_meddle(*arguments, **options):
            self.store.listings.versions = scan
            page = await scan(*arguments, **options)
            await meddle()
            return page

        self.store.listings.versions = scan_then_meddle


@pytest.fixture
def world(tmp_path):
    with asyncio.Runner() as runner:
        world = World(runner, tmp_path / "data")
        yield world
        runner.run(world.store.close())


def test_an_object_expires_at_the_midnight_after_its_days_and_frees_its_space(world):
    world.configure(rule(EXPIRE))
    world.put("a")
    world.run_at(january(18, 23, 59))
    assert world.keys() == ["a"]
    assert "objects expired: 1," in world.run_at(january(19))
    usage = world.wait(world.store.buckets.usage(world.bucket))
    assert (world.keys(), usage.objects, usage.bytes) == ([], 0, 0)


def test_a_date_expires_whatever_is_there_from_that_day_on(world):
    world.configure(rule("<Expiration><Date>2030-01-20T00:00:00Z</Date></Expiration>"))
    world.put("before")
    world.run_at(january(19, 23, 59))
    assert world.keys() == ["before"]
    world.now = january(21)
    world.put("after")
    world.run_at(january(21))
    assert world.keys() == []


def test_only_what_meets_every_condition_of_an_enabled_rule_expires(world):
    where = xml.node(
        "And",
        "<Prefix>logs/</Prefix><Tag><Key>keep</Key><Value>no</Value></Tag>",
        xml.leaf("ObjectSizeGreaterThan", 5),
        xml.leaf("ObjectSizeLessThan", 7),
    )
    world.configure(rule(EXPIRE, where), rule(EXPIRE, status="Disabled"))
    world.put("logs/due", 6, tags={"keep": "no", "other": "tag"})
    for key, size, keep in [("logs/5", 5, "no"), ("logs/7", 7, "no"), ("logs/tag", 6, "No")]:
        world.put(key, size, tags={"keep": keep})
    world.put("logsx", 6, tags={"keep": "no"})
    world.run_at(january(30))
    assert world.keys() == ["logs/5", "logs/7", "logs/tag", "logsx"]


def test_in_a_versioned_bucket_expiry_leaves_one_marker_and_the_data(world):
    world.configure(rule(EXPIRE), versioning="Enabled")
    world.put("a", 1)
    world.run_at(january(19))
    world.run_at(january(30))
    assert world.sizes() == [MARKER, 1]


def test_while_versioning_is_suspended_the_marker_replaces_the_null_version(world):
    world.configure(rule(EXPIRE), versioning="Enabled")
    world.put("a", 1)
    world.configure(versioning="Suspended")
    world.put("a", 2)
    world.run_at(january(19))
    assert world.sizes() == [MARKER, 1]


def test_an_old_versions_days_count_from_its_successor(world):
    world.configure(rule(noncurrent(3)), versioning="Enabled")
    for size, day in ((1, 15), (2, 20), (3, 22)):
        world.now = january(day, 11)
        world.put("a", size)
    world.run_at(january(23, 23, 59))
    assert world.sizes() == [3, 2, 1]
    world.run_at(january(24))
    assert world.sizes() == [3, 2]
    world.run_at(january(31))
    assert world.sizes() == [3]


def test_the_newest_old_versions_are_kept_for_each_key(world):
    world.configure(rule(noncurrent(1, kept=2)), versioning="Enabled")
    for size in range(1, 6):
        world.put("a", size)
        world.put("b", 10 + size)
    world.run_at(january(31))
    assert world.sizes() == [5, 4, 3, 15, 14, 13]


def test_a_marker_goes_only_with_the_last_version_that_it_hides(world):
    world.configure(rule(MARKERS + noncurrent(3)), versioning="Enabled")
    world.put("a", 1)
    world.delete("a")
    world.run_at(january(18))
    assert world.sizes() == [MARKER, 1]
    world.run_at(january(19))
    assert world.sizes() == []


def test_expiry_by_days_also_clears_a_lone_marker_of_that_age(world):
    world.configure(rule(EXPIRE), versioning="Enabled")
    world.delete("a")
    world.run_at(january(18))
    assert world.sizes() == [MARKER]
    world.run_at(january(19))
    assert world.sizes() == []


def test_locked_versions_stay_until_their_locks_end(world):
    world.configure(rule(EXPIRE + noncurrent(1)), versioning="Enabled", lock_enabled=True)
    world.put("a", 1, legal_hold=True)
    world.put("a", 2)
    world.put("a", 3, retention=Retention("COMPLIANCE", january(28)))
    world.put("a", 4, retention=Retention("GOVERNANCE", january(30)))
    world.run_at(january(19))
    world.run_at(january(27))
    assert world.sizes() == [MARKER, 4, 3, 1]
    world.run_at(january(30))
    assert world.sizes() == [MARKER, 1]


def test_transitions_change_the_class_step_by_step_and_never_back(world):
    world.configure(rule(transition(1, "STANDARD_IA") + transition(5, "GLACIER")))
    before = world.put("large", LARGE)
    world.put("large and cold", LARGE, storage_class="DEEP_ARCHIVE")
    world.put("small", LARGE - 1)
    world.run_at(january(17))
    assert world.classes() == ["STANDARD_IA", "DEEP_ARCHIVE", "STANDARD"]
    world.run_at(january(21))
    assert world.classes() == ["GLACIER", "DEEP_ARCHIVE", "STANDARD"]
    assert world.stored()[0][1] == replace(before, storage_class="GLACIER")


@pytest.mark.parametrize(
    ("where", "minimum", "target", "expected"),
    [
        (xml.leaf("ObjectSizeGreaterThan", 0), "all_storage_classes_128K", "GLACIER", "GLACIER"),
        ("", "varies_by_storage_class", "GLACIER", "GLACIER"),
        ("", "varies_by_storage_class", "GLACIER_IR", "STANDARD"),
    ],
)
def test_a_small_object_moves_only_when_that_is_asked_for(world, where, minimum, target, expected):
    world.configure(rule(transition(0, target), where), minimum=minimum)
    world.put("small")
    world.run_at(january(16))
    assert world.classes() == [expected]


def test_old_versions_have_transitions_of_their_own(world):
    move = xml.leaf("NoncurrentDays", 1) + xml.leaf("StorageClass", "GLACIER")
    world.configure(rule(xml.node("NoncurrentVersionTransition", move)), versioning="Enabled")
    world.put("a", LARGE)
    world.put("a", LARGE)
    world.run_at(january(17))
    assert world.classes() == ["STANDARD", "GLACIER"]


def test_abandoned_uploads_are_aborted_with_their_parts(world):
    world.configure(rule(ABORT, "<Prefix>tmp/</Prefix>"))
    uploads = Uploads(world.store)

    def start(key, size):
        upload = world.wait(uploads.create(world.bucket, key, Write(Attributes(ROOT_ID)), ROOT_ID))
        world.wait(uploads.put_part(world.bucket, key, upload, 1, body_of(bytes(size))))

    start("tmp/old", 100)
    start("other", 10)
    world.now = january(16, 1)
    start("tmp/young", 1)
    assert world.run_at(january(19)).endswith("uploads aborted: 1")
    left = world.wait(uploads.page(world.bucket, Query())).entries
    assert [key for key, _ in left] == ["other", "tmp/young"]
    assert world.wait(world.store.buckets.usage(world.bucket)).staged_bytes == 11


def test_one_round_reaches_every_page_of_keys(world):
    world.configure(rule(EXPIRE, "<Prefix>a</Prefix>"), rule(EXPIRE, "<Prefix>a1</Prefix>"))
    world.put_many([f"a{number}" for number in range(450)] + ["b"])
    assert "objects expired: 450," in world.run_at(january(19))
    assert world.keys() == ["b"]


def test_one_round_reaches_every_page_of_one_keys_versions(world):
    world.configure(rule(noncurrent(1, kept=100)), versioning="Enabled")
    world.put_many(["a"] * 450)
    newest = world.stored()[:101]
    world.run_at(january(19))
    assert world.stored() == newest


@pytest.mark.parametrize(("versioning", "expected"), [(None, [2]), ("Enabled", [2, 1])])
def test_an_object_written_after_the_scan_is_not_expired(world, versioning, expected):
    world.configure(rule(EXPIRE), versioning=versioning)
    world.put("a", 1)
    world.between_scan_and_commit(lambda: world.putting("a", 2))
    world.run_at(january(19))
    assert world.sizes() == expected


def test_a_rule_removed_after_the_scan_does_nothing(world):
    world.configure(rule(EXPIRE))
    world.put("a", 1)
    world.between_scan_and_commit(lambda: world.editing(lifecycle=()))
    world.run_at(january(19))
    assert world.sizes() == [1]


def test_a_version_that_became_current_after_the_scan_is_kept(world):
    world.configure(rule(noncurrent(1)), versioning="Enabled")
    world.put("a", 1)
    undo = Deletion("a", world.put("a", 2).version_id)
    world.between_scan_and_commit(lambda: world.store.objects.delete(world.bucket, undo, ROOT_ID))
    world.run_at(january(19))
    assert world.sizes() == [1]


def test_the_job_announces_what_it_does(world):
    wanted = ("s3:LifecycleExpiration:*", "s3:LifecycleTransition", "s3:ObjectRemoved:*")
    notifications = (NotificationRule("all", "Queue", "arn", "hook", wanted),)
    actions = transition(1, "GLACIER") + EXPIRE + noncurrent(1)
    world.configure(rule(actions), versioning="Enabled", notifications=notifications)
    world.put("a", LARGE)
    world.run_at(january(19))
    world.run_at(january(21))
    events, queue, names = world.store.events, queue_of(world.bucket.name, world.bucket.owner), []
    while batch := world.wait(events.next_batch(queue, 10)):
        names += [event.name for event in batch.values()]
        world.wait(events.acknowledge(queue, list(batch)))
    assert names == [
        "LifecycleTransition",
        "LifecycleExpiration:DeleteMarkerCreated",
        "LifecycleExpiration:Delete",
    ]
