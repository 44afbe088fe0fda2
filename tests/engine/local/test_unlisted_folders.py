"""A folder that cannot be listed for a moment is not taken for an empty one."""

import errno
import os
import shutil
from contextlib import closing, suppress
from unittest.mock import patch

import pytest

from s3srv.engine.local.directory import Layout
from s3srv.engine.local.maintenance.pieces import blob_files
from s3srv.errors import OperatorError
from s3srv.index.leveldb import Index
from tests.store.harness import Harness


@pytest.fixture(params=[errno.EIO, errno.EMFILE], ids=errno.errorcode.get)
def unlistable(request):
    """Gives a context in which Python cannot list a folder."""

    def context(folder, real=os.scandir):
        def scandir(path="."):
            if str(path).rstrip("/") == str(folder):
                raise OSError(request.param, os.strerror(request.param))
            return real(path)

        return patch.object(os, "scandir", scandir)

    return context


def test_a_leveldb_log_that_lacks_a_write_is_never_replayed(tmp_path, unlistable):
    crashed, names, ends = tmp_path / "crashed", ["first", "second", "third"], []
    with closing(Harness(tmp_path / "data")) as store:
        bucket = store.bucket()
        (log,) = (store.path / "index").glob("*.log")
        for name in names:
            store.put(bucket, name, b"acknowledged")
            ends.append(log.stat().st_size)
        shutil.copytree(store.path, crashed, ignore=shutil.ignore_patterns("BALLAST"))
    log = crashed / "index" / log.name
    whole = log.read_bytes()
    log.write_bytes(whole[: ends[0]] + whole[ends[1] :])
    with unlistable(crashed / "index"), suppress(OperatorError):
        Harness(crashed).close()
    with closing(Harness(crashed)) as store:
        assert [store.get(bucket, name) for name in names] == 3 * [b"acknowledged"]


def test_a_flush_that_wrote_no_table_is_not_reported_as_done(tmp_path, unlistable, monkeypatch):
    with closing(Index(tmp_path / "index")) as index:
        index.batch({b"b1": b"value"}, b"").write()
        monkeypatch.setattr(index, "compact", lambda *_: None)
        with unlistable(tmp_path / "index"), suppress(OSError):
            assert not index.flush()


def test_a_repair_is_not_told_that_there_are_no_object_files_to_salvage(tmp_path, unlistable):
    layout = Layout(tmp_path)
    layout.blobs.mkdir()
    with unlistable(layout.blobs), pytest.raises(OSError, match=r"output error|open files"):
        list(blob_files(layout))
