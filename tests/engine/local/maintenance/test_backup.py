"""`s3srv backup`: consistent under load, incremental, and never worse than the backup before."""

import errno
import itertools
import os
import random
import shutil
import stat
from contextlib import closing

import pytest

from conformance.server import StartError
from conformance.support import read
from s3srv.engine.local.directory import Directory
from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance.backup import Options, back_up
from s3srv.engine.local.maintenance.fsck import check
from s3srv.errors import OperatorError
from s3srv.progress import Progress
from s3srv.store.audit.rows import audit_rows
from tests.engine.local.maintenance.answers import answers_of
from tests.engine.local.maintenance.support import (
    BLOB_SIZE,
    Photographer,
    body_of,
    change,
    contents,
    is_clean,
    launch,
    meaning_of,
    place_of,
    refusal,
    report,
    rot,
    rot_rows,
    s3srv,
)
from tests.store.harness import Harness


@pytest.fixture
def dest(tmp_path):
    return tmp_path / "backups/nightly"


def backup(data, dest, files=None, **options):
    return back_up(data, dest, Options(**options), Progress(), files or Files())


@pytest.mark.slow
def test_a_running_stores_backup_is_served_with_its_keys_and_is_private(data, dest, serve, answers):
    serve(data)
    done = s3srv("backup", dest, "--data", data)
    assert (done.returncode, done.stderr) == (0, "") and done.stdout.startswith("Backed up to")
    assert (dest / "root.key").read_bytes() == (data / "root.key").read_bytes()
    assert {stat.S_IMODE(path.stat().st_mode) for path in (dest, *dest.rglob("*"))} == {
        0o600,
        0o700,
    }
    assert report(0, "fsck", "--data", dest)["status"] == "clean"
    restored = serve(dest)
    assert answers_of(restored) == answers
    assert "in use" in refusal("backup", dest, "--data", data)


def test_a_repeat_copies_only_what_is_new_and_drops_what_has_gone(data, dest):
    assert backup(data, dest).copied_bytes > 2 * BLOB_SIZE
    kept = place_of(dest, "blob")[0]
    inode = kept.stat().st_ino
    assert backup(data, dest).copied_bytes == 0
    change(data, put=["new"], delete=["late/blob"], size=BLOB_SIZE)
    again = report(0, "backup", dest, "--data", data)
    assert BLOB_SIZE < again["copied_bytes"] < BLOB_SIZE + 5000
    assert (again["dropped_blobs"], kept.stat().st_ino) == (1, inode)
    change(data, delete=["described"], reclaim=True)
    backup(data, dest)
    assert contents(dest / "journal") == contents(data / "journal")
    assert is_clean(dest) and meaning_of(dest) == meaning_of(data)


class Writer:
    """Step N writes one of a few keys, so a true moment has the last few steps and no others."""

    KEYS = 12

    def __init__(self, store):
        self.store, self.bucket, self.steps = store, store.bucket(), 0

    @staticmethod
    def body(step):
        return body_of(step, random.Random(step).choice([50, 3000, 30_000, BLOB_SIZE]))

    def step(self):
        self.store.put(self.bucket, str(self.steps % self.KEYS), self.body(self.steps))
        self.steps += 1
        if self.steps % 17 == 0:
            self.store.reclaim()

    def steps_in(self, data):
        with closing(Harness(data)) as copy:
            bodies = [copy.get(self.bucket, str(key)) for key in range(self.KEYS)]
        steps = [int(body[1 : body.index(b">")]) for body in bodies]
        assert bodies == list(map(self.body, steps))
        assert sorted(steps) == list(range(min(steps), min(steps) + self.KEYS))
        return max(steps) + 1


def test_each_backup_under_writes_checkpoints_and_compaction_is_one_moment(tmp_path, dest):
    data = tmp_path / "data"
    with closing(Harness(data, segment_size=64 * 1024)) as store:
        writer = Writer(store)
        for _ in range(writer.KEYS):
            writer.step()
        for _ in range(2):
            acknowledged = writer.steps
            with launch("backup", dest, "--data", data) as process:
                # Bounded, since nothing is freed while a backup runs.
                while process.poll() is None and writer.steps < acknowledged + 3000:
                    writer.step()
                printed = process.communicate()
            assert process.returncode == 0, printed
            assert is_clean(dest)
            assert acknowledged <= writer.steps_in(dest) <= writer.steps


