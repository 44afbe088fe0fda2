"""s3srv.testing and the pytest plugin, used as their users would."""

import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from conformance.endpoint import clean_environment
from conformance.raw import RawClient
from conformance.signing import Keys
from conformance.support import put_policy
from s3srv.testing import Server, ServerError
from tests.server.support import begin_upload, needs_proc, wait_until


@pytest.fixture
def user_suite(tmp_path):
    """Runs pytest on `source` in a project of its own, whose temporary files are in `tmp`."""
    (tmp_path / "tmp").mkdir()

    def run(source, *flags, **variables):
        (tmp_path / "test_user.py").write_text(textwrap.dedent(source))
        env = clean_environment() | {"TMPDIR": str(tmp_path / "tmp")} | variables
        command = [sys.executable, "-m", "pytest", "-q", *flags]
        return subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=120
        )

    return run


@pytest.mark.parametrize("flags", [[], ["-n", "2"]], ids=["alone", "xdist"])
@pytest.mark.slow
def test_each_test_finds_an_empty_server_through_plain_boto3(user_suite, tmp_path, flags):
    source = """
        import os, boto3, pytest

        servers = set()

        @pytest.mark.parametrize("number", range(4))
        def test_plain_client(s3srv, number):
            s3 = boto3.client("s3")
            assert s3.meta.endpoint_url == s3srv.endpoint_url
            assert s3.list_buckets()["Buckets"] == []
            s3.create_bucket(Bucket="mine")
            s3.put_object(Bucket="mine", Key="key", Body=b"text")
            assert s3srv.client().get_object(Bucket="mine", Key="key")["Body"].read() == b"text"
            servers.add(s3srv.endpoint_url)
            assert len(servers) == 1

        def test_the_variables_are_put_back():
            assert os.environ["AWS_PROFILE"] == "work"
            assert "AWS_ACCESS_KEY_ID" not in os.environ
    """
    (tmp_path / "typer.py").write_text("raise SystemExit('a module of the user')")
    users_own = {"AWS_PROFILE": "work", "AWS_SESSION_TOKEN": "old", "S3SRV_DATA": "real-data"}
    done = user_suite(source, *flags, **users_own)
    assert "5 passed" in done.stdout, done.stdout
    assert list((tmp_path / "tmp").glob("s3srv-*")) == []


def test_one_line_of_settings_gives_the_fixture_awss_defaults(user_suite, tmp_path):
    source = """
        import pytest

        @pytest.fixture(scope="session")
        def s3srv_flags():
            return ["--bucket", "given"]

        def test_acls_are_off(s3srv):
            s3 = s3srv.client()
            s3.create_bucket(Bucket="mine")
            for bucket in "mine", "given":
                controls = s3.get_bucket_ownership_controls(Bucket=bucket)["OwnershipControls"]
                assert controls["Rules"] == [{"ObjectOwnership": "BucketOwnerEnforced"}]
    """
    (tmp_path / "pyproject.toml").write_text("[tool.pytest.ini_options]\ns3srv_strict = true\n")
    done = user_suite(source)
    assert "1 passed" in done.stdout, done.stdout


def test_a_run_that_does_not_use_the_fixture_loads_only_the_plugin(user_suite):
    source = """
        import sys

        def test_nothing():
            ours = {name for name in sys.modules if name.startswith(("s3srv", "sanic", "boto"))}
            assert ours == {"s3srv", "s3srv.testing", "s3srv.testing.plugin"}
    """
    done = user_suite(source)
    assert done.returncode == 0, done.stdout


@needs_proc
def test_no_process_or_directory_is_left_when_pytest_is_killed(user_suite, tmp_path):
    source = """
        import glob, json, os, pathlib, signal

        def test_killed(s3srv):
            [path] = glob.glob(os.environ["TMPDIR"] + "/*/server.json")
            pathlib.Path("pid").write_text(str(json.load(open(path))["pid"]))
            os.kill(os.getpid(), signal.SIGKILL)
    """
    assert user_suite(source).returncode == -signal.SIGKILL
    program = Path("/proc", (tmp_path / "pid").read_text(), "exe")  # a zombie has none
    wait_until(lambda: not program.exists())
    assert list((tmp_path / "tmp").glob("s3srv-*")) == []


def test_a_reset_removes_locked_objects_forbidding_policies_and_uploads_in_flight():
    with Server("--bucket", "given") as server:
        s3 = server.client()
        s3.create_bucket(Bucket="locked", ObjectLockEnabledForBucket=True)
        lock = {"ObjectLockMode": "COMPLIANCE", "ObjectLockRetainUntilDate": "2100-01-01"}
        s3.put_object(Bucket="locked", Key="key", Body=b"for ever", **lock)
        s3.create_multipart_upload(Bucket="given", Key="unfinished")
        everything = ["arn:aws:s3:::locked", "arn:aws:s3:::locked/*"]
        deny = {"Effect": "Deny", "Principal": "*", "Action": "s3:*", "Resource": everything}
        put_policy(s3, "locked", deny)
        raw = RawClient(server.endpoint_url, Keys(server.access_key, server.secret_key))
        with raw.connect() as stalled:
            begin_upload(stalled, raw, "/given/key", b"never sent")
            server.reset()
        assert [bucket["Name"] for bucket in s3.list_buckets()["Buckets"]] == ["given"]
        assert "Uploads" not in s3.list_multipart_uploads(Bucket="given")
        assert server.log() == ""


def test_a_reset_needs_roots_keys():
    with Server() as server:
        server.client().create_bucket(Bucket="kept")
        wrong = {"Authorization": "Basic \xff"}
        assert RawClient(server.admin_url, None).request("POST", "/v1/_reset", wrong).status == 401
        assert len(server.client().list_buckets()["Buckets"]) == 1


def test_a_server_leaves_the_environment_alone_and_stops_with_its_block():
    before = dict(os.environ)
    with Server() as server:
        server.client()
        assert dict(os.environ) == before
    with pytest.raises(ConnectionRefusedError):
        RawClient(server.endpoint_url, None).connect()


def test_a_failed_start_raises_with_the_servers_own_words():
    with pytest.raises(ServerError, match="NAME=URL"):
        Server("--webhook", "nonsense").start()


def test_a_client_without_boto3_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)
    with pytest.raises(ImportError, match="pip install boto3"):
        Server().client()
