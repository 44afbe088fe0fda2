"""A backup and an export on a real file system that loses power or fills up. These need root."""

import itertools
import shutil
from contextlib import suppress

import pytest

from conformance.support import MIB
from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance.backup import Options, back_up
from s3srv.progress import Progress
from tests.engine.local.faults.volumes import SMALLEST, server_on_volume
from tests.engine.local.maintenance.support import (
    BLOB_SIZE,
    change,
    contents,
    is_clean,
    meaning_of,
    refusal,
)
from tests.store.harness import Harness


@pytest.fixture
def volume(tmp_path):
    with server_on_volume(tmp_path, "ext4", SMALLEST["ext4"]) as (_, mounted):
        yield mounted


class CutsPower(Files):
    """After this many syncs."""

    def __init__(self, volume, syncs):
        self._volume = volume
        self._left = itertools.count(syncs, -1)

    def sync(self, fd):
        super().sync(fd)
        self._synced()

    def sync_directory(self, path):
        super().sync_directory(path)
        self._synced()

    def _synced(self):
        if next(self._left) == 1:
            self._volume.cut_power()
            raise InterruptedError


@pytest.mark.slow
def test_a_power_cut_leaves_the_previous_backup_or_the_finished_one(
    data, volume, tmp_path, request
):
    dest, older = volume.path / "backup", shutil.copytree(data, tmp_path / "older")
    change(data, put=["new"], delete=["late/blob", "multipart"], size=BLOB_SIZE, reclaim=True)
    moments, opened, finished = [meaning_of(older), meaning_of(data)], [], False
    for syncs in itertools.count(1, 1 if request.config.getoption("--long-faults") else 5):
        back_up(older, dest, Options(overwrite=True), Progress(), Files())
        with suppress(InterruptedError):
            back_up(data, dest, Options(), Progress(), CutsPower(volume, syncs))
            volume.cut_power()
            finished = True
        volume.unmount()
        volume.mount()
        Harness(dest).close()
        assert is_clean(dest), syncs
        opened.append(moments.index(meaning_of(dest)))
        if finished:
            break
    assert opened == sorted(opened) and (opened[0], opened[-1]) == (0, 1)


def test_an_export_stops_at_a_full_disk_and_leaves_no_part_of_a_file(data, volume):
    volume.fill("filler", leaving=MIB // 8)
    folder = volume.path / "folder"
    assert "No space left" in refusal("export", "plain/late", folder, "--data", data)
    assert contents(folder).keys() <= {"first", "second", "last"}
