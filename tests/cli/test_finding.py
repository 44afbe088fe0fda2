"""How the commands find their server, and what they say when they cannot."""

import socket

from conformance.server import Server, write_certificate


def test_without_a_server_they_say_how_to_start_one(cli, tmp_path):
    assert "s3srv serve" in cli.failure("status", "--data", tmp_path)


def test_an_address_does_without_the_data_directory(server, cli, tmp_path):
    for address in server.admin_url, server.admin_url.removeprefix("http://"):
        found = cli.json("status", "--data", tmp_path, "--admin-address", address)
        assert found["endpoint_url"] == server.endpoint.url


def test_a_wrong_address_is_named(server, cli):
    assert "HOST:PORT" in cli.failure("status", "--admin-address", "nonsense")
    assert "admin port" in cli.failure("status", "--admin-address", server.endpoint.url)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert f"no answer from http://{address}" in cli.failure(
            "status", "--admin-address", address
        )


def test_wrong_keys_are_named_but_not_shown(cli, monkeypatch):
    monkeypatch.setenv("S3SRV_ROOT_SECRET_KEY", "mistyped")
    message = cli.failure("bucket", "list")
    assert "S3SRV_ROOT_SECRET_KEY" in message and "mistyped" not in message


def test_a_local_tls_server_is_known_by_its_certificate(cli, tmp_path):
    with Server(tmp_path, tls=True) as server:
        assert cli.json("bucket", "list", "--data", server.data) == []
        write_certificate(tmp_path)
        assert "certificate" in cli.failure("bucket", "list", "--data", server.data)
