"""Nothing that s3srv creates can be read by another account, whatever the umask."""

import os
import stat
from pathlib import Path
from unittest.mock import Mock

import pytest

from s3srv import file_permissions
from s3srv.engine.local.directory import Directory
from s3srv.engine.local.maintenance.backup import Options, back_up
from s3srv.progress import Progress
from tests.engine.local.faults.session import Unsynced
from tests.engine.local.maintenance.support import BLOB_SIZE, is_clean, report, run_task


@pytest.fixture(autouse=True)
def open_umask():
    earlier = os.umask(0)
    yield
    os.umask(earlier)


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def open_entries(folder):
    return [path for path in folder.rglob("*") if mode_of(path) & 0o077]


def open_up(folder):
    """As the first release left the index, and as `cp -r` leaves everything."""
    for path in folder, *folder.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)


def start(data):
    Directory(data, Unsynced()).close()


def test_all_that_the_server_and_the_commands_create_is_private(serve, tmp_path):
    (made := tmp_path / "made").mkdir()
    (data := tmp_path / "data").mkdir(0o755)
    server = serve(data, "--bucket", "box")
    s3 = server.client()
    s3.put_object(Bucket="box", Key="folder/large", Body=bytes(BLOB_SIZE))
    run_task(server, "scrub")
    report(0, "export", "box", made / "exports/box", "--data", data, env=server.env)
    report(0, "backup", made / "backups/nightly", "--data", data)
    assert (data / "server.json").exists() and (made / "exports/box/folder/large").exists()
    assert open_entries(data) == open_entries(made) == []
    server.stop()  # LevelDB's own thread now writes a table
    assert list(data.glob("index/*.ldb")) and open_entries(data) == []
    (data / "index/CURRENT").write_text("rot")
    assert report(3, "fsck", "--repair", "--data", data)["salvage"]
    assert open_entries(data) == []
    assert mode_of(data) == 0o755


def test_a_start_closes_an_open_store_and_leaves_the_operators_own_files(data):
    (data / "notes.txt").touch()
    open_up(data)
    assert is_clean(data) and mode_of(data / "root.key") == 0o644  # fsck changes nothing
    start(data)
    assert open_entries(data) == [data / "notes.txt"]


def test_a_backup_is_closed_when_it_is_next_written(data, tmp_path):
    back_up(data, dest := tmp_path / "backup", Options(), Progress(), Unsynced())
    open_up(dest)
    back_up(data, dest, Options(), Progress(), Unsynced())
    assert open_entries(dest) == []


def test_a_start_does_not_look_at_every_object(data, monkeypatch):
    open_up(data)
    monkeypatch.setattr(file_permissions, "_MOST_ENTRIES", 3)
    before = len(open_entries(data))
    start(data)
    assert before - len(open_entries(data)) <= len(list(data.iterdir())) + 3
    assert not [path for path in open_entries(data) if path.parent == data]
    monkeypatch.undo()
    monkeypatch.setattr(os, "scandir", scandir := Mock(wraps=os.scandir))
    start(data)
    listed = {Path(call.args[0]).name for call in scandir.call_args_list}
    assert "index" in listed and listed.isdisjoint({"blobs", "journal", "multipart"})


def test_a_linked_folder_is_closed_but_a_linked_key_is_left_alone(data, tmp_path):
    open_up(data)
    for name in "index", "master.key":
        (data / name).symlink_to((data / name).rename(tmp_path / name))
    start(data)
    assert (mode_of(tmp_path / "index"), mode_of(tmp_path / "master.key")) == (0o700, 0o644)


def test_a_mode_that_cannot_be_changed_is_a_warning(data, monkeypatch, caplog):
    open_up(data)
    monkeypatch.setattr(Path, "chmod", Mock(side_effect=PermissionError(1, "Not permitted")))
    start(data)
    assert caplog.text.count("Other accounts may be able to read") == 1


@pytest.mark.parametrize(("mode", "warned"), [(0o777, True), (0o775, False)])
def test_a_data_directory_that_anyone_can_write_to_is_a_warning(data, caplog, mode, warned):
    data.chmod(mode)
    start(data)
    assert ("chmod o-w" in caplog.text) == warned
