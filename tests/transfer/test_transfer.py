"""`s3srv import` and `s3srv export`: round trips, and keys that try to leave the folder."""

import os
import uuid
from contextlib import closing

import pytest

from conformance.access_logs import Logged
from conformance.notes import Notes
from conformance.server import Server
from conformance.support import MIB, keys_in, noise, put_keys, read, wait_until
from s3srv.cli.client import Client
from s3srv.cli.transfer import _remote
from s3srv.progress import Progress
from s3srv.transfer.importing import Importer
from s3srv.transfer.workers import Run
from tests.engine.local.maintenance.answers import CUSTOMER_KEY
from tests.engine.local.maintenance.conftest import data, made  # noqa: F401
from tests.engine.local.maintenance.support import (
    BLOB_SIZE,
    body_of,
    contents,
    launch,
    meaning_of,
    native,
    refusal,
    report,
    rot,
    stored_rows,
)

FILES = {
    "empty": b"",
    "a.b": b"sorts before the folder a",
    "a/index.html": b"<p>",
    "a/b/large.tar.gz": noise(2 * MIB + 1),
    "a0": b"sorts after it",
    "odd/한글 &+%?#\\\x1b\r\n": b"odd",
    "odd/...": b"dots",
    "n" * 255: b"the longest name",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("transfer"), tls=True) as running:
        yield running


@pytest.fixture
def s3(server):
    return server.client()


@pytest.fixture
def bucket(s3):
    name = uuid.uuid4().hex
    s3.create_bucket(Bucket=name)
    return name


@pytest.fixture
def run(server):
    return lambda status, *arguments: report(
        status, *arguments, "--data", server.data, env=server.env
    )


def lay_out(folder, files):
    for name, body in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(body)
    return folder


def reasons(found):
    return {one["key"]: one["reason"] for one in found["left_out"]}


def test_a_round_trip_keeps_bytes_names_times_and_empty_folders(run, s3, tmp_path):
    source, copy = lay_out(tmp_path / "source", FILES), tmp_path / "new/copy"
    (source / "hollow").mkdir()
    os.utime(source / "a0", ns=(0, -1_500_000_001))
    found = run(0, "import", source, "made-for-it/pre fix")
    assert (found["copied"], found["bytes"]) == (len(FILES) + 1, sum(map(len, FILES.values())))
    assert keys_in(s3, "made-for-it") == sorted(f"pre fix/{name}" for name in [*FILES, "hollow/"])
    page = s3.head_object(Bucket="made-for-it", Key="pre fix/a/index.html")
    assert page["ContentType"] == "text/html"
    run(0, "export", "s3://made-for-it/pre fix/", copy)
    assert contents(copy) == FILES and (copy / "hollow").is_dir()
    for name in FILES:
        assert (copy / name).stat().st_mtime_ns == (source / name).stat().st_mtime_ns


def test_a_repeat_copies_only_what_has_changed_and_deletes_nothing(run, s3, bucket, tmp_path):
    put_keys(s3, bucket, ["same", "replaced", "edited"])
    lay_out(tmp_path, {"local": b"local"})
    assert run(0, "export", bucket, tmp_path)["copied"] == 3
    s3.put_object(Bucket=bucket, Key="replaced", Body=b"REPLACED")
    (tmp_path / "replaced").chmod(0o640)
    found = run(0, "export", bucket, tmp_path)
    assert (found["copied"], found["unchanged"]) == (1, 2)
    assert (tmp_path / "replaced").read_bytes() == b"REPLACED"
    assert (tmp_path / "replaced").stat().st_mode & 0o777 == 0o640
    (tmp_path / "edited").write_bytes(b"EDITED")
    (tmp_path / "same").unlink()
    found = run(0, "import", tmp_path, bucket)
    assert (found["copied"], found["unchanged"]) == (2, 1)
    assert keys_in(s3, bucket) == ["edited", "local", "replaced", "same"]
    assert read(s3, bucket, "edited") == b"EDITED"


def test_annotations_that_files_cannot_hold_are_reported(run, server, s3, bucket, tmp_path):
    put_keys(s3, bucket, ["bare", "kept", "edited"])
    for key in "kept", "edited":
        Notes(s3, bucket, key).put("note")
    printed = server.run("export", bucket, tmp_path).stdout
    assert "the annotations of 2 objects were not exported" in printed
    found = run(0, "export", bucket, tmp_path)
    assert (found["unchanged"], found["without_annotations"]) == (3, 2)
    lay_out(tmp_path, {"bare": b"new", "edited": b"new"})
    assert "replaced 1 object that had annotations" in server.run("import", tmp_path, bucket).stdout
    assert Notes(s3, bucket, "kept").listed() == ["note"]


