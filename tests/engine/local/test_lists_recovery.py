"""Power cuts, backups and repairs while long lists are being forked, completed and freed."""

import shutil
from contextlib import closing
from dataclasses import dataclass

import pytest

from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance import backup
from s3srv.engine.local.maintenance.fsck import check
from s3srv.engine.local.maintenance.repair import repair_store
from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import decode_extent
from s3srv.progress import Progress
from s3srv.store.audit.rows import audit_rows
from tests.engine.local.faults.simulated import SimulatedDisk, lay_out
from tests.engine.local.maintenance.support import rot
from tests.store.long_lists import CONTENT_KINDS, Lists, Stepped, Unsynced, lines

pytestmark = pytest.mark.usefixtures("tiny_slices")

LOG = lines("log", 12)
PARTS = lines("part", 7)
FORKED = [*LOG[:5], b"<forked>"]


@dataclass
class Cut:
    image: dict
    # Whether the work had been acknowledged.
    done: bool


def cuts_during(tmp_path, prepare, opener=Lists):
    """`prepare` fills a store and returns some work. The power fails around each of its syncs."""
    root = tmp_path / "simulated"
    root.mkdir()
    disk, cuts = SimulatedDisk(root), []

    def watch(call):
        if call.name == "sync":
            cuts.extend(Cut(disk.image(survival), done=False) for survival in (0.6, 1))

    options = disk.options()
    with closing(opener(root / "data", files=disk, open_index=options.open_index)) as lists:
        work = prepare(lists)
        disk.watch = watch
        work()
        disk.watch = lambda _: False
        return [*cuts, Cut(disk.image(0), done=True), Cut(disk.image(0), done=True)]


def recovered(tmp_path, cuts, opener=Lists):
    """Each cut, with the store that starts from it. Every other one has lost its index too."""
    for number, cut in enumerate(cuts):
        root = tmp_path / f"cut{number}"
        lay_out(cut.image, root)
        if number % 4 in (1, 2):
            shutil.rmtree(root / "data/index")
        with closing(opener(root / "data")) as lists:
            assert lists.findings() == []
            yield cut, lists


def assert_all_space_comes_back(lists, *names):
    lists.remove(*names)
    lists.run(lists.store.buckets.delete(lists.into))
    lists.free()
    # The files whose removal a cut has interrupted.
    lists.run(lists.store.engine.housekeeping.sweep_orphans(0))
    assert lists.leftovers() == []


def diverge(lists):
    """The object "copy" has the first five extents of "log"."""
    lists.append("log", LOG[:5])
    lists.copy("log", "copy")
    lists.append("log", LOG[5:])


def test_freeing_goes_on_after_a_power_cut_at_any_of_its_commits(tmp_path):
    def prepare(lists):
        diverge(lists)
        lists.copy("log", "dead fork")
        lists.append("log", [b"<last>"])
        lists.append("dead fork", lines("dead", 3))
        lists.append("copy", FORKED[5:])
        lists.abort("parts", lists.upload("parts", PARTS)[0])
        lists.remove("log", "dead fork")
        return lists.free

    left = set()
    for _, lists in recovered(tmp_path, cuts_during(tmp_path, prepare)):
        assert (lists.read("log"), lists.read("dead fork")) == (None, None)
        left.add(lists.free())
        assert lists.read("copy") == b"".join(FORKED)
        assert len(lists.rows(keys.PIECE)) == len(FORKED)
        assert_all_space_comes_back(lists, "copy")
    assert len(left) > 5 and max(left) <= 18 and min(left) == 0


def test_a_fork_is_whole_or_absent_after_a_power_cut(tmp_path):
    def prepare(lists):
        diverge(lists)
        lists.remove("log")
        return lambda: lists.append("copy", FORKED[5:])

    outcomes = {b"".join(FORKED[:5]): False, b"".join(FORKED): True}
    for cut, lists in recovered(tmp_path, cuts_during(tmp_path, prepare)):
        lists.free()
        assert outcomes[lists.read("copy")] >= cut.done
        assert_all_space_comes_back(lists, "copy")


def test_after_a_power_cut_in_a_complete_there_is_the_object_or_the_whole_upload(tmp_path):
    uploaded = []

    def prepare(lists):
        lists.append("key", LOG[:4])
        uploaded.extend(lists.upload("key", PARTS))
        return lambda: lists.run(lists.completing("key", *uploaded))

    drafts = set()
    for cut, lists in recovered(tmp_path, cuts_during(tmp_path, prepare)):
        freed = lists.free()
        if lists.run(lists.uploads.find(lists.into, "key", uploaded[0].id)):
            assert not cut.done and lists.read("key") == b"".join(LOG[:4])
            drafts.add(freed)
        else:
            assert lists.read("key") == b"".join(PARTS)
        lists.run(lists.completing("key", *uploaded))
        lists.free()
        lists.run(lists.store.engine.housekeeping.sweep_orphans(0))
        assert lists.read("key") == b"".join(PARTS)
        assert_all_space_comes_back(lists, "key")
    assert drafts >= {3, 6}


@pytest.mark.parametrize("slices", range(3))
def test_a_complete_whose_commit_fails_can_be_repeated(tmp_path, slices):
    disk = SimulatedDisk(tmp_path)
    with closing(Lists(tmp_path / "data", files=disk)) as lists:
        upload, parts = lists.upload("key", PARTS)
        complete = Stepped(lists, lists.completing("key", upload, parts))
        complete.step(slices)
        failures = iter([True])
        disk.watch = lambda call: call.name == "sync" and next(failures, False)
        with pytest.raises(S3Error, match="Input/output"):
            complete.finish()
        lists.run(lists.completing("key", upload, parts))
        assert lists.free() == 3 * slices + len(PARTS)
        assert lists.read("key") == b"".join(PARTS)
        assert_all_space_comes_back(lists, "key")


