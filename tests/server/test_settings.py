"""How `s3srv serve` reads values as people and env files write them."""

import json
import re
from dataclasses import fields
from pathlib import Path

import pytest

from conformance.endpoint import Endpoint
from conformance.server import COMMAND, Server, StartError
from conformance.signing import Keys
from conformance.support import wait_until
from s3srv.errors import OperatorError
from s3srv.server import variables
from s3srv.server.env_files import check_new_store, resolve_path
from s3srv.server.settings import Settings, flag_of
from tests.server.test_starting import FREE_PORTS, refusal

# Each is a way to write HOME/store in an env file.
SPELLINGS = ["{}/store\r", '"{}/store"', "'{}/store/'\r", "{}/store ", "~/store", '"~/store"\r']


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "home"


def make_store(path):
    Path(path).mkdir(parents=True)
    (Path(path) / "FORMAT").touch()


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_path_is_read_as_it_was_meant(home, spelling):
    assert resolve_path(spelling.format(home)) == home / "store"


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_store_under_the_literal_name_is_never_swapped_for_an_empty_one(home, spelling):
    text = spelling.format(home)
    make_store(text)
    assert resolve_path(text) == Path(text)
    # The operator then corrects the env file, but not the folder's name.
    with pytest.raises(OperatorError, match="move that folder"):
        check_new_store(home / "store", "FORMAT")


@pytest.mark.parametrize(
    "text", ["$HOME/store", "/srv/${NAME}", "store # the data", "a\rB=c", '""']
)
def test_a_new_store_is_not_named_after_shell_syntax(home, text):
    with pytest.raises(OperatorError, match="mkdir"):
        check_new_store(resolve_path(text), "FORMAT")


@pytest.mark.parametrize("text", ["my store", "disk #2", "a~b", "it's", "cost$"])
def test_other_odd_names_are_left_alone(home, text):
    assert resolve_path(text) == Path(text)
    check_new_store(Path(text), "FORMAT")


def test_a_server_starts_from_an_untidy_env_file(launch, tmp_path):
    untidy = {
        "S3SRV_DATA": '"~/store"\r',
        "S3SRV_ADDRESS": "http://localhost:0/\r",
        "S3SRV_ADMIN_ADDRESS": "'127.0.0.1:0' ",
        "S3SRV_BUCKET": "a-1,b-2, c-3\r",
        "S3SRV_REGION": "eu-west-3\r",
        "S3SRV_LOG_LEVEL": "INFO\r",
        "S3SRV_STRICT": '"false"\r',
        "S3SRV_TLS_CERT": "\r",
        "S3SRV_ROOT_USER": "hunter2",
    }
    server, data = launch(*COMMAND, "serve", HOME=str(tmp_path), **untidy), tmp_path / "store"
    wait_until(lambda: (data / "server.json").exists() or server.poll() is not None)
    assert server.poll() is None, server.stderr.read()
    found = json.loads(
        launch(*COMMAND, "keys", "--json", HOME=str(tmp_path), **untidy).stdout.read()
    )
    client = Endpoint(
        found["endpoint_url"], Keys(found["access_key"], found["secret_key"])
    ).client()
    assert [one["Name"] for one in client.list_buckets()["Buckets"]] == ["a-1", "b-2", "c-3"]
    assert list(tmp_path.iterdir()) == [data]
    server.terminate()
    log = server.communicate(timeout=30)[1]
    assert "Did you mean S3SRV_ROOT_ACCESS_KEY?" in log and "hunter2" not in log


@pytest.mark.parametrize(
    ("secret", "cause"),
    [
        ("s3cret\r", "Windows"),
        ('"s3cret"', "quotes"),
        ("s3cret ", "space"),
        ("s3cret # mine", "comment"),
    ],
)
def test_a_new_store_refuses_a_root_key_with_stray_characters(monkeypatch, secret, cause):
    monkeypatch.setenv("S3SRV_ROOT_SECRET_KEY", secret)
    with pytest.raises(OperatorError, match=f"S3SRV_ROOT_SECRET_KEY .*{cause}") as refused:
        variables.check_root_keys(new_store=True)
    assert "s3cret" not in str(refused.value)


@pytest.mark.slow
def test_an_existing_store_keeps_its_literal_name_and_keys_with_a_warning(tmp_path, launch):
    server = Server(tmp_path, "--bucket", "box", env={"S3SRV_ROOT_SECRET_KEY": '"quoted"'})
    with pytest.raises(StartError, match="quotes"):
        server.start()
    assert not server.data.exists()
    with Server(tmp_path) as first:
        first.client().create_bucket(Bucket="kept")
    server.data = server.data.rename(tmp_path / "data\r")
    with server:
        assert len(server.client().list_buckets()["Buckets"]) == 2
        server.bucket_key("box").client().put_object(Bucket="box", Key="key")
        server.run("status")
    assert len(re.findall("WARNING .*quotes", server.log.read_text())) == 2
    assert r"data\r" in refusal(launch(*COMMAND, "serve", *FREE_PORTS, "--data", "data"))


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("S3SRV_ROOT_USER", "S3SRV_ROOT_ACCESS_KEY"),
        ("S3SRV_ROOT_PASSWORD", "S3SRV_ROOT_SECRET_KEY"),
        ("S3SRV_BUCKETS", "S3SRV_BUCKET"),
        ("S3SRV_DATA_DIR", "S3SRV_DATA"),
        ("\ufeffS3SRV_DATA", "S3SRV_DATA"),
        ("s3srv_strict", "S3SRV_STRICT"),
        ("S3SRV_PORT", "S3SRV_ADDRESS"),
    ],
)
def test_an_unknown_variable_gets_a_warning_that_names_the_right_one(
    monkeypatch, caplog, name, meant
):
    monkeypatch.setenv(name, "9000")
    variables.warn_of_unknown_variables()
    [line] = [line for line in caplog.messages if repr(name) in line]
    assert line.endswith(f"Did you mean {meant}?")


def test_settings_and_the_variables_of_kubernetes_get_no_warning(monkeypatch, caplog):
    names = ["S3SRV_STRICT", "S3SRV_PORT", "S3SRV_SERVICE_HOST", "S3SRV_PORT_9000_TCP_ADDR"]
    for name in names:
        monkeypatch.setenv(name, "tcp://127.0.0.1:1")
    variables.warn_of_unknown_variables()
    assert [name for name in names if repr(name) in caplog.text] == []


def test_a_bucket_may_be_written_as_a_url_and_public_in_any_case():
    settings = Settings(bucket=("s3://a-1/", "b-2:PUBLIC", "s3://c-3/:public"))
    assert settings.buckets == {"a-1": False, "b-2": True, "c-3": True}


def test_help_puts_the_options_under_headings(launch):
    sections = launch(*COMMAND, "serve", "--help").stdout.read().split("\n\n")
    groups = [re.findall(r"^  (--[\w-]+) ", text, re.MULTILINE) for text in sections]
    assert max(map(len, groups)) < 10
    assert {flag_of(one.name) for one in fields(Settings)} <= {f for flags in groups for f in flags}


def test_every_setting_is_documented():
    page = (Path(__file__).parents[2] / "docs/reference/settings.md").read_text()
    assert [one.name for one in fields(Settings) if f"| `{flag_of(one.name)}" not in page] == []
