"""Restored copies of archived objects, on a clock that the tests move."""

from contextlib import closing
from dataclasses import replace as with_options
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from s3srv.engine.local.maintenance.fsck import check
from s3srv.index import keys
from s3srv.index.configs import NotificationRule
from s3srv.index.records import MICROS, Attributes, decode_event
from s3srv.index.view import under
from s3srv.mode import STRICT
from s3srv.progress import Progress
from s3srv.store import glacier
from s3srv.store.append import append_object
from s3srv.store.audit.rows import audit_rows
from s3srv.store.body import body_of
from s3srv.store.change import SERVER
from s3srv.store.copies import Rename, rename_object
from s3srv.store.writes import Write
from tests.store.harness import OWNER, Harness, refused, write

HOUR, DAY = 3600, 86400
# The example in AWS's guide: three days from the first end at the second.
START = datetime(2032, 10, 15, 10, 30, tzinfo=UTC).timestamp()
END = datetime(2032, 10, 19, tzinfo=UTC).timestamp()
RULE = NotificationRule("rule", "Queue", "arn", "hook", ("s3:ObjectRestore:*",))


class Cold(Harness):
    """A strict store whose bucket announces restores, and holds the archived object `k`."""

    def __init__(self, path):
        super().__init__(path)
        self.time, self.options = START, with_options(self.options, mode=STRICT)
        self.restart()
        self.box = self.bucket(notifications=(RULE,))
        self.archive()

    def archive(self, **fields):
        cold = Write(Attributes(OWNER, storage_class="GLACIER"), **fields)
        self.run(self.objects.put(self.box, "k", body_of(b"cold"), cold))

    def change(self, step):
        return self.run(self.objects.change(self.box, SERVER, lambda it: step(it, it.find("k"))))

    def restore(self, days=3, tier="Standard", seconds=0):
        return self.change(lambda it, found: glacier.restore(it, "k", found, days, tier, seconds))

    def readable_at(self, time, key="k"):
        self.time = time
        assert self.get(self.box, key) == b"cold"

    def archived_at(self, time, key="k"):
        self.time = time
        with refused("InvalidObjectState"):
            self.get(self.box, key)

    def rows(self, kind):
        return self.run(self.store.engine.kv.read(lambda view: list(under(view, kind))))

    def events(self):
        """After the timers that are due."""
        assert self.run(self.store.run_timers()) == 0
        names = (decode_event(value).name for _, value in self.rows(keys.EVENT))
        return [name.removeprefix("ObjectRestore:") for name in names]


@pytest.fixture
def cold(tmp_path):
    with closing(Cold(tmp_path / "data")) as store:
        yield store


def test_a_copy_lasts_until_midnight_after_its_days_across_a_restart(cold):
    cold.archived_at(START)
    assert cold.restore()
    cold.restart(without_index=True)
    cold.readable_at(END - 1)
    assert cold.events() == ["Post", "Completed"]
    cold.archived_at(END)
    assert cold.events() == ["Post", "Completed", "Delete"]
    assert cold.run(cold.objects.find(cold.box, "k")).restored is None
    assert cold.rows(keys.TIMER) == []


def test_a_second_restore_counts_from_its_own_time(cold):
    cold.restore()
    cold.time = START + 2 * DAY
    assert not cold.restore()
    cold.readable_at(END + 2 * DAY - 1)
    assert cold.events() == ["Post", "Completed"]
    cold.archived_at(END + 2 * DAY)


def test_a_restore_after_the_expiry_starts_again_without_waiting_for_the_timer(cold):
    cold.restore()
    cold.time = END
    assert cold.restore()
    assert cold.events() == ["Post", "Completed", "Delete", "Post", "Completed"]
    assert len(cold.rows(keys.TIMER)) == 1


@pytest.mark.parametrize(("tier", "hours"), [("Expedited", 1), ("Standard", 10), ("Bulk", 20)])
def test_the_days_count_from_when_the_tier_has_made_the_copy(cold, tier, hours):
    cold.restore(tier=tier, seconds=10 * HOUR)
    cold.archived_at(START + hours * HOUR - 1)
    assert cold.events() == ["Post"]
    cold.readable_at(START + hours * HOUR)
    assert cold.events() == ["Post", "Completed"]
    end = END + DAY if tier == "Bulk" else END
    assert decode_event(cold.rows(keys.EVENT)[1][1]).restored_until == end * MICROS
    cold.readable_at(end - 1)
    cold.archived_at(end)


def test_a_faster_tier_brings_the_copy_sooner_and_keeps_its_days(cold):
    cold.restore(tier="Bulk", seconds=10 * HOUR)
    assert cold.restore(days=30, tier="Expedited", seconds=10 * HOUR)
    cold.readable_at(START + HOUR)
    cold.archived_at(END)
    assert cold.events() == ["Post", "Post", "Completed", "Delete"]


def test_the_copy_follows_a_transition_and_a_rename(cold):
    cold.restore()
    cold.change(lambda it, found: it.edit("k", replace(found, storage_class="DEEP_ARCHIVE"), None))
    cold.run(rename_object(cold.objects, cold.box, Rename("k", "moved"), lambda *_: None, OWNER))
    assert len(cold.rows(keys.TIMER)) == 1
    cold.readable_at(END - 1, "moved")
    cold.archived_at(END, "moved")
    assert cold.events()[-1] == "Delete"


@pytest.mark.parametrize("way", ["append", "overwrite", "delete"])
def test_no_timer_outlives_its_version(cold, way):
    cold.restore()
    if way == "delete":
        cold.delete(cold.box, "k")
    else:
        if way == "append":
            cold.run(append_object(cold.objects, cold.box, "k", 4, body_of(b"er"), write()))
        else:
            cold.archive()
        cold.archived_at(START)
    assert cold.rows(keys.TIMER) == []


def test_an_objects_own_expiry_is_not_delayed_or_lost(cold):
    cold.archive(expires_in=int(END - START))
    cold.restore()
    cold.restore(days=30)
    cold.time = END
    assert cold.run(cold.store.run_timers()) == 1
    assert cold.rows(keys.TIMER) == cold.rows(keys.CURRENT) == []


def test_fsck_misses_a_restored_copys_timer(cold):
    cold.restore()
    assert check(cold.path, audit_rows, Progress()).findings == []
    ((timer, _),) = cold.rows(keys.TIMER)
    cold.run(cold.store.engine.kv.transact(lambda txn: txn.delete(timer)))
    (finding,) = check(cold.path, audit_rows, Progress()).findings
    assert "restored copy" in finding.message
