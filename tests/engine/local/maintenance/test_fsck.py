"""`s3srv fsck` on clean stores and on each kind of damage, and what `--repair` keeps."""

import os
import pty
import random
import shutil
from contextlib import closing, suppress

import pytest
from msgspec.structs import replace

from conformance.server import StartError
from conformance.support import read, refused
from s3srv.cli.progress import Lines
from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance.fsck import check
from s3srv.engine.local.maintenance.repair import repair_store
from s3srv.engine.local.piece_record import Piece, decode_piece
from s3srv.index import keys, records
from s3srv.progress import Progress
from s3srv.store.audit.rows import audit_rows
from tests.engine.local.maintenance.answers import answers_of
from tests.engine.local.maintenance.support import (
    BLOB_SIZE,
    Photographer,
    body_of,
    contents,
    flip,
    frame_of,
    is_clean,
    launch,
    meaning_of,
    place_of,
    refusal,
    report,
    rot,
    rot_rows,
    s3srv,
    stored_rows,
)
from tests.store.harness import Harness


def fsck(status, data, *flags):
    return report(status, "fsck", "--data", data, *flags)


def kinds(found):
    return {finding["kind"] for finding in found["findings"]}


def search(found):
    return sorted(f"{one['bucket']}/{one['key']}" for one in found["damaged_objects"])


def repair(data):
    return repair_store(data, audit_rows, Progress(), Files())


def test_a_clean_store_is_counted_and_left_exactly_as_it_was(data, answers):
    before = contents(data)
    listings = [one for name, one in answers.items() if name.startswith("list_object_versions")]
    versions = sum(len(one.get("Versions", []) + one.get("DeleteMarkers", [])) for one in listings)
    found = fsck(0, data)
    assert (found["status"], found["versions"], found["orphans"]) == ("clean", versions, 0)
    assert found["findings"] == found["notes"] == []
    assert found["bytes"] > 2 * BLOB_SIZE
    assert contents(data) == before
    assert fsck(0, data, "--repair")["salvage"] is None
    assert {name: body for name, body in contents(data).items() if body} == before


def test_what_is_no_store_is_refused_and_not_made_one(tmp_path):
    for flags in [], ["--repair"]:
        assert "not an s3srv data directory" in refusal("fsck", "--data", tmp_path, *flags)
    assert not any(tmp_path.iterdir())


def test_a_later_format_is_refused(data):
    (data / "FORMAT").write_text("s3srv format 99\n")
    assert "upgrade s3srv" in refusal("fsck", "--data", data, "--repair")


def test_a_running_store_is_checked_but_not_repaired(data, serve):
    server = serve(data)
    server.client().put_object(Bucket="plain", Key="a\x1b[2Jb", Body=body_of("new"))
    server.client().put_object(Bucket="plain", Key="after")
    assert "in use" in refusal("fsck", "--data", data, "--repair")
    file = rot(data, "new")
    done = s3srv("fsck", "--data", data)
    assert done.returncode == 1
    assert rf"bucket plain, key 'a\x1b[2Jb', version null, in {file}" in done.stdout