class Meddler(Progress):
    def __init__(self, meddle):
        self._meddle = meddle

    def begin(self, title, total_bytes=None):
        self._meddle()


def test_all_that_a_backup_or_a_check_needs_may_be_freed_between_any_two_of_its_steps(
    tmp_path, dest
):
    with closing(Harness(tmp_path / "data", segment_size=64 * 1024)) as store:
        writer, housekeeping = Writer(store), store.store.engine.housekeeping

        def overwrite_everything():
            for _ in range(writer.KEYS):
                store.put(writer.bucket, str(writer.steps % writer.KEYS), writer.body(writer.steps))
                writer.steps += 1
            for job in housekeeping.checkpoint, housekeeping.checkpoint, housekeeping.compact:
                store.run(job())

        overwrite_everything()
        found = back_up(store.path, dest, Options(), Meddler(overwrite_everything), Files())
        assert (found.findings, writer.steps_in(dest)) == ([], writer.KEYS)
        assert check(store.path, audit_rows, Meddler(overwrite_everything)).findings == []
        store.reclaim()
        assert len(store.stored_files()) <= writer.KEYS


def test_a_backup_that_is_killed_at_any_step_leaves_the_old_one_or_the_new(data, dest, tmp_path):
    backup(data, dest)
    old = meaning_of(data)
    change(data, put=["new"], delete=["late/blob", "multipart"], size=BLOB_SIZE, reclaim=True)
    new, camera = meaning_of(data), Photographer(dest, tmp_path / "steps")
    backup(data, dest, camera)
    opened = []
    for picture in camera.pictures:
        served = shutil.copytree(picture, picture.with_suffix(".served"))
        Harness(served).close()
        assert is_clean(served), picture
        opened.append([old, new].index(meaning_of(served)))
        backup(data, picture)
        assert is_clean(picture) and meaning_of(picture) == new, picture
    assert opened == sorted(opened) and set(opened) == {0, 1}


@pytest.mark.slow
def test_a_first_backup_that_is_killed_never_passes_for_an_empty_store(data, dest, tmp_path):
    camera = Photographer(dest, tmp_path / "steps")
    backup(data, dest, camera)
    # Before the first name is given, DEST is as good as empty.
    for picture in camera.pictures[1:]:
        if (picture / "FORMAT").exists():
            Harness(picture).close()
            assert meaning_of(picture) == meaning_of(data)
        else:
            with pytest.raises(OperatorError, match="not an s3srv data directory"):
                Directory(picture, Files())
        backup(data, picture)
        assert is_clean(picture) and meaning_of(picture) == meaning_of(data)


class FillsUp(Files):
    def __init__(self, writes):
        self._left = itertools.count(writes, -1)

    def write(self, fd, data, offset):
        if next(self._left) <= 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        super().write(fd, data, offset)


@pytest.mark.parametrize("writes", [0, 2, 4])
def test_a_full_destination_keeps_the_previous_backup(data, dest, writes):
    backup(data, dest)
    old = meaning_of(dest)
    change(data, put=["new"], size=BLOB_SIZE)
    with pytest.raises(OSError, match="No space"):
        backup(data, dest, FillsUp(writes))
    assert is_clean(dest) and meaning_of(dest) == old
    assert not (dest / "backup.draft").exists()


def test_a_master_key_that_is_kept_elsewhere_stays_out_of_the_backup(data, dest, serve, tmp_path):
    key = (data / "master.key").rename(tmp_path / "elsewhere.key")
    (data / "root.key").unlink()
    root, master = report(0, "backup", dest, "--data", data)["notes"]
    assert "environment" in root and "master key is not in the backup" in master
    assert not any(body_of("sse-s3") in file for file in contents(dest).values())
    with pytest.raises(StartError, match="--master-key-file"):
        serve(dest)
    s3 = serve(dest, "--master-key-file", key).client()
    assert read(s3, "secrets", "sse-s3") == body_of("sse-s3", 70_000)


