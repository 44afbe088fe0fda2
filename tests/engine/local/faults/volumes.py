"""Real file systems in image files, which can be filled up and whose power can be cut."""

import errno
import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from conformance.server import Server

MIB = 1024 * 1024
# No blocks are set aside for root, who runs these tests.
_MKFS = {"ext4": ["mkfs.ext4", "-q", "-m", "0", "-b", "4096"], "xfs": ["mkfs.xfs", "-q"]}
# mkfs.xfs makes nothing under 300 MiB.
SMALLEST = {"ext4": 48 * MIB, "xfs": 300 * MIB}
KINDS = list(_MKFS)


def _run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise OSError(f"{command[0]}: {done.stderr.strip()}")


def _unavailable(reason):
    """Where these tests are meant to run, a skip must not pass for a success."""
    (pytest.fail if os.environ.get("S3SRV_REQUIRE_MOUNTS") else pytest.skip)(reason)


class Volume:
    def __init__(self, folder):
        self.image = folder / "image"
        self.path = folder / "mount"
        self._mounted = False

    def mount(self):
        """The loop device is released by itself at `unmount`."""
        _run("mount", "-o", "loop", self.image, self.path)
        self._mounted = True

    def unmount(self):
        if self._mounted:
            _run("umount", self.path)
            self._mounted = False

    def cut_power(self):
        """Stop at once, writing out neither the page cache nor the file system's log."""
        # On a bare mount point, this would stop the file system that the tests run on.
        assert self.path.is_mount()
        _run("xfs_io", "-x", "-c", "shutdown", self.path)

    def sync_names(self):
        """Make the removal of a filler last, without writing out any file's contents."""
        folder = os.open(self.path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def free(self):
        return shutil.disk_usage(self.path).free

    def fill(self, name, leaving=0):
        """Take the free space with a file of another program's."""
        path = self.path / name
        with path.open("ab") as file:
            step = 64 * MIB
            while step >= 4096:
                try:
                    if leaving and self.free() - step < leaving:
                        step //= 2
                    else:
                        os.posix_fallocate(file.fileno(), path.stat().st_size, step)
                except OSError as error:
                    assert error.errno == errno.ENOSPC
                    step //= 2
        return path


@contextmanager
def server_on_volume(folder, kind, size):
    """A server that is not yet started, with its data on a new volume and its log outside."""
    if os.geteuid():
        _unavailable("mounting an image needs root")
    for tool in (_MKFS[kind][0], "mount", "xfs_io"):
        if not shutil.which(tool):
            _unavailable(f"{tool} is not installed")
    volume, server = Volume(folder), Server(folder)
    server.data = volume.path / "data"
    volume.path.mkdir()
    try:
        with volume.image.open("wb") as image:
            image.truncate(size)
        _run(*_MKFS[kind], volume.image)
        try:
            volume.mount()
        except OSError as error:
            _unavailable(f"{kind} cannot be mounted here: {error}")
        yield server, volume
    finally:
        server.kill()
        volume.unmount()
        volume.image.unlink()
