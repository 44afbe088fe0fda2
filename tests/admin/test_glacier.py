"""What the native API and the commands do with an archived object under --strict."""

import io
import zipfile

import pytest

from conformance.server import Server
from conformance.support import unique_name
from tests.admin.client import root_of


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("strict"), "--strict") as started:
        yield started


def fill(server):
    s3, bucket = server.client(), unique_name()
    s3.create_bucket(Bucket=bucket)
    s3.put_object(Bucket=bucket, Key="cold", Body=b"cold", StorageClass="GLACIER")
    s3.put_object(Bucket=bucket, Key="warm", Body=b"warm")
    return bucket


def test_the_native_api_hands_out_the_bytes_only_after_a_restore(server, s3):
    api, bucket = root_of(server), fill(server)
    refusal = (403, "InvalidObjectState")
    assert api.call("GET", f"{bucket}/cold").error == refusal
    assert api.call("GET", f"{bucket}/cold", headers={"Range": "bytes=0-0,2-3"}).error == refusal
    assert api.call("POST", f"{bucket}/cold", {"copy_to": "copy"}).error == refusal
    with zipfile.ZipFile(io.BytesIO(api.call("GET", bucket, archive="zip").body)) as archive:
        (skipped,) = set(archive.namelist()) - {"warm"}
        assert b"RestoreObject" in archive.read(skipped)
    api.ok("PATCH", f"{bucket}/cold", {"move_to": "moved"})
    s3.restore_object(Bucket=bucket, Key="moved", RestoreRequest={"Days": 1})
    assert api.call("GET", f"{bucket}/moved").body == b"cold"


@pytest.mark.slow
def test_an_export_gets_archived_objects_only_from_a_stopped_store(tmp_path):
    out = tmp_path / "out"
    with Server(tmp_path, "--strict") as server:
        export = ("export", fill(server), out)
        assert "RestoreObject" in server.run(*export, check=False).stdout
        assert [path.name for path in out.iterdir()] == ["warm"]
        server.stop()
        server.run(*export)
    assert (out / "cold").read_bytes() == b"cold"
