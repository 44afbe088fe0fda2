"""The scrub, and the clearing of orphans and abandoned uploads, as their settings say."""

import json
import os
import shutil
import time
from contextlib import closing

import pytest

from conformance.support import MIB, Upload, read, wait_until
from s3srv.store.body import body_of as body_from
from s3srv.tasks.abandoned_uploads import abort_abandoned_uploads
from tests.engine.local.maintenance.answers import answers_of
from tests.engine.local.maintenance.support import (
    BLOB_SIZE,
    body_of,
    flip,
    is_clean,
    native,
    rot,
    rot_rows,
    run_task,
)
from tests.server.support import admin, wait_for_log
from tests.store.harness import OWNER, Harness, write

DAY = 86400


def metric(server, name):
    lines = admin(server).request("GET", "/metrics").body.decode().splitlines()
    return next((float(line.split()[1]) for line in lines if line.startswith(f"{name} ")), None)


def test_rot_is_found_unasked_named_and_counted_until_the_object_is_replaced(data, serve):
    file = rot(data, "blob")
    rot(data, "described")
    server = serve(data, "--scrub-interval-hours", "0.0001")
    wait_until(lambda: metric(server, "s3srv_scrub_finished_timestamp_seconds"))
    assert metric(server, "s3srv_scrub_damaged_objects") == 3
    assert metric(server, "s3srv_scrub_checked_bytes_total") > BLOB_SIZE
    wait_for_log(server, f"bucket plain, key 'copy', version null, in {file}")
    for key in "blob", "copy", "described":
        server.client().put_object(Bucket="plain", Key=key, Body=b"mended")
    wait_until(lambda: metric(server, "s3srv_scrub_damaged_objects") == 0)


@pytest.mark.slow
def test_rot_in_the_journal_or_a_checkpoint_is_made_harmless(data, serve, answers):
    server = serve(data, "--scrub-interval-hours", "0")
    assert metric(server, "s3srv_scrub_finished_timestamp_seconds") is None
    assert run_task(server, "scrub").endswith("no damage")
    rot_rows(data, "late/second", 2)
    for path in (data / "checkpoints").iterdir():
        flip(path, 100)
    assert "wrote new checkpoints" in run_task(server, "scrub")
    assert metric(server, "s3srv_scrub_journal_faults_total") >= 3
    assert run_task(server, "scrub").endswith("no damage")
    server.stop()
    shutil.rmtree(data / "index")
    assert answers_of(server.start()) == answers


def test_the_scrub_keeps_to_its_rate_and_goes_on_after_a_restart(tmp_path, serve):
    data = tmp_path / "data"
    server = serve(data, "--bucket", "box", "--scrub-mib-per-second", "0.001")
    server.client().put_object(Bucket="box", Key="large", Body=bytes(4 * MIB))
    native(server, "POST", "_tasks/scrub")
    wait_until(lambda: metric(server, "s3srv_scrub_checked_bytes_total"))
    server.stop()
    assert json.loads((data / "scrub.json").read_text())["checked_bytes"] == MIB
    server = serve(data, "--scrub-mib-per-second", "4")
    began = time.monotonic()
    run_task(server, "scrub")
    # A loaded machine can only make it take longer.
    assert time.monotonic() - began > 0.7
    assert 4 * MIB < metric(server, "s3srv_scrub_checked_bytes_total") < 5 * MIB


def test_what_is_deleted_during_a_scrub_is_not_damage(tmp_path, serve):
    server = serve(tmp_path / "data", "--bucket", "box", "--scrub-mib-per-second", "1")
    s3 = server.client()
    for key in "abcde":
        s3.put_object(Bucket="box", Key=key, Body=bytes(BLOB_SIZE))
    native(server, "POST", "_tasks/scrub")
    s3.delete_objects(Bucket="box", Delete={"Objects": [{"Key": key} for key in "abcde"]})
    assert run_task(server, "scrub").endswith("no damage")
    assert "ERROR" not in server.log.read_text()


def test_only_our_own_files_that_are_old_and_have_no_object_are_cleared(data, serve):
    old, staged = data / "blobs/ab" / ("ab" * 12), data / "multipart" / ("cd" * 12) / ("ef" * 12)
    young, foreign = old.with_name("cd" * 11 + "ab"), old.with_name("notes.txt")
    for path in old, staged, young, foreign:
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b"left by a crash")
    for path in {*data.glob("blobs/**/*"), *data.glob("multipart/**/*")} - {young}:
        os.utime(path, (time.time() - 1000,) * 2)
    server = serve(data, "--orphan-age-seconds", "900")
    assert run_task(server, "orphans") == "removed 2 orphan files"
    wait_until(lambda: not old.exists() and not staged.parent.exists())
    assert young.exists()
    server.stop()
    serve(data, "--orphan-age-seconds", "0")
    wait_until(lambda: not young.exists())
    assert foreign.exists() and is_clean(data)


@pytest.mark.slow
def test_abandoned_uploads_are_aborted_after_the_time_that_is_set(data, serve):
    def uploads(server):
        return server.client().list_multipart_uploads(Bucket="plain").get("Uploads", [])

    server = serve(data, "--abandoned-upload-days", "1")
    earlier = len(uploads(server))
    Upload(server.client(), "plain", "another").send(b"part")
    assert run_task(server, "abandoned-uploads") == "nothing to do"
    assert len(uploads(server)) == earlier + 1 > 1
    server.stop()
    server = serve(data, "--abandoned-upload-days", str(0.5 / DAY))
    wait_until(lambda: not uploads(server) and not any((data / "multipart").iterdir()))
    assert native(server, "GET", "_buckets/plain")["usage"]["staged_bytes"] == 0
    assert read(server.client(), "plain", "multipart") == body_of("multipart", 300)
    assert is_clean(data)


def test_a_new_part_gives_an_upload_its_whole_time_again(tmp_path):
    with closing(Harness(tmp_path)) as store:
        bucket = store.bucket()
        upload = store.run(store.uploads.create(bucket, "key", write(), OWNER))
        store.time += 6 * DAY
        store.run(store.uploads.put_part(bucket, "key", upload, 1, body_from(b"part")))
        store.time += 6 * DAY
        assert store.run(abort_abandoned_uploads(store.store, 7 * DAY)) is None
        store.time += 2 * DAY
        assert store.run(abort_abandoned_uploads(store.store, 7 * DAY)) is not None
        assert store.usage(bucket).staged_bytes == 0