def test_progress_is_drawn_on_a_terminal_and_stays_out_of_the_json(data):
    screen, terminal = pty.openpty()
    with launch(
        "fsck", "--data", data, "--json", stderr=terminal, env={"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while more := os.read(screen, 65536):
                shown += more
        os.close(screen)
        assert process.stdout.read().startswith('{\n  "status": "clean"')
    assert b"Checking objects" in shown


def test_progress_goes_to_a_log_as_lines(capsys):
    for pause in 3600, 0:
        lines = Lines(pause)
        lines.begin("Checking objects", 4096)
        lines.advance(1024)
    assert capsys.readouterr().err.splitlines() == [
        "Checking objects: 0 B of 4 KiB",
        "Checking objects: 1 KiB of 4 KiB",
    ]


def test_rotten_bytes_name_every_object_that_has_them_and_stay_in_place(data, serve):
    files = {rot(data, name) for name in ("blob", "described", "appended", "multipart", "deleted")}
    staged = next(path for path in (data / "multipart").rglob("*") if path.is_file())
    flip(staged, 10)
    before = contents(data)
    found = fsck(1, data, "--repair")
    assert (found["status"], kinds(found)) == ("damaged", {"piece"})
    assert search(found) == [
        *(f"plain/{key}" for key in ("appended", "blob", "copy", "described", "multipart")),
        "plain/unfinished",
        "versions/deleted",
    ]
    assert {one["file"] for one in found["findings"]} == {*files, str(staged.relative_to(data))}
    assert before.items() <= contents(data).items()
    s3 = serve(data).client()
    assert read(s3, "plain", "blob", Range="bytes=-100") == body_of("blob", BLOB_SIZE)[-100:]
    s3.put_object(Bucket="plain", Key="blob", Body=b"again")
    s3.delete_object(Bucket="plain", Key="copy")
    assert not {"plain/blob", "plain/copy"} & set(search(fsck(1, data)))


@pytest.mark.parametrize("harm", [os.unlink, lambda path: os.truncate(path, 1000)])
def test_a_missing_or_short_blob_is_named(data, harm):
    harm(place_of(data, "late/blob")[0])
    assert search(fsck(1, data)) == ["plain/late/blob"]


def one_copy_of_a_frame(data):
    rot_rows(data, "late/second", 1)


def a_frames_head(data):
    path, frame = frame_of(data, "late/second")
    flip(path, frame.start.offset + 9)


def the_journals_last_bytes(data):
    path = max((data / "journal").iterdir())
    os.truncate(path, path.stat().st_size - 5)


def a_frame_that_the_index_still_has(data):
    rot_rows(data, "late/second", 2)


def the_newer_checkpoint(data):
    flip(max((data / "checkpoints").iterdir()), 100)


def both_checkpoints(data):
    for path in (data / "checkpoints").iterdir():
        flip(path, 100)


def a_table_of_the_index(data):
    flip(max((data / "index").glob("*.ldb"), key=lambda path: path.stat().st_size), 100)


@pytest.mark.parametrize(
    ("harm", "kind"),
    [
        (one_copy_of_a_frame, "frame"),
        (a_frames_head, "frame"),
        (the_journals_last_bytes, "frame"),
        (a_frame_that_the_index_still_has, "journal"),
        (the_newer_checkpoint, "checkpoint"),
        (both_checkpoints, "checkpoint"),
        (a_table_of_the_index, "index"),
    ],
)
def test_damage_that_has_another_copy_is_repaired_without_loss(data, harm, kind):
    before = meaning_of(data)
    harm(data)
    assert kind in {finding.kind for finding in check(data, audit_rows, Progress()).findings}
    assert repair(data).status == "repaired"
    assert is_clean(data) and meaning_of(data) == before
    Harness(data).close()


def test_a_repaired_store_gives_the_same_answers_without_its_index(data, serve, answers):
    a_frame_that_the_index_still_has(data)
    both_checkpoints(data)
    done = s3srv("fsck", "--data", data)
    assert done.returncode == 1 and "run `s3srv fsck --repair`" in done.stdout
    found = fsck(3, data, "--repair")
    assert (found["status"], kinds(found)) == ("repaired", {"journal", "checkpoint"})
    shutil.rmtree(data / "index")
    assert answers_of(serve(data)) == answers


def test_a_clean_stop_saves_the_changes_that_a_running_servers_journal_has_lost(data, serve):
    server = serve(data)
    for key in "hit", "after":
        server.client().put_object(Bucket="plain", Key=key, Body=body_of(key))
    rot_rows(data, "hit", 2)
    server.stop()
    assert repair(data).status == "repaired"
    with closing(Harness(data)) as store:
        assert store.get(store.run(store.store.buckets.get("plain")), "hit") == body_of("hit")


def test_a_lost_change_is_told_as_a_loss_and_its_bytes_are_kept(data, serve):
    blob = place_of(data, "late/blob")[0].read_bytes()
    path, frame = frame_of(data, "late/second")
    for offset in frame.start.offset, frame.end.offset - 1:
        flip(path, offset)
    rows = path.read_bytes().index(b"oplain\0late/blob")
    for offset in rows, path.read_bytes().index(b"oplain\0late/blob", rows + 1):
        flip(path, offset)
    shutil.rmtree(data / "index")
    with pytest.raises(StartError, match="fsck --repair"):
        serve(data)
    found = fsck(1, data, "--repair")
    assert "loss" in kinds(found)
    assert not any(one["repaired"] for one in found["findings"] if one["kind"] == "loss")
    kept = contents(data / found["salvage"]).values()
    assert blob in kept and any(body_of("late/second") in file for file in kept)
    assert is_clean(data)
    s3 = serve(data).client()
    for key in "late/first", "late/last", "described":
        assert read(s3, "plain", key) == body_of(key)
    with refused(404, "NoSuchKey"):
        read(s3, "plain", "late/second")


def test_blobs_outlive_the_repair_of_a_store_that_has_nothing_else(data):
    blobs = [*contents(data / "blobs").values(), *contents(data / "multipart").values()]
    for name in "journal", "checkpoints", "index":
        shutil.rmtree(data / name)
    assert "loss" in kinds(fsck(1, data, "--repair"))
    assert sorted(contents(data / "salvage").values()) == sorted(blobs)
    assert is_clean(data)


def test_what_a_crash_leaves_is_no_damage(data):
    with max((data / "journal").iterdir()).open("ab") as segment:
        segment.write(b"half a frame" * 10)
    (data / "blobs/ab").mkdir(exist_ok=True)
    (data / "blobs/ab" / ("ab" * 12)).write_bytes(b"never committed")
    shutil.rmtree(data / "index")
    found = fsck(0, data)
    assert (found["orphans"], found["notes"]) == (
        1,
        ["there is no index; the server builds one when it next starts"],
    )


@pytest.mark.parametrize("readable", [True, False])
def test_a_repair_settles_a_torn_tail_and_tells_if_it_set_one_aside(data, readable):
    path, frame = frame_of(data, "late/last")
    os.truncate(path, frame.end.offset - 5 if readable else frame.start.offset + 50)
    shutil.rmtree(data / "index")
    the_newer_checkpoint(data)
    notes = repair(data).notes
    assert any("an incomplete entry" in note for note in notes) != readable
    assert is_clean(data) and ("late/last" in _objects(data)) == readable


def test_key_files_that_do_not_work_are_noted(data):
    (data / "root.key").write_text("{")
    flip(data / "master.key", 3)
    root, master = fsck(0, data)["notes"]
    assert "root.key" in root and "master key" in master


def _first(rows, kind):
    return next(row for row in rows if row.startswith(kind))


def _one_more_reference(rows):
    piece = decode_piece(rows[row := _first(rows, keys.PIECE)])
    return row, records.encode(replace(piece, refs=piece.refs + 1))


def _blob_without_its_row(rows):
    return keys.PIECE + records.decode_version(rows[b"oplain\0blob"]).content, None


@pytest.mark.parametrize(
    "mistake",
    [
        _one_more_reference,
        _blob_without_its_row,
        lambda rows: (b"zplain", records.encode(records.Usage(1, 2, 3))),
        lambda rows: (b"p" + bytes(12), records.encode(Piece(1, 5))),
        lambda rows: (next(row for row in rows if row[:1] == keys.TIMER and rows[row]), None),
        *(
            lambda rows, kind=kind: (_first(rows, kind), None)
            for kind in (keys.MANIFEST, keys.NULL, keys.SEGMENT, keys.ACCESS_KEY, keys.USER_ID)
        ),
        *(
            lambda rows, kind=kind: (_first(rows, kind), None)
            for kind in (keys.OWNED, keys.EMAIL, keys.ACCOUNT_USAGE)
        ),
    ],
)
def test_rows_that_disagree_are_worked_out_again(data, mistake):
    before = stored_rows(data)
    row, value = mistake(before)
    with closing(Harness(data)) as store:
        change = (lambda txn: txn.put(row, value)) if value else (lambda txn: txn.delete(row))
        store.run(store.store.engine.kv.transact(change))
    found = repair(data)
    assert (found.status, {one.kind for one in found.findings}) == ("repaired", {"rows"})
    assert stored_rows(data) == before


def _objects(data):
    """The plain bucket's late objects that can be read."""
    readable = {}
    with closing(Harness(data)) as store:
        bucket = store.run(store.store.buckets.get("plain"))
        names = ["late/first", "late/second", "late/blob", "late/last", "described", "blob"]
        for name, body in zip(
            names, store.together(store.getting(bucket, name) for name in names), strict=True
        ):
            if isinstance(body, bytes):
                readable[name] = body
    return readable


def test_a_repair_that_is_killed_at_any_step_can_be_run_again(data, tmp_path):
    before = _objects(data)
    a_frame_that_the_index_still_has(data)
    camera = Photographer(data, tmp_path / "steps")
    repair_store(data, audit_rows, Progress(), camera)
    assert len(camera.pictures) > 5
    for picture in camera.pictures:
        repair(picture)
        assert is_clean(picture) and _objects(picture) == before, picture


@pytest.mark.parametrize("seed", range(6))
def test_after_any_damage_a_repair_leaves_a_store_that_opens_and_destroys_no_body(data, seed):
    chance, before = random.Random(seed), _objects(data)
    for _ in range(chance.randint(1, 4)):
        folder = data / chance.choice(["journal", "journal", "checkpoints", "index"])
        if not (files := sorted(path for path in folder.iterdir() if path.stat().st_size)):
            continue
        path = chance.choice(files)
        size = path.stat().st_size
        harm, offset = chance.choice(["delete", "cut", "smear", "smear"]), chance.randrange(size)
        if harm == "delete":
            path.unlink()
        elif harm == "cut":
            os.truncate(path, offset)
        else:
            with path.open("r+b") as file:
                file.seek(offset)
                file.write(chance.randbytes(min(chance.choice([1, 512, 4096]), size - offset)))

    def still_there():
        files = contents(data).values()
        return {name for name, body in before.items() if any(body in file for file in files)}

    surviving = still_there()
    repair(data)
    assert still_there() == surviving
    assert {one.kind for one in check(data, audit_rows, Progress()).findings} <= {"piece"}
    assert _objects(data).items() <= before.items()
