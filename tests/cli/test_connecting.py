"""The banner's and the README's lines, in the shell of a reader who has a real AWS account.

A listener on loopback stands in for AWS. It is the endpoint of the reader's profiles, and the
proxy for every HTTPS request, so a mistake shows there and nothing leaves this machine.
"""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from conformance.endpoint import clean_environment
from conformance.server import COMMAND, ROOT_KEYS, write_certificate

ROOT = Path(__file__).parents[2]
AWS = [sys.executable, "-m", "awscli"]
PLAIN_LINE = 'eval "$(s3srv env)"'
[README_LINE] = set(re.findall(r"^eval .*", (ROOT / "README.md").read_text(), re.MULTILINE))
FREE_PORTS = ["--address=127.0.0.1:0", "--admin-address=127.0.0.1:0"]
ROOT_VARIABLES = {
    "S3SRV_ROOT_ACCESS_KEY": ROOT_KEYS.access,
    "S3SRV_ROOT_SECRET_KEY": ROOT_KEYS.secret,
}


class StandIn(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.requestline)
        self.send_error(403)

    do_CONNECT = do_GET


class Reader:
    def __init__(self, folder, aws):
        self.folder, self.sent_to_aws = folder, aws.requests
        self.aws_url = f"http://127.0.0.1:{aws.server_port}"
        (folder / "bin").mkdir(parents=True)
        profile = f"endpoint_url = {self.aws_url}\naws_access_key_id = REAL\n"
        profile += "aws_secret_access_key = real\nregion = us-east-1\n"
        (folder / "config").write_text(f"[default]\n{profile}[profile work]\n{profile}")
        self.variables = clean_environment() | {
            "PATH": str(folder / "bin"),
            "PYTHONPATH": str(ROOT),
            "AWS_CONFIG_FILE": str(folder / "config"),
            "AWS_MAX_ATTEMPTS": "1",
            "https_proxy": self.aws_url,
        }
        self.install("s3srv", COMMAND)
        self.install("aws", AWS, version="2.13.0")

    def install(self, name, command, version=None, first=""):
        if version:
            first += f'\n[ "$1" != --version ] || {{ echo aws-cli/{version} Python/3.9; exit; }}'
        program = self.folder / "bin" / name
        program.write_text(f'#!/bin/sh\n{first}\nexec {shlex.join(command)} "$@"\n')
        program.chmod(0o700)

    def run(self, *lines, shell="sh", **variables):
        return subprocess.run(
            [shutil.which(shell), "-c", "\n".join(lines)],
            cwd=self.folder,
            env=self.variables | variables,
            capture_output=True,
            text=True,
            timeout=60,
        )


@pytest.fixture
def reader(tmp_path):
    with HTTPServer(("127.0.0.1", 0), StandIn) as aws:
        aws.requests = []
        threading.Thread(target=aws.serve_forever, args=[0.01]).start()
        try:
            yield Reader(tmp_path / "reader", aws)
        finally:
            aws.shutdown()


@pytest.fixture
def here(server):
    """The variables with which `s3srv env` finds the server."""
    return {"S3SRV_DATA": str(server.data), **ROOT_VARIABLES}


def test_the_stand_in_notices_an_aws_command_that_was_not_redirected(reader):
    reader.run("aws s3 ls")
    assert reader.sent_to_aws == ["GET / HTTP/1.1"]


def test_the_readmes_line_blocks_aws_if_s3srv_is_not_found(reader):
    (reader.folder / "bin/s3srv").unlink()
    preset = {"AWS_DEFAULT_PROFILE": "work", "AWS_ENDPOINT_URL_S3": reader.aws_url}
    preset |= {"AWS_ACCESS_KEY_ID": "REAL", "AWS_SECRET_ACCESS_KEY": "real"}
    done = reader.run(README_LINE, "echo status $?", "aws s3 ls", **preset)
    assert (done.stdout, reader.sent_to_aws) == ("status 1\n", [])
    assert "no-s3srv" in done.stderr and done.returncode != 0


def test_the_readmes_line_also_blocks_a_command_that_names_its_profile(reader):
    (reader.folder / "bin/s3srv").unlink()
    done = reader.run(README_LINE, "aws --profile work s3 ls")
    assert reader.sent_to_aws == []
    assert "http://127.0.0.1:1/" in done.stderr


MISTYPED = {"wrong option": "env --dta x", "option first": "--data x env", "misspelled": "evn"}


@pytest.mark.parametrize("failure", ["no server", "stale file", "crash", *MISTYPED])
def test_a_failing_env_makes_eval_fail_and_redirects_every_client(reader, failure):
    line, data = PLAIN_LINE, reader.folder / "s3srv-data"
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        if failure == "stale file":  # its process id has been given to another program
            data.mkdir()
            stale = {"endpoint_url": url, "admin_url": url, "region": "x", "tls_cert": None}
            (data / "server.json").write_text(json.dumps(stale | {"pid": os.getpid()}))
        elif failure in MISTYPED:
            line = line.replace("env", MISTYPED[failure])
        elif failure == "crash":
            code = "import sys; sys.modules['ssl'] = None; import s3srv.__main__"
            reader.install("s3srv", [sys.executable, "-c", code])
        show = "echo $? $AWS_ENDPOINT_URL $AWS_ENDPOINT_URL_S3 $AWS_ACCESS_KEY_ID $AWS_PROFILE"
        preset = {"AWS_ENDPOINT_URL_S3": reader.aws_url, "AWS_PROFILE": "work"}
        done = reader.run(line, show, **preset, **ROOT_VARIABLES)
    dead = "http://127.0.0.1:1"
    assert done.stdout.split() == ["1", dead, dead, "no-s3srv", "no-s3srv"], done.stderr


