"""Events that the first release left waiting. Its code is taken from the repository's history."""

import subprocess
import tarfile
from io import BytesIO

import pytest

from conformance.server import Server
from s3srv.engine.local.directory import read_format
from tests import REPOSITORY
from tests.engine.local.maintenance.support import is_clean
from tests.tasks.hooked import Hooked, eventually, key_of
from tests.tasks.receiver import Receiver

FIRST_RELEASE = "0773ad0"
KEYS = [f"key-{number}" for number in range(20)]
ROUNDS = 3


@pytest.fixture
def release(tmp_path):
    """The environment in which `python -m s3srv` is the first release."""
    command = ["git", "archive", FIRST_RELEASE, "s3srv", "auth", "index", "multipart"]
    try:
        done = subprocess.run(command, cwd=REPOSITORY, capture_output=True, check=True)
    except FileNotFoundError, subprocess.CalledProcessError:
        pytest.skip("needs git, and a clone with the first release's commit")
    with tarfile.open(fileobj=BytesIO(done.stdout)) as archive:
        archive.extractall(tmp_path / "release", filter="data")
    return {"PYTHONPATH": str(tmp_path / "release"), "PYTHONSAFEPATH": "1"}


def write_round(hooked, buckets, size):
    hooked.api.put_many((f"{bucket}/{key}", bytes(size)) for key in KEYS for bucket in buckets)


def sizes_by_key(hooked, bucket):
    sizes = {}
    for record in hooked.receiver.records:
        if record["s3"]["bucket"]["name"] == bucket:
            sizes.setdefault(key_of(record), []).append(record["s3"]["object"]["size"])
    return sizes


def test_all_come_in_order_and_a_limit_binds_the_stored_configurations(tmp_path, release):
    with Receiver() as receiver:
        receiver.answer = lambda _: 503
        flag = f"--webhook=hook={receiver.url}"
        with Server(tmp_path, flag, env=release) as server:
            old = Hooked(server, receiver)
            for name in "alice", "leaver":
                old.add_user(name)
            buckets = [old.bucket(owner=owner) for owner in ("root", "leaver", "alice")]
            for size in range(ROUNDS):
                write_round(old, buckets, size)
                if size == 0:
                    old.api.ok("DELETE", "_users/leaver")
        assert read_format(server.data).version == 1

        with Server(tmp_path, flag, "--webhook-allow=hook=account:root") as server:
            new = Hooked(server, receiver)
            write_round(new, buckets, ROUNDS)
            receiver.answer = lambda _: 200
            *roots, alices = buckets
            for bucket in roots:
                new.delivered(bucket)
            eventually(lambda: new.held_buckets("not_allowed") == 1)
            assert new.taken(alices) == []
            server.stop()
            new.restart()
            new.delivered(alices)
            server.stop()
        for bucket in buckets:
            assert sizes_by_key(new, bucket) == {key: list(range(ROUNDS + 1)) for key in KEYS}
    assert is_clean(server.data)
