"""The settings are copied as a user copies them, and run with the real clients."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from conformance.trees import find_tool
from tests.console.chromium import REMOTE_NAME
from tests.console.support import BUCKET, api

AWKWARD_SECRET = 'it\'s $a "secret" \\ `here`'
SHELL = ["bash", "-e"]


@pytest.mark.parametrize(
    ("client", "program", "interpreter"),
    [("aws cli", "aws", SHELL), ("boto3", "python", [sys.executable]), ("rclone", "rclone", SHELL)],
)
def test_the_copied_settings_work_as_they_are(user, s3srv, tmp_path, client, program, interpreter):
    folder = Path(find_tool(program)).parent
    keys = api(s3srv, "POST", "_users", name="ana", secret_key=AWKWARD_SECRET)
    api(s3srv, "POST", "_buckets", name="her-bucket", owner="ana")
    user.visit("connect")
    user.sign_in(keys["access_key"], AWKWARD_SECRET)
    user.click(client)
    script = user.copy("Copy settings")
    assert "`here`" not in user.text("body")
    assert s3srv.endpoint_url in script  # or the client would go to AWS
    environment = {
        "PATH": f"{folder}:{os.defpath}",
        "HOME": str(tmp_path),
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    ran = subprocess.run(interpreter, input=script, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "her-bucket" in ran.stdout


def test_from_another_machine_the_settings_name_the_host_that_was_used(user, s3srv, bucket):
    local, user.origin = user.origin, user.origin.replace("127.0.0.1", REMOTE_NAME)
    user.open("connect")
    assert not user.script("return isSecureContext")
    user.click("Copy settings")
    user.click("Show the secret key")
    user.sees(s3srv.secret_key, "pre")
    user.script("sessionStorage.clear()")
    user.origin = local  # only a secure context may read the clipboard
    user.open()
    user.sees_names(BUCKET)
    assert s3srv.endpoint_url.replace("127.0.0.1", REMOTE_NAME) in user.clipboard()
