"""What NFS, tmpfs, overlayfs and macOS do differently. Those that are not at hand are emulated."""

import asyncio
import errno
import fcntl
import os
import resource
import subprocess
import sys
from unittest.mock import Mock

import pytest

from conformance.support import wait_until
from s3srv import fsync
from s3srv.engine.local import file_deleter, page_cache, readers
from s3srv.engine.local.directory import Layout
from s3srv.engine.local.engine import LocalOptions
from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance.backup import Options, back_up
from s3srv.engine.local.maintenance.lock_files import holding
from s3srv.engine.local.maintenance.repair import repair_store
from s3srv.progress import Progress
from s3srv.server.sockets import make_room_for
from s3srv.store.audit.rows import audit_rows
from tests.engine.local.faults.control import readiness
from tests.engine.local.faults.session import LARGE, Unsynced, noise, opened

NFS = 0x6969
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def failure(code):
    return OSError(code, os.strerror(code))


def blobs(data):
    return list(data.glob("blobs/*/*"))


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.002)


@pytest.fixture
def impatient(monkeypatch):
    for name in "_HOLD_RETRY_SECONDS", "_FAULT_RETRY_SECONDS", "_LASTING_SECONDS":
        monkeypatch.setattr(file_deleter, name, 0.005)


def test_files_are_held_and_removed_under_the_locking_rules_of_nfs(scratch, monkeypatch, impatient):
    def flock(fd, operation, real=fcntl.flock):
        access = fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_ACCMODE
        if access == (os.O_RDONLY if operation & fcntl.LOCK_EX else os.O_WRONLY):
            raise failure(errno.EBADF)
        real(fd, operation)

    async def run():
        async with opened(data) as session:
            await session.put("key", noise(LARGE, 1))
            with holding(Layout(data)):
                await session.delete("key")
                await asyncio.sleep(0.03)
                assert blobs(data) and session.store.engine.problem is None
            await session.store.engine.deleter.idle()
            assert not blobs(data)

    monkeypatch.setattr(fcntl, "flock", flock)
    data = scratch / "data"
    asyncio.run(run())
    back_up(data, scratch / "backup", Options(), Progress(), Unsynced())
    assert repair_store(data, audit_rows, Progress(), Unsynced()).status == "clean"


def test_readyz_and_the_log_tell_while_no_file_can_be_removed(hurried):
    (hold := hurried.data / "HOLD").unlink()
    hold.mkdir()
    raw = hurried.endpoint.raw()
    assert raw.request("PUT", "/bucket/key", body=noise(LARGE, 1)).status == 200
    assert raw.request("DELETE", "/bucket/key").status == 204
    wait_until(lambda: readiness(hurried)[0] == 503)
    assert "cannot be removed" in readiness(hurried)[1]
    assert hurried.log.read_text().count("cannot remove files") == 1
    hold.rmdir()
    wait_until(lambda: readiness(hurried)[0] == 200 and not blobs(hurried.data))


def test_a_stuck_file_is_a_problem_only_until_another_is_removed(scratch, impatient):
    stuck = set()

    class Sticky(Unsynced):
        def remove(self, path):
            if path in stuck:
                raise failure(errno.EPERM)
            super().remove(path)

    async def run():
        async with opened(data, disk=LocalOptions(Sticky())) as session:
            disk = session.store.engine
            await session.put("stuck", noise(LARGE, 1))
            stuck.update(blobs(data))
            await session.put("free", noise(LARGE, 2))
            await session.delete("stuck")
            await until(lambda: disk.problem)
            assert "Operation not permitted" in disk.problem
            await session.delete("free")
            await until(lambda: set(blobs(data)) == stuck)
            await asyncio.sleep(0.03)
            assert disk.problem is None
            stuck.clear()
            await until(lambda: not blobs(data))

    data = scratch / "data"
    asyncio.run(run())


@pytest.fixture
def refusing(monkeypatch):
    """Every file system refuses RWF_NOWAIT, and none has been found out yet."""
    fill = Mock(side_effect=failure(errno.EOPNOTSUPP))
    monkeypatch.setattr(page_cache, "_fill", fill)
    monkeypatch.setattr(page_cache, "_probes", {})
    return fill


def threads_for_small_gets(data, monkeypatch):
    in_thread = Mock(wraps=readers.finish_in_thread)
    monkeypatch.setattr(readers, "finish_in_thread", in_thread)

    async def run():
        async with opened(data) as session:
            for size in range(1, 10_000, 1000):
                await session.put("key", noise(size, size))
                assert await session.get("key") == noise(size, size)

    asyncio.run(run())
    return in_thread.call_count