def test_a_broken_key_file_never_replaces_a_good_one(data, dest):
    backup(data, dest)
    good = {name: (dest / name).read_bytes() for name in ("root.key", "master.key")}
    for name in good:
        (data / name).write_text("x" * 64)
    backup(data, dest)
    assert good.items() <= contents(dest).items()


def test_rot_in_the_store_does_not_reach_what_the_backup_already_has(data, dest):
    backup(data, dest)
    for name in "blob", "late/first":
        rot(data, name)
    change(data, put=["new"])
    assert backup(data, dest).findings == []
    (finding,) = backup(data, dest, verify=True).findings
    assert "keeps its good copy" in finding.message
    assert is_clean(dest) and meaning_of(dest) == meaning_of(data)


def test_damage_without_a_good_copy_is_named_each_time_and_the_rest_is_backed_up(data, dest):
    for name in "late/blob", "late/first":
        rot(data, name)
    for _ in range(2):
        named = report(1, "backup", dest, "--data", data)["damaged_objects"]
        assert [one["key"] for one in named] == ["late/blob", "late/first"]
    assert meaning_of(dest) == meaning_of(data)


def test_a_store_that_has_lost_changes_does_not_replace_its_backup(data, dest):
    backup(data, dest)
    old = meaning_of(dest)
    change(data, put=["lost", "after"])
    rot_rows(data, "lost", 2)
    assert "previous backup is kept" in refusal("backup", dest, "--data", data)
    assert is_clean(dest) and meaning_of(dest) == old


def test_verify_replaces_what_has_rotted_in_the_backup(data, dest):
    backup(data, dest)
    for name in "blob", "late/first":
        rot(dest, name)
    rot_rows(dest, "late/second", 2)
    assert not is_clean(dest)
    assert report(0, "backup", dest, "--data", data, "--verify")["findings"] == []
    assert is_clean(dest) and meaning_of(dest) == meaning_of(data)


def test_fsck_tells_that_a_backup_has_lost_the_end_of_its_journal(data, dest):
    backup(data, dest)
    os.truncate(*place_of(dest, "late/last"))
    assert "loss" in {finding.kind for finding in check(dest, audit_rows, Progress()).findings}
    backup(data, dest)
    assert is_clean(dest)


def test_changes_that_only_the_backup_has_are_discarded_only_when_asked(data, dest):
    backup(data, dest)
    change(dest, put=["only here"])
    assert "has been written to" in refusal("backup", dest, "--data", data)
    assert b"oplain\0only here" in meaning_of(dest)
    report(0, "backup", dest, "--data", data, "--overwrite")
    assert is_clean(dest) and meaning_of(dest) == meaning_of(data)


@pytest.mark.parametrize("since", [[], ["another way", "and further", "still further"]])
def test_an_older_copy_of_the_store_does_not_replace_a_newer_backup(data, dest, tmp_path, since):
    older = shutil.copytree(data, tmp_path / "older")
    change(data, put=["newer"])
    backup(data, dest)
    change(older, put=since)
    with pytest.raises(OperatorError, match="holds changes that"):
        backup(older, dest)


def test_a_store_that_was_restored_goes_on_being_backed_up(data, dest, tmp_path):
    backup(data, dest)
    restored = tmp_path / "restored"
    backup(dest, restored)
    change(restored, put=["new"], reclaim=True)
    backup(restored, dest)
    assert is_clean(dest) and meaning_of(dest) == meaning_of(restored)
    with pytest.raises(OperatorError, match="has been written to"):
        backup(dest, restored)


def test_with_the_arguments_swapped_the_store_is_not_overwritten(data, dest):
    backup(data, dest)
    with pytest.raises(OperatorError, match="is not a backup"):
        backup(dest, data)


def test_an_unsuitable_destination_is_refused_untouched(data, tmp_path):
    (tmp_path / "documents").mkdir()
    (tmp_path / "documents/letter").write_text("dear")
    Harness(tmp_path / "other").close()
    (tmp_path / "link").symlink_to(data)
    before = contents(tmp_path)
    causes = {
        "documents": "not empty",
        "documents/letter": "is a file",
        "other": "a different store",
        "link/inside": "inside the data directory",
        "data": "inside the data directory",
    }
    for name, cause in causes.items():
        with pytest.raises(OperatorError, match=cause):
            backup(data, tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before