def leave_work_pending(lists):
    """Dead extents, a dead fork, an ended upload and a Complete's draft, beside a live fork.

    Returns the open upload and its parts.
    """
    diverge(lists)
    lists.copy("copy", "dead fork")
    lists.append("copy", FORKED[5:])
    lists.append("dead fork", [b"<dead>"])
    lists.abort("aborted", lists.upload("aborted", lines("aborted", 3))[0])
    lists.remove("log", "dead fork")
    uploaded = lists.upload("key", PARTS[:4])
    assert Stepped(lists, lists.completing("key", *uploaded)).step()
    assert len(lists.rows(keys.FREEING)) == 4
    return uploaded


def assert_pending_work_ends(data, uploaded):
    with closing(Lists(data)) as lists:
        assert lists.findings() == []
        assert lists.free() == 7 + 1 + 3 + 3
        lists.run(lists.completing("key", *uploaded))
        assert lists.read("key") == b"".join(PARTS[:4])
        assert lists.read("copy") == b"".join(FORKED)
        assert_all_space_comes_back(lists, "key", "copy")


def test_a_backup_taken_with_work_pending_is_whole_and_finishes_that_work(lists, tmp_path):
    uploaded = leave_work_pending(lists)
    report = backup.back_up(lists.path, tmp_path / "backup", backup.Options(), Progress(), Files())
    assert (report.findings, report.damaged_objects) == ([], [])
    assert_pending_work_ends(tmp_path / "backup", uploaded)


def test_a_repair_of_something_else_keeps_the_pending_work(tmp_path):
    data = tmp_path / "data"
    with closing(Lists(data)) as lists:
        uploaded = leave_work_pending(lists)
        lists.run(lists.store.core.kv.transact(lambda txn: txn.delete(keys.segment(0))))
    report = repair_store(data, audit_rows, Progress(), Unsynced())
    assert (report.status, len(report.findings)) == ("repaired", 1)
    assert_pending_work_ends(data, uploaded)


def test_a_repair_mends_the_loss_of_any_one_row_of_pending_work(tmp_path, request):
    whole = tmp_path / "whole"
    with closing(Lists(whole)) as lists:
        leave_work_pending(lists)
        kinds = {kind: list(lists.rows(kind)) for kind in CONTENT_KINDS}
    every_row = request.config.getoption("--long-faults")
    few = [*kinds[keys.FREEING], *kinds[keys.MANIFEST], *kinds[keys.EXTENT][4::7]]
    for row in [row for rows in kinds.values() for row in rows] if every_row else few:
        print("without", row)
        data = shutil.copytree(whole, tmp_path / row.hex())
        with closing(Lists(data)) as lists:
            lists.run(lists.store.core.kv.transact(lambda txn, row: txn.delete(row), row))
        damaged = repair_store(data, audit_rows, Progress(), Unsynced()).damaged_objects
        with closing(Lists(data)) as lists:
            lists.free()
            assert {one.kind for one in check(data, audit_rows, Progress()).findings} <= {"piece"}
            if "copy" not in [one.key for one in damaged]:
                assert lists.read("copy") == b"".join(FORKED)
            assert_all_space_comes_back(lists, "copy")


@pytest.mark.parametrize(
    ("rotten", "damaged"), [(4, {"copy", "log", "copy of the copy"}), (5, {"log"})]
)
def test_fsck_names_the_forks_that_share_a_rotten_extent(lists, rotten, damaged):
    bodies = [line.ljust(100) for line in LOG]
    lists.append("log", bodies[:5])
    lists.copy("log", "copy")
    lists.append("log", bodies[5:])
    lists.append("copy", [b"one"])
    lists.copy("copy", "copy of the copy")
    for key in "copy", "copy of the copy":
        lists.append(key, [b"two"])
    rot(lists.path, f"log {rotten}")
    assert {one.key for one in check(lists.path, audit_rows, Progress()).damaged_objects} == damaged


@pytest.mark.parametrize("kind", [keys.EXTENT, keys.PIECE])
def test_a_list_that_lacks_a_row_does_not_stop_the_freeing_of_others(lists, kind):
    names = ["one", "two", "three"]
    made = {name: lists.append(name, lines(name, 6)).content for name in names}
    damaged = min(made.values())  # the first that the job comes to
    row = keys.extent(damaged, 5)
    if kind == keys.PIECE:
        row = keys.PIECE + decode_extent(lists.rows(keys.EXTENT)[row]).piece
    lists.remove(*names)
    lists.run(lists.store.core.kv.transact(lambda txn: txn.delete(row)))
    with pytest.raises(LookupError, match="run `s3srv fsck`"):
        lists.free()
    assert list(lists.rows(keys.MANIFEST)) == [keys.MANIFEST + damaged]


def test_a_backup_in_which_a_server_has_only_freed_space_can_be_continued(lists, tmp_path):
    lists.append("log", lines("log", 10))
    lists.remove("log")
    backup.back_up(lists.path, tmp_path / "nightly", backup.Options(), Progress(), Unsynced())
    with closing(Lists(tmp_path / "nightly")) as served:
        assert served.free() == 10
    lists.put(lists.into, "new", b"new")
    backup.back_up(lists.path, tmp_path / "nightly", backup.Options(), Progress(), Unsynced())
    with closing(Lists(tmp_path / "nightly")) as served:
        assert served.read("new") == b"new"