@pytest.mark.slow
def test_more_keys_than_a_page_and_the_deepest_key_make_the_round_trip(run, s3, tmp_path):
    deepest = "d/" * 511 + "ab"
    source = lay_out(tmp_path / "source", {f"{n % 70}/{n}": b"%d" % n for n in range(1010)})
    try:
        for depth in range(1, 512):
            (source / ("d/" * depth)).mkdir()
        (source / deepest).write_bytes(b"deep")
        (source / f"{deepest}c").write_bytes(b"one byte too long")
        found = run(1, "import", source, "many")
        assert (found["copied"], list(reasons(found))) == (1011, [f"{deepest}c"])
        assert run(0, "export", "many", source)["unchanged"] == 1011
    finally:
        # Deeper than some cleaners can go.
        for name in deepest, f"{deepest}c":
            (source / name).unlink(missing_ok=True)
        os.removedirs(source / ("d/" * 511))


def test_no_key_writes_outside_the_folder_and_each_is_reported(run, s3, bucket, tmp_path):
    outside = lay_out(tmp_path / "outside", {"victim": b"untouched"})
    folder = lay_out(tmp_path / "folder", {"taken/file": b"mine", "plain": b"mine"})
    (folder / "to-folder").symlink_to(outside)
    (folder / "to-file").symlink_to(outside / "victim")
    (folder / "to-nothing").symlink_to(outside / "new")
    (folder / "linked").hardlink_to(outside / "victim")
    os.mkfifo(folder / "pipe")
    hostile = {
        **dict.fromkeys(["..", "../outside/victim", "x/../../new", "./x", "x/."], "'.' or '..'"),
        **dict.fromkeys([f"{outside}/victim", "x//y"], "slash"),
        **dict.fromkeys(["to-folder/victim", "to-folder/sub/new"], "symbolic link"),
        **dict.fromkeys(["to-file", "to-nothing", "to-nothing/new"], "symbolic link"),
        **dict.fromkeys(["n" * 256, "n" * 256 + "/x", "한" * 86], "too long"),
        **dict.fromkeys(["clash/inner", "plain/inner"], "a file has that name"),
        **dict.fromkeys(["taken", "pipe"], "has its name"),
        "nul\0": "NUL",
        "full/": "is not empty",
    }
    harmless = ["clash", "clash.txt", "linked", "..\\windows", "~", "-rf"]
    put_keys(s3, bucket, [*hostile, *harmless])
    markers = ["../made/", "to-folder/made/", "/"]
    for key in markers:
        s3.put_object(Bucket=bucket, Key=key)
    found = reasons(run(1, "export", bucket, folder))
    assert found.keys() == {*hostile, *markers}
    assert {key: found[key] for key in hostile if hostile[key] not in found[key]} == {}
    assert sorted(os.listdir(tmp_path)) == ["folder", "outside"]
    assert os.listdir(outside) == ["victim"]
    mine = {"taken/file": b"mine", "plain": b"mine", "to-file": b"untouched"}
    assert contents(folder) == mine | {key: key.encode() for key in harmless}


def test_the_data_directory_is_neither_written_to_nor_imported(run, server, s3, bucket):
    around, before = server.data.parent, (server.data / "FORMAT").read_bytes()
    put_keys(s3, bucket, ["data/FORMAT", "data/journal/9"])
    assert len(reasons(run(1, "export", bucket, around))) == 2
    assert (server.data / "FORMAT").read_bytes() == before
    assert list(reasons(run(1, "import", around, f"{bucket}/all"))) == ["all/data/"]
    assert not keys_in(s3, bucket, Prefix="all/data")


def test_what_is_no_plain_file_is_reported_and_not_followed(run, s3, bucket, tmp_path):
    folder = lay_out(tmp_path / "folder", {"kept": b"kept"})
    lay_out(tmp_path, {"private/secret": b"secret"})
    (folder / "to-folder").symlink_to(tmp_path / "private")
    (folder / "to-file").symlink_to(tmp_path / "private/secret")
    os.mkfifo(folder / "pipe")
    (folder / os.fsdecode(b"caf\xe9")).write_bytes(b"latin")
    found = reasons(run(1, "import", folder, bucket))
    assert list(found) == ["caf\\xe9", "pipe", "to-file", "to-folder"]
    assert keys_in(s3, bucket) == ["kept"]


def test_an_object_that_cannot_be_read_leaves_no_file_and_spares_the_old_one(
    run, server, s3, bucket, tmp_path
):
    s3.put_object(Bucket=bucket, Key="sse-c", Body=b"secret", **CUSTOMER_KEY)
    s3.put_object(Bucket=bucket, Key="sse-s3", Body=b"secret", ServerSideEncryption="AES256")
    s3.put_object(Bucket=bucket, Key="small", Body=body_of("small"))
    s3.put_object(Bucket=bucket, Key="large", Body=bytes(3 * MIB) + body_of("large"))
    for name in "small", "large":
        rot(server.data, name)
    lay_out(tmp_path, {"large": b"earlier"})
    assert list(reasons(run(1, "export", bucket, tmp_path))) == ["large", "small", "sse-c"]
    assert contents(tmp_path) == {"large": b"earlier", "sse-s3": b"secret"}