@linux_only
def test_small_gets_on_tmpfs_fail_once_and_take_no_thread(scratch, refusing, monkeypatch):
    if not scratch.is_relative_to(os.path.realpath("/dev/shm")):
        pytest.skip("needs /dev/shm")
    assert threads_for_small_gets(scratch / "data", monkeypatch) == 0
    assert refusing.call_count == 1


@linux_only
def test_small_gets_on_a_network_file_system_stay_off_the_loop(scratch, refusing, monkeypatch):
    monkeypatch.setattr(page_cache, "_file_system_of", lambda _: NFS)
    assert threads_for_small_gets(scratch / "data", monkeypatch) == 10
    assert refusing.call_count == 1


@linux_only
def test_a_python_without_rwf_nowait_reads_cached_bytes_through_libc(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "RWF_NOWAIT", raising=False)
    monkeypatch.setattr(page_cache, "_fill", page_cache._find_fill())
    monkeypatch.setattr(page_cache, "_probes", {})
    disk, content, far = Files(), noise(20_000, 1), 5 * 2**30
    with disk.opened(tmp_path / "file", os.O_RDWR | os.O_CREAT) as fd:
        disk.write(fd, content, far)
        assert disk.read_cached(fd, 9000, far + 5000) == content[5000:14_000]
        assert disk.read_cached(fd, 9000, far + 15_000) is None  # past the end
        assert disk.read_cached(fd, 0, far) == b""
    with pytest.raises(OSError, match="Bad file descriptor"):
        page_cache._fill(fd, bytearray(1), 0)


@pytest.fixture
def overlay(tmp_path):
    lower, upper, work, merged = folders = [tmp_path / name for name in "luwm"]
    for folder in folders:
        folder.mkdir()
    options = f"lowerdir={lower},upperdir={upper},workdir={work}"
    command = ["mount", "-t", "overlay", "overlay", "-o", options, merged]
    if subprocess.run(command, capture_output=True).returncode:
        pytest.skip("cannot mount an overlay here")
    yield merged
    subprocess.run(["umount", merged], check=True)


@linux_only
def test_on_overlayfs_only_bytes_that_are_in_memory_are_read_on_the_loop(overlay, refusing):
    disk, content = Files(), noise(20_000, 1)
    with disk.opened(overlay / "file", os.O_RDWR | os.O_CREAT) as fd:
        disk.write(fd, content, 0)
        assert disk.read_cached(fd, 9000, 5000) == content[5000:14_000]
        assert disk.read_cached(fd, 9000, 15_000) is None  # past the end
        # A hole has no page until it is read, on any file system underneath.
        disk.truncate(fd, 100 * len(content))
        assert disk.read_cached(fd, 9000, 90 * len(content)) is None


@pytest.fixture
def macos(monkeypatch):
    """Records the two kinds of sync."""
    calls = Mock()
    monkeypatch.setattr(fsync, "_FULL_SYNC", 51)
    monkeypatch.setattr(fsync, "fcntl", calls)
    monkeypatch.setattr(os, "fsync", calls.fsync)
    return calls


def sync_a_file(folder):
    with Files().opened(folder / "file", os.O_WRONLY | os.O_CREAT) as fd:
        Files().sync(fd)


each_sync = pytest.mark.parametrize("sync", [sync_a_file, Files().sync_directory])


@each_sync
def test_on_macos_a_sync_reaches_the_medium(macos, tmp_path, sync):
    sync(tmp_path)
    assert (macos.fcntl.call_args.args[1], macos.fsync.called) == (51, False)


@each_sync
@pytest.mark.parametrize("code", [errno.ENOTSUP, errno.ENOTTY, errno.EINVAL])
def test_a_file_system_without_f_fullfsync_gets_fsync(macos, tmp_path, sync, code):
    macos.fcntl.side_effect = failure(code)
    sync(tmp_path)
    assert macos.fsync.call_count == 1


@each_sync
@pytest.mark.parametrize("code", [errno.EIO, errno.ENOSPC])
def test_a_failed_f_fullfsync_is_never_hidden_by_fsync(macos, tmp_path, sync, code):
    macos.fcntl.side_effect = failure(code)
    with pytest.raises(OSError, match=os.strerror(code)):
        sync(tmp_path)


@pytest.mark.parametrize(("most", "connections"), [(10_240, 4096), (2000, 872), (256, 64)])
def test_a_refused_limit_on_open_files_gives_way_to_the_highest_allowed(
    monkeypatch, most, connections
):
    granted = [256]

    def setrlimit(_, limits):
        if limits[0] > most:
            raise ValueError("current limit exceeds maximum limit")
        granted.append(limits[0])

    monkeypatch.setattr(resource, "getrlimit", lambda _: (256, resource.RLIM_INFINITY))
    monkeypatch.setattr(resource, "setrlimit", setrlimit)
    assert (make_room_for(4096), granted[-1]) == (connections, most)
