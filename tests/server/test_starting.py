"""Starting `s3srv serve`: settings, what it prints, its refusals, and systemd."""

import base64
import json
import os
import shutil
import signal
import socket

import pytest

from conformance.endpoint import Endpoint
from conformance.raw import RawClient
from conformance.server import COMMAND, ROOT_KEYS
from conformance.signing import Keys
from tests.server.support import admin, free_addresses, wait_until

FREE_PORTS = ["--address=127.0.0.1:0", "--admin-address=127.0.0.1:0"]


def refusal(process):
    printed, errors = process.communicate(timeout=30)
    assert (process.returncode, printed, errors.count("\n")) == (1, "", 1), errors
    return errors


def announced(folder):
    [path] = wait_until(lambda: list(folder.glob("*/server.json")))
    return path.parent, json.loads(path.read_text())


def test_a_first_start_makes_keys_that_env_prints_and_the_server_never_does(launch, tmp_path):
    variables = {"S3SRV_BUCKET": "one two", "S3SRV_REGION": "eu-west-3"}
    server = launch(*COMMAND, "serve", *FREE_PORTS, **variables)
    data, running = announced(tmp_path)
    assert (data.name, running["pid"]) == ("s3srv-data", server.pid)
    shell = launch("sh", "-c", 'eval "$("$@")"; env', "sh", *COMMAND, "env", AWS_SESSION_TOKEN="x")
    env = dict(line.split("=", 1) for line in shell.stdout.read().splitlines() if "AWS_" in line)
    assert (env["AWS_REGION"], env.get("AWS_SESSION_TOKEN")) == ("eu-west-3", None)
    keys = Keys(env["AWS_ACCESS_KEY_ID"], env["AWS_SECRET_ACCESS_KEY"])
    listed = Endpoint(env["AWS_ENDPOINT_URL"], keys).client().list_buckets()["Buckets"]
    assert [bucket["Name"] for bucket in listed] == ["one", "two"]
    server.terminate()
    printed = "".join(server.communicate(timeout=30))
    assert running["endpoint_url"] in printed and running["admin_url"] in printed
    assert "s3srv env" in printed and keys.secret not in printed
    assert "no server is running" in refusal(launch(*COMMAND, "keys"))


def test_env_trusts_a_self_signed_certificate(start):
    server = start(tls=True)
    assert f"export AWS_CA_BUNDLE={server.ca_file}\n" in server.run("env").stdout
    assert admin(server).request("GET", "/readyz").status == 200


def test_a_public_bucket_can_be_read_by_anyone_and_survives_the_next_start(start):
    server = start("--bucket", "site:public")
    for bucket in "site", "box":
        server.client().put_object(Bucket=bucket, Key="key", Body=b"text")
    anyone = server.restart().endpoint.using(None).raw()
    assert anyone.request("GET", "/site/key").body == b"text"
    assert anyone.request("PUT", "/site/key").status == 403
    assert anyone.request("GET", "/box/key").status == 403


def test_an_ephemeral_server_keeps_its_data_over_a_restart_and_deletes_it_at_exit(launch, tmp_path):
    keys = {"S3SRV_ROOT_ACCESS_KEY": ROOT_KEYS.access, "S3SRV_ROOT_SECRET_KEY": ROOT_KEYS.secret}
    server = launch(*COMMAND, "serve", "--ephemeral", *FREE_PORTS, **keys)
    raw = RawClient(announced(tmp_path)[1]["endpoint_url"], ROOT_KEYS)
    assert raw.request("PUT", "/kept").status == 200
    server.send_signal(signal.SIGHUP)
    assert any("Restarted" in line for line in server.stderr)
    assert raw.request("HEAD", "/kept").status == 200
    server.terminate()
    assert server.wait(30) == 0
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--address=9000"], "HOST:PORT"),
        (["--address=127.0.0.1:70000"], "HOST:PORT"),
        (["--address=https://127.0.0.1:0"], "--tls-cert"),
        (["--data=/dev/null/data"], "/dev/null/data"),
        (["--tls-cert=missing.pem"], "--tls-key"),
        (["--tls-cert=missing.pem", "--tls-key=/dev/null"], "missing.pem"),
        (["--tls-cert=/dev/null", "--tls-key=/dev/null"], "PEM"),
        (["--bucket=Not_Valid"], "Not_Valid"),
        (["--bucket=box:secret"], "NAME:public"),
        (["--webhook=hook"], "NAME=URL"),
        (["--domain=s3.test:9000"], "without a port"),
        (["--sync-linger-ms=-1"], "--sync-linger-ms"),
        (["--stall-timeout-seconds=0"], "--stall-timeout-seconds"),
        (["--ephemeral", "--data=mine"], "--ephemeral"),
    ],
)
@pytest.mark.slow
def test_a_bad_setting_is_one_line_that_names_it(launch, flags, cause):
    assert cause in refusal(launch(*COMMAND, "serve", *FREE_PORTS, *flags))


def test_half_a_key_pair_is_refused(launch):
    server = launch(*COMMAND, "serve", *FREE_PORTS, S3SRV_ROOT_ACCESS_KEY="alone")
    assert "S3SRV_ROOT_SECRET_KEY" in refusal(server)


@pytest.mark.parametrize("flag", ["--address", "--admin-address"])
def test_a_taken_port_is_one_line_and_makes_no_directory(launch, tmp_path, flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        line = refusal(launch(*COMMAND, "serve", *FREE_PORTS, flag, address))
    assert address in line and flag in line
    assert list(tmp_path.iterdir()) == []


def test_a_second_server_on_one_directory_is_refused_and_harms_nothing(start, launch):
    first = start()
    assert str(first.data) in refusal(launch(*COMMAND, "serve", *FREE_PORTS, "--data", first.data))
    assert first.endpoint.url in first.run("env").stdout


def test_only_an_ephemeral_server_can_be_reset(start):
    server = start()
    server.client().put_object(Bucket="box", Key="key")
    keys = base64.b64encode(f"{ROOT_KEYS.access}:{ROOT_KEYS.secret}".encode()).decode()
    reply = admin(server).request("POST", "/v1/_reset", {"Authorization": f"Basic {keys}"})
    assert reply.status >= 400
    assert server.endpoint.raw().request("HEAD", "/box/key").status == 200


@pytest.mark.skipif(not shutil.which("systemd-socket-activate"), reason="needs systemd's tools")
def test_systemd_passes_the_sockets_and_hears_of_each_state(launch, tmp_path):
    admin_address, s3_address = free_addresses()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        name = f"s3srv-test-{os.getpid()}"
        manager.bind(f"\0{name}")
        manager.settimeout(30)
        server = launch(
            *("systemd-socket-activate", "-l", admin_address, "-l", s3_address),
            *("--fdname=admin:s3", "-E", f"NOTIFY_SOCKET=@{name}", *COMMAND, "serve", *FREE_PORTS),
        )
        assert any(s3_address in line for line in server.stderr)
        s3 = RawClient(f"http://{s3_address}", None)
        assert s3.request("GET", "/nothing").error == (404, "NoSuchBucket")
        assert manager.recv(100) == b"READY=1"
        server.send_signal(signal.SIGHUP)
        assert manager.recv(100).startswith(b"RELOADING=1\nMONOTONIC_USEC=")
        assert manager.recv(100) == b"READY=1"
        assert RawClient(f"http://{admin_address}", None).request("GET", "/readyz").status == 200
        server.terminate()
        assert manager.recv(100) == b"STOPPING=1"
