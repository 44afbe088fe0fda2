"""restic, which speaks through minio-go: signed chunks over HTTP, unsigned payloads over HTTPS."""

import json
import os

import pytest

from conformance.support import MIB, noise
from conformance.trees import LARGE, digests, run_tool


@pytest.mark.tls
def test_backup_check_prune_and_restore(endpoint, s3, bucket, tree, tmp_path):
    env = os.environ | {"RESTIC_PASSWORD": "password"}
    options = ["--repo", f"s3:{endpoint.url}/{bucket}", "--no-cache"]
    if endpoint.ca_file:
        options += ["--cacert", endpoint.ca_file]

    def restic(*arguments):
        return run_tool("restic", *options, *arguments, env=env)

    def stored_bytes():
        return sum(entry["Size"] for entry in s3.list_objects_v2(Bucket=bucket)["Contents"])

    restic("init")
    restic("backup", tree)
    (tree / "large").unlink()
    (tree / "added").write_bytes(noise(MIB, seed=99))
    restic("backup", tree)
    assert len(json.loads(restic("snapshots", "--json"))) == 2
    assert stored_bytes() > LARGE
    restic("forget", "--keep-last", "1", "--prune")
    assert stored_bytes() < 4 * MIB
    assert "no errors were found" in restic("check", "--read-data")
    restic("restore", "latest", "--target", tmp_path / "back")
    assert digests(tmp_path / "back" / tree.relative_to(tree.anchor)) == digests(tree)
