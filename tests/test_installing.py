"""What must hold of any copy of s3srv. `.ci/smoke` installs it in each way."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from conformance.endpoint import clean_environment
from conformance.server import COMMAND, Server

ROOT = Path(__file__).parents[1]
LINKED = ("auth", "index", "multipart")


def without(folder, *modules):
    """The variables of a Python that cannot import these."""
    code = f"import sys; sys.modules.update(dict.fromkeys({modules}))"
    (folder / "sitecustomize.py").write_text(code)
    return {"PYTHONPATH": f"{folder}:{ROOT}"}


def test_a_checkout_whose_links_are_text_files_imports_its_own_folders(tmp_path):
    (tmp_path / "s3srv").mkdir()
    shutil.copy(ROOT / "s3srv/__init__.py", tmp_path / "s3srv")
    for name in LINKED:
        (tmp_path / "s3srv" / name).write_text(f"../{name}")
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("print(__name__)")
    code = "import s3srv.auth, s3srv.index, s3srv.multipart"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.split() == [f"s3srv.{name}" for name in LINKED]


def test_the_server_runs_without_importing_boto3(tmp_path):
    with Server(tmp_path, "--bucket", "box", env=without(tmp_path, "boto3", "botocore")) as server:
        assert server.endpoint.raw().request("PUT", "/box/key").status == 200


@pytest.mark.parametrize("command", ["serve", "fsck"])
def test_without_leveldb_one_line_says_what_to_install(tmp_path, command):
    env = clean_environment() | without(tmp_path, "plyvel", "plyvel_next")
    done = subprocess.run(
        [*COMMAND, command], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=60
    )
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and "pip install --force-reinstall plyvel-" in line


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd's tools")
def test_systemd_finds_no_fault_in_the_units(tmp_path):
    for unit in (ROOT / "deploy").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/s3srv", sys.prefix))
    command = ["systemd-analyze", "verify", *tmp_path.iterdir()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "s3srv" in done.stderr) == (0, False), done.stderr
