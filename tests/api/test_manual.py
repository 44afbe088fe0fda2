"""Runs the examples in the manual, in order, with bash and curl."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from conformance.server import Server

DOCS = Path(__file__).parents[2] / "docs"
# curl's own exit status does not tell of a refusal.
PRELUDE = f"""
set -eo pipefail
curl() {{ command curl -q --fail-with-body --no-progress-meter "$@"; }}
s3srv() {{ "{sys.executable}" -m s3srv "$@"; }}
"""

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ["bash", "curl", "jq", "tar"])), reason="needs bash, curl, jq and tar"
)


def run_examples(page, folder):
    script = "".join(re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text(), re.DOTALL))
    with Server(folder) as server:
        script = PRELUDE + script.replace("http://127.0.0.1:9001", server.admin_url)
        env = server.env | {"S3SRV_DATA": os.fspath(server.data)}
        done = subprocess.run(
            ["bash", "-c", script], cwd=folder, env=env, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stdout[-1000:] + done.stderr
        assert "ERROR" not in server.log.read_text()
    return done.stdout.splitlines()


def test_the_native_apis_examples_work(tmp_path):
    lines = run_examples("reference/native-api.md", tmp_path)
    assert lines.count("hello") == 4
    assert (tmp_path / "all" / "2027" / "plan.txt").read_text() == "hello\n"
    replies = [json.loads(line) for line in lines if line.startswith("{")]
    assert [reply["restored"] for reply in replies if "restored" in reply] == [1]


@pytest.mark.slow
def test_the_command_lines_examples_work(tmp_path):
    lines = run_examples("reference/cli.md", tmp_path)
    assert "hello" in lines
    assert any(line.endswith("0 restored, 1 deleted, 0 unchanged.") for line in lines)
