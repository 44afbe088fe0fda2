"""An init script's `bucket create` and `user add`, run twice."""

import json

import pytest

from conformance.support import unique_name


def again(cli, *arguments):
    outcome = cli.attempt(*arguments)
    assert outcome.status == 0 and "already exists; nothing was changed" in outcome.error
    return outcome.out


def test_creating_the_same_bucket_again_succeeds_and_keeps_its_objects(cli, api):
    name, owner = unique_name(), unique_name()
    cli("user", "add", owner)
    command = "bucket", "create", name, "--public", "--object-lock", "--versioning", "--json"
    command += "--quota", "1MB", "--owner", owner
    first = cli(*command).out
    assert again(cli, *command) == first
    api.put(f"{name}/k", b"kept")
    again(cli, *command)
    assert api.read(f"{name}/k") == b"kept"
    assert f"belongs to {owner}" in cli.failure("bucket", "create", name)


@pytest.mark.parametrize("option", ["--public", "--versioning", "--object-lock", "--quota=1MB"])
def test_a_bucket_with_other_settings_is_refused_or_accepted_but_never_changed(cli, option):
    name = unique_name()
    first = cli("bucket", "create", name).out
    assert option.partition("=")[0] in cli.failure("bucket", "create", name, option)
    assert again(cli, "bucket", "create", name, option, "--if-missing") == first


def test_adding_a_user_again_with_the_same_keys_prints_the_same(cli):
    name = unique_name()
    command = "user", "create", name, "--access-key", name, "--secret-key", "s:1", "--json"
    first = cli(*command).out
    assert again(cli, *command) == first and json.loads(first)["secret_key"] == "s:1"
    assert "access key" in cli.failure("user", "add", unique_name(), "--access-key", name)
    cli("user", "delete", name)


def test_a_random_secret_key_is_neither_rotated_nor_silently_left_out(cli, api):
    name = unique_name()
    first = cli.json("user", "add", name)
    assert first["access_key"] in again(cli, "user", "add", name)
    assert "--if-missing" in cli.failure("user", "add", name, "--json")
    wrong = "user", "add", name, "--json", "--if-missing", "--secret-key", "other"
    assert "secret_key" not in json.loads(again(cli, *wrong))
    assert api.basic(first["access_key"], first["secret_key"]).ok("GET", "_me")["name"] == name


@pytest.mark.parametrize(
    "option", ["--id", "--email", "--display-name", "--access-key", "--secret-key"]
)
def test_a_user_who_differs_is_refused(cli, option):
    name = unique_name()
    cli("user", "add", name)
    assert option in cli.failure("user", "add", name, option, f"{name}@example.com")