def test_env_undoes_a_failure_and_outranks_the_readers_own_settings(reader, here, bucket):
    with (reader.folder / "config").open("r+") as config:
        text = config.read().replace("region", "ignore_configured_endpoint_urls = true\nregion")
        config.seek(0)
        config.write(text)
    preset = {"AWS_PROFILE": "work", "AWS_SESSION_TOKEN": "real", "AWS_USE_FIPS_ENDPOINT": "true"}
    preset |= {"AWS_ENDPOINT_URL_S3": reader.aws_url, "http_proxy": reader.aws_url}
    mistyped = README_LINE.replace("s3srv env", "s3srvv env")
    done = reader.run(mistyped, README_LINE, "aws s3 ls", **preset, **here)
    assert reader.sent_to_aws == []
    assert bucket in done.stdout, done.stderr


@pytest.mark.parametrize(("shell", "version"), [("sh", "1.28.0"), ("bash", "2.12.7")])
def test_an_aws_cli_that_ignores_the_variables_is_given_the_endpoint(
    reader, here, bucket, shell, version
):
    reader.install("aws", AWS, version, first="unset AWS_ENDPOINT_URL AWS_ENDPOINT_URL_S3")
    done = reader.run(
        "alias aws='aws --profile work'", PLAIN_LINE, "aws s3 ls", shell=shell, **here
    )
    assert reader.sent_to_aws == []
    assert bucket in done.stdout and version in done.stderr


def test_with_a_current_aws_cli_env_prints_only_variables(reader, here):
    done = reader.run("s3srv env", **here)
    assert {line.split()[0] for line in done.stdout.splitlines()} == {"export", "unset"}
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_the_banners_commands_work_in_another_folder_without_s3srv_on_path(reader, launch):
    server = launch(*COMMAND, "serve", *FREE_PORTS, "--data", "it's $here", "--bucket", "box")
    banner = []
    while not banner or " s3 ls" not in banner[-1]:
        banner.append(server.stdout.readline())
        assert banner[-1], server.stderr.read()
    commands = [line for line in banner[5:] if line.startswith("  ")]
    (reader.folder / "bin/s3srv").unlink()
    done = reader.run(*commands)
    secret = re.search(r"Secret key: (\w+)", done.stdout)[1]
    assert done.stdout.endswith(" box\n") and secret not in "".join(banner)
    assert README_LINE.partition("||")[2] in "".join(commands)
    server.kill()
    server.wait()
    assert reader.run(*commands, "aws s3 ls").returncode != 0
    assert reader.sent_to_aws == []


@pytest.mark.parametrize("command", ["env", "keys"])
def test_a_root_key_file_that_the_server_does_not_use_is_not_printed(
    cli, server, monkeypatch, tmp_path, command
):
    shutil.copy(server.data / "server.json", tmp_path)
    for name in ROOT_VARIABLES:
        monkeypatch.delenv(name)
    assert "S3SRV_ROOT_SECRET_KEY" in cli.failure(command, "--data", tmp_path)
    (tmp_path / "root.key").write_text('{"access_key": "OLD", "secret_key": "stale"}')
    outcome = cli.attempt(command, "--data", tmp_path)
    assert outcome.status == 1 and "stale" not in outcome.out
    assert "S3SRV_ROOT_SECRET_KEY" in outcome.error


def test_keys_that_were_pasted_with_stray_characters_work(cli, monkeypatch):
    monkeypatch.setenv("S3SRV_ROOT_ACCESS_KEY", f'"{ROOT_KEYS.access}"\r')
    monkeypatch.setenv("S3SRV_ROOT_SECRET_KEY", f"{ROOT_KEYS.secret} ")
    cli("bucket", "list")
    printed = cli.json("keys")
    assert (printed["access_key"], printed["secret_key"]) == (ROOT_KEYS.access, ROOT_KEYS.secret)


def test_env_still_works_while_a_renewed_certificate_waits_for_a_reload(start, tmp_path):
    server = start(tls=True)
    write_certificate(tmp_path)
    done = server.run("env")
    assert f"AWS_ENDPOINT_URL={server.endpoint.url}\n" in done.stdout and "reload" in done.stderr


@pytest.mark.parametrize(("names", "advised"), [("DNS:s3.test", "s3.test"), (None, "IP:127.0.0.1")])
def test_env_warns_if_clients_will_refuse_the_certificate(launch, names, advised):
    make = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=x -keyout key.pem -out cert.pem"
    extension = ["-addext", f"subjectAltName={names}"] if names else []
    assert launch(*make.split(), *extension).wait() == 0
    server = launch(*COMMAND, "serve", *FREE_PORTS, "--tls-cert=cert.pem", "--tls-key=key.pem")
    assert "ready" in server.stdout.readline()
    out, error = launch(*COMMAND, "env").communicate()
    assert "AWS_ENDPOINT_URL=https://127.0.0.1:" in out
    assert "not valid for 127.0.0.1" in error and advised in error


def test_the_guides_openssl_recipe_prints_the_bucket_key_after_a_default_start(reader, launch):
    guide = (ROOT / "docs/guides/granting-access.md").read_text()
    recipe = re.search(r"^eval .*\nprintf .* openssl dgst .*", guide, re.MULTILINE)[0]
    data = f"--data={reader.folder}/s3srv-data"
    server = launch(*COMMAND, "serve", *FREE_PORTS, data, "--bucket=photos")
    assert "ready" in server.stdout.readline()
    path = f"{reader.variables['PATH']}:{os.environ['PATH']}"
    done = reader.run(recipe, "s3srv bucket key photos --json", PATH=path)
    computed, _, printed = done.stdout.partition("\n")
    assert computed == json.loads(printed)["secret_key"]
