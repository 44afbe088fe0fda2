"""A table of the index that goes bad while it is in use: a rebuild, and never SIGBUS."""

import asyncio
import os
import re
from pathlib import Path
from unittest.mock import Mock

import pytest

from conformance.server import Server
from conformance.support import wait_until
from s3srv.engine.local.engine import LocalOptions
from s3srv.engine.local.maintenance.fsck import check
from s3srv.errors import S3Error
from s3srv.index.leveldb import Index, IndexDamaged
from s3srv.progress import Progress
from s3srv.store.audit.rows import audit_rows
from tests.engine.local.faults.session import Unsynced, opened
from tests.server.support import needs_proc

KEYS = [f"{number:04}" for number in range(400)]


async def fill(data):
    async with opened(data) as session:
        await session.bucket()
        await asyncio.gather(*(session.put(key, key.encode()) for key in KEYS))


@pytest.fixture
def data(scratch):
    asyncio.run(fill(scratch / "data"))
    return scratch / "data"


def make_unreadable(table):
    """Like a file on bad sectors, a folder can be opened and not read."""
    table.unlink()
    table.mkdir()


@needs_proc
@pytest.mark.parametrize("target", ["/bucket/0200", "/bucket?list-type=2"], ids=["get", "list"])
def test_a_table_that_is_cut_short_under_a_running_server_is_rebuilt(data, target):
    with Server(data.parent) as server:
        raw = server.endpoint.raw()
        assert raw.request("GET", "/bucket/0000").body == b"0000"
        assert ".ldb" not in Path(f"/proc/{server.process.pid}/maps").read_text()
        for table in (data / "index").glob("*.ldb"):
            os.truncate(table, 0)
        assert raw.request("GET", target).status == 503
        wait_until(lambda: raw.request("GET", "/bucket/0200").body == b"0200")
        assert raw.request("GET", "/bucket?list-type=2").body.count(b"<Key>") == len(KEYS)
    assert "rebuilding the index" in server.log.read_text()


def test_a_scan_never_skips_the_rows_of_a_table_that_is_cut_short(scratch):
    index = Index(scratch / "index")
    for parity in 0, 1:
        index.batch({key.encode(): os.urandom(100) for key in KEYS[parity::2]}, b"").write()
        index.flush()
    view = index.view()
    rows = view.rows(b"0", b"1")
    next(rows)
    older = min((scratch / "index").glob("*.ldb"))
    os.truncate(older, older.stat().st_size // 2)
    with pytest.raises(IndexDamaged, match="truncated block"):
        list(rows)
    index.close()


def test_a_table_that_only_leveldbs_compaction_cannot_read_is_rebuilt(data, caplog):
    """LevelDB tells of that at the next write, as an I/O error and not as corruption."""

    class Refusing(Index):
        fault = None

        def batch(self, changes, applied):
            fault, Refusing.fault = Refusing.fault, None
            return Mock(write=Mock(side_effect=fault)) if fault else super().batch(changes, applied)

    async def run():
        async with opened(data, disk=LocalOptions(Unsynced(), Refusing)) as session:
            make_unreadable(table := max((data / "index").glob("*.ldb")))
            Refusing.fault = IndexDamaged(f"IO error: {table}: Input/output error")
            with pytest.raises(S3Error, match="Input/output error"):
                await session.put("refused", b"refused")
            await session.put("after", b"after")
            assert await session.keys() == [*KEYS, "after"]

    asyncio.run(run())
    assert re.search("rebuilding the index .* Input/output error", caplog.text)


def test_fsck_reports_a_table_that_cannot_be_read_and_checks_the_rest(data):
    make_unreadable(max((data / "index").glob("*.ldb")))
    found = check(data, audit_rows, Progress())
    assert [finding.kind for finding in found.findings] == ["index"]
    assert found.versions == len(KEYS)
