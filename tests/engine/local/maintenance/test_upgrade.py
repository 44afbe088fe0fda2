"""Raising a store from format 1: only a writer does it, in one step, ahead of any new row."""

import asyncio
import errno
import json
import os
import shutil
import signal
from contextlib import closing
from pathlib import Path

import pytest

from conformance.server import Server, StartError
from conformance.support import read, refused
from s3srv.engine.local.directory import FORMAT_VERSION, read_format
from s3srv.engine.local.engine import LocalOptions
from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance.backup import Options, back_up
from s3srv.engine.local.maintenance.repair import repair_store
from s3srv.errors import OperatorError
from s3srv.index.leveldb import APPLIED, Index
from s3srv.progress import Progress
from s3srv.store.audit.rows import audit_rows
from tests import REPOSITORY
from tests.engine.local.faults.session import Unsynced, opened
from tests.engine.local.faults.simulated import SimulatedDisk, lay_out
from tests.engine.local.maintenance.answers import USER_KEYS, answers_of, cut_to
from tests.engine.local.maintenance.support import (
    BLOB_SIZE,
    body_of,
    contents,
    is_clean,
    native,
    report,
    stored_rows,
)
from tests.server.support import admin, wait_for_log
from tests.store.harness import Harness

RELEASED = Path(__file__).parent / "samples/format-1"
FIRST_RELEASE = "from s3srv.engine.local import directory; directory.FORMAT_VERSION = 1"
FAILS_AFTER_OPENING = """
from s3srv.errors import OperatorError
from s3srv.store.store import Store

async def close(store, close=Store.close):
    await close(store)
    raise OperatorError("a late fault")

Store.close = close
"""


@pytest.fixture
def old(tmp_path):
    (tmp_path / "disk").mkdir()
    return shutil.copytree(RELEASED / "data", tmp_path / "disk/data")


def version_of(data):
    return read_format(data).version


def start_and_write(data, options=None):
    async def run():
        async with opened(data, disk=options) as session:
            await session.put("new", b"new")

    asyncio.run(run())


@pytest.mark.parametrize("flags", [(), ("--keep-format",)], ids=str)
def test_a_user_from_format_1_lists_its_own_buckets(old, serve, flags):
    theirs = serve(old, *flags).endpoint.using(USER_KEYS).client()
    assert [bucket["Name"] for bucket in theirs.list_buckets()["Buckets"]] == ["theirs"]


def test_what_format_1_stored_counts_against_an_accounts_new_quota(old, serve):
    server = serve(old)
    limited = native(server, "PATCH", "_users/reader", quota={"bytes": 101})
    assert limited["usage"] == {"objects": 1, "bytes": 100, "staged_bytes": 0}
    s3 = server.client()
    with refused(403, "QuotaExceeded"):
        s3.put_object(Bucket="theirs", Key="more", Body=b"12")
    s3.put_object(Bucket="theirs", Key="k", GrantRead='emailAddress="reader@example.com"')
    server.stop()
    assert is_clean(old)


def test_a_writer_raises_the_format_and_keeps_the_salt_and_every_stored_byte(old):
    before = contents(old)
    start_and_write(old)
    after = contents(old)
    assert after["FORMAT"].splitlines() == [b"s3srv format 2", before["FORMAT"].splitlines()[1]]
    for name, content in before.items():
        if name.startswith(("blobs", "multipart", "checkpoints", "journal")):
            assert after[name].startswith(content), name


def test_a_power_cut_leaves_format_1_with_its_own_rows_or_else_format_2(old, tmp_path):
    rows = stored_rows(old)
    disk = SimulatedDisk(old.parent)
    disk.adopt()
    images = []

    def cut(call):
        if any("write_format" in place for place in call.site) or call.name == "sync":
            images.extend(disk.image(chance) for chance in (0, 0.5, 1))

    disk.watch = cut
    start_and_write(old, disk.options())
    versions = set()
    for number, image in enumerate(images):
        lay_out(image, tmp_path / str(number))
        data = tmp_path / str(number) / "data"
        versions.add(version_of(data))
        if version_of(data) == 1:
            assert stored_rows(data) == rows
        assert stored_rows(data).keys() >= rows.keys()
    assert versions == {1, FORMAT_VERSION}


class NoRoomForFormat(Unsynced):
    """Has room for a new FORMAT only while `obstacle` is gone."""

    def __init__(self, obstacle):
        self.obstacle = obstacle

    def replace(self, path, data):
        if path.name == "FORMAT" and self.obstacle.exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        super().replace(path, data)


def test_a_full_disk_gives_up_its_ballast_for_the_new_format(old):
    start_and_write(old, LocalOptions(NoRoomForFormat(old / "BALLAST")))
    assert version_of(old) == FORMAT_VERSION


