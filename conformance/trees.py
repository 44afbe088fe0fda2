"""Trees of files for the tools that back up and sync, and running those tools."""

import hashlib
import os
import shutil
import subprocess
import sysconfig

import pytest

from conformance.support import MIB, noise

NAMES = ["a b.txt", "a+b", "100%", "d=1/x&y", "한글/파일", "deep/er/and/deeper/file", "a.b", "a/1"]
# Past every tool's threshold for multipart uploads, as the tests set it.
LARGE = 17 * MIB
WRITTEN = 1_700_000_000
# `make test` uses these, and pip does not install them.
OPTIONAL_TOOLS = ("rclone", "s5cmd")


def write_small_tree(root):
    sizes = {name: 100 * len(name) for name in NAMES} | {"empty": 0, "medium": MIB, "large": LARGE}
    for seed, (name, size) in enumerate(sizes.items()):
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(noise(size, seed))
        # S3 keeps whole seconds, so a file written in the second of its upload would look newer.
        os.utime(path, (WRITTEN, WRITTEN))
    return root


def write_full_tree(root):
    """The small tree, Python's standard library and a 1 GiB file."""
    write_small_tree(root)
    skipped = shutil.ignore_patterns("site-packages")
    library = sysconfig.get_path("stdlib")
    shutil.copytree(library, root / "library", ignore=skipped, ignore_dangling_symlinks=True)
    with (root / "huge").open("wb") as file:
        for seed in range(1024):
            file.write(noise(MIB, seed))
    os.utime(root / "huge", (WRITTEN, WRITTEN))
    return root


def digests(root):
    def digest(path):
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    return {str(path.relative_to(root)): digest(path) for path in root.rglob("*") if path.is_file()}


def find_tool(name):
    """A program in this virtual environment or on the PATH. Without it, the test is skipped."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    program = shutil.which(name, path=path)
    if program is None:
        if os.environ.get("S3SRV_REQUIRE_TOOLS") or name not in OPTIONAL_TOOLS:
            pytest.fail(f"{name} is not installed", pytrace=False)
        pytest.skip(f"{name} is not on the PATH; `make tools` installs it")
    return program


def run_tool(name, *arguments, env):
    """Run a program, and return all that it printed."""
    done = subprocess.run(
        [find_tool(name), *arguments],
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, f"{name} {arguments}:\n{done.stdout}"
    return done.stdout