def test_a_file_larger_than_a_part_goes_in_parts(server, s3, bucket, tmp_path, monkeypatch):
    body = noise(11 * MIB)
    lay_out(tmp_path, {"large": body})
    for name in "S3SRV_ROOT_ACCESS_KEY", "S3SRV_ROOT_SECRET_KEY":
        monkeypatch.setenv(name, server.env[name])
    remote = _remote(Client(server.data, None), bucket)
    with closing(remote), Run(1, Progress()) as run:
        Importer(tmp_path, "", server.data, remote, part_size=5 * MIB).copy(iter([]), run)
    stored = s3.get_object(Bucket=bucket, Key="large")
    assert stored["Body"].read() == body and stored["ETag"].endswith('-3"')
    assert "mtime" in stored["Metadata"]


def test_a_strict_server_takes_and_gives_files_in_any_region_and_under_a_retention(tmp_path):
    files = {"small": b"small", "large": noise(2 * MIB)}
    source = lay_out(tmp_path / "source", files)
    (source / "hollow").mkdir()
    with Server(tmp_path, "--strict", "--region", "eu-west-1") as strict:
        s3, location = strict.client(region_name="us-west-2"), {"LocationConstraint": "us-west-2"}
        s3.create_bucket(
            Bucket="locked", CreateBucketConfiguration=location, ObjectLockEnabledForBucket=True
        )
        rule = {"DefaultRetention": {"Mode": "GOVERNANCE", "Days": 1}}
        lock = {"ObjectLockEnabled": "Enabled", "Rule": rule}
        s3.put_object_lock_configuration(Bucket="locked", ObjectLockConfiguration=lock)
        assert strict.json("import", source, "made-for-it")["copied"] == 3
        assert strict.json("import", source, "locked")["copied"] == 3
        strict.run("export", "locked", tmp_path / "copy")
    assert contents(tmp_path / "copy") == files


def test_mistaken_arguments_are_refused_before_anything_is_made(server, s3, bucket, tmp_path):
    def why(*arguments):
        return refusal(*arguments, "--data", server.data, env=server.env)

    assert "does not exist" in why("export", "missing", tmp_path / "new")
    assert "no object key in" in why("export", f"{bucket}/typo", tmp_path / "new")
    assert "inside the data directory" in why("export", bucket, server.data / "new")
    assert "not a folder" in why("import", tmp_path / "new", "unmade")
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_a_stopped_store_gets_a_temporary_server_whatever_server_is_live(data, server, tmp_path):  # noqa: F811
    live = server.env | {"S3SRV_ADMIN_ADDRESS": server.admin_url, "S3SRV_BUCKET": "unwanted"}
    folder = lay_out(tmp_path / "folder", {"new": b"new"})
    report(0, "import", folder, "plain/late", "--data", data)
    key = (data / "master.key").rename(tmp_path / "master.key")
    assert "--master-key-file" in refusal("export", "plain", tmp_path / "out", "--data", data)
    for advised in f"--master-key-file={key}", "--without-master-key":
        report(0, "export", "plain/late", tmp_path / "advised", "--data", data, advised)
    live["S3SRV_MASTER_KEY_FILE"] = str(key)
    report(0, "export", "plain/late", tmp_path / "out", "--data", data, env=live)
    late = {key: body_of(f"late/{key}") for key in ("first", "second", "last")}
    late["blob"] = body_of("late/blob", BLOB_SIZE)
    assert contents(tmp_path / "out") == late | contents(folder)
    assert not (data / "server.json").exists()
    assert b"bunwanted" not in stored_rows(data)


def test_an_export_from_a_backup_writes_no_access_log_there(server, s3, bucket, tmp_path):
    put_keys(s3, bucket, ["key"])
    Logged(server, s3, bucket, bucket)
    backup = tmp_path / "backup"
    server.run("backup", backup, check=False)  # another test has damaged an object
    before = meaning_of(backup)
    report(0, "export", bucket, tmp_path / "out", "--data", backup, env=server.env)
    assert meaning_of(backup) == before


def test_a_server_without_reports_has_no_job_that_writes_them(tmp_path):
    with Server(tmp_path, "--without-reports") as quiet:
        jobs = {task["name"] for task in native(quiet, "GET", "_tasks")["tasks"]}
    assert jobs & {"inventory", "access-logs", "expiry"} == {"expiry"}


@pytest.mark.slow
def test_a_command_that_is_terminated_stops_its_server(data, tmp_path):  # noqa: F811
    folder = lay_out(tmp_path / "folder", {"vast": b""})
    os.truncate(folder / "vast", 1024 * MIB)
    with launch("import", folder, "plain", "--data", data) as process:
        wait_until((data / "server.json").exists)
        process.terminate()
        assert process.wait() == 130
    assert not (data / "server.json").exists()
    assert not any(b"vast" in row for row in stored_rows(data))