def test_a_disk_that_stays_full_refuses_the_start_and_keeps_format_1(old):
    rows = stored_rows(old)
    with pytest.raises(OperatorError, match=r"cannot raise the format .* No space left"):
        start_and_write(old, LocalOptions(NoRoomForFormat(old)))
    assert (version_of(old), stored_rows(old)) == (1, rows)


def test_a_start_with_the_wrong_master_key_keeps_format_1(old, serve):
    (old / "master.key").write_text("another key, of more than 32 bytes")
    with pytest.raises(StartError, match="is not the one"):
        serve(old)
    assert version_of(old) == 1


def test_fsck_export_and_backup_leave_format_1_and_its_rows(old, tmp_path):
    rows = stored_rows(old)
    assert is_clean(old)
    assert repair_store(old, audit_rows, Progress(), Files()).status == "clean"
    back_up(old, tmp_path / "backup", Options(), Progress(), Unsynced())
    report(1, "export", "plain", tmp_path / "out", "--data", old)  # SSE-C is left out
    assert (tmp_path / "out/blob").read_bytes() == body_of("blob", BLOB_SIZE)
    assert (version_of(old), version_of(tmp_path / "backup"), stored_rows(old)) == (1, 1, rows)


def test_an_index_that_stays_format_1_gains_no_row_that_its_release_would_misread(old, serve):
    shutil.rmtree(old / "index")
    serve(old, "--keep-format").stop()
    with closing(Index(old / "index")) as index:
        assert set(index._db.iterator(include_value=False)) == {
            *stored_rows(RELEASED / "data"),
            APPLIED,
        }


def test_a_repair_that_writes_rows_raises_the_format(old):
    max((old / "checkpoints").iterdir()).write_bytes(b"rot")
    assert repair_store(old, audit_rows, Progress(), Unsynced()).status == "repaired"
    assert version_of(old) == FORMAT_VERSION


def test_keep_format_serves_reads_and_says_why_it_refuses_writes(old, serve):
    rows = stored_rows(old)
    server = serve(old, "--keep-format", "--bucket", "another")
    s3 = server.client()
    assert read(s3, "plain", "blob") == body_of("blob", BLOB_SIZE)
    with refused(503, "ServiceUnavailable"):
        s3.put_object(Bucket="plain", Key="new")
    ready = admin(server).request("GET", "/readyz")
    assert ready.status == 503 and b"--keep-format" in ready.body
    assert server.stop() == 0
    assert (version_of(old), stored_rows(old)) == (1, rows)


def test_a_format_1_backup_is_continued_after_the_upgrade_and_restored(old, tmp_path, serve):
    nightly, restored = tmp_path / "nightly", tmp_path / "restored"
    back_up(old, nightly, Options(), Progress(), Unsynced())
    start_and_write(old)
    assert back_up(old, nightly, Options(), Progress(), Unsynced()).copied_bytes < BLOB_SIZE / 10
    back_up(nightly, restored, Options(), Progress(), Unsynced())
    assert version_of(nightly) == version_of(restored) == FORMAT_VERSION
    server = serve(restored, "--abandoned-upload-days", "0")
    earlier = json.loads((RELEASED / "answers.json").read_text())
    assert cut_to(answers_of(server), earlier) == earlier


def test_a_format_1_backup_that_was_only_opened_can_still_be_continued(old, tmp_path):
    back_up(old, nightly := tmp_path / "nightly", Options(), Progress(), Unsynced())
    Harness(nightly).close()
    assert version_of(nightly) == FORMAT_VERSION
    back_up(old, nightly, Options(), Progress(), Unsynced())
    assert (version_of(nightly), stored_rows(nightly)) == (1, stored_rows(old))


@pytest.mark.slow
def test_a_refused_sighup_upgrade_leaves_a_store_that_the_old_server_opens(tmp_path):
    install = (tmp_path / "sitecustomize.py").write_text
    install(FIRST_RELEASE)
    path = os.pathsep.join([str(tmp_path), str(REPOSITORY)])
    with Server(tmp_path, "--bucket", "box", env={"PYTHONPATH": path}) as server:
        s3 = server.client()
        install(FAILS_AFTER_OPENING)
        server.process.send_signal(signal.SIGHUP)
        wait_for_log(server, "a late fault")
        s3.put_object(Bucket="box", Key="key", Body=b"from the old server")
        assert version_of(server.data) == 1
        install("")
        server.process.send_signal(signal.SIGHUP)
        wait_for_log(server, "Restarted")
        assert read(s3, "box", "key") == b"from the old server"
        assert version_of(server.data) == FORMAT_VERSION
