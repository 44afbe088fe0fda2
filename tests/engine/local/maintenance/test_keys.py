"""The key files: those that could be guessed, and those that the disk fails to show."""

import errno
import os
import socket
from contextlib import closing
from hashlib import sha256
from unittest.mock import Mock

import pytest

from s3srv.engine.local.directory import Directory, load_root_keys
from s3srv.engine.local.files import Files
from s3srv.engine.local.master_key import load_master_key, read_master_key
from s3srv.errors import OperatorError
from s3srv.index import keys
from s3srv.key_derivation import fingerprint
from s3srv.server.weak_secret import warn_of_short_secret
from s3srv.store.encryption import EncryptionRequest
from tests.store.harness import Harness, refused

HEX = b"8f4e1c0a7b2d49e6a3c5f7081926b4d0"
WEAK = {
    "spaces": b" " * 32,
    "line ends": b"\r\n" * 20,
    "NULs": bytes(64),
    "no-break spaces": "\u00a0\u200b".encode() * 20,
    "UTF-16 spaces": (" " * 40).encode("utf-16"),
    "UTF-16 word": "only-twenty-letters!".encode("utf-16"),
    "padded": b"\xef\xbb\xbf" + b"secret".center(40),
    "hollow": b"a" + b" " * 40 + b"z",
    "a byte short": HEX[:31] + b"\n",
}
STRONG = {
    "hex": HEX + b"\n",
    "passphrase": b"five words with their own spaces",
    "random bytes that end in white space": b"\n" + sha256(b"").digest()[:30] + b" ",
}


@pytest.mark.parametrize("name", [*WEAK, *STRONG])
def test_blanks_do_not_count_towards_a_master_keys_length(tmp_path, name):
    (file := tmp_path / "key").write_bytes((WEAK | STRONG)[name])
    assert read_master_key(file).weak == (name in WEAK)


def test_a_new_store_refuses_a_blank_master_key_at_every_start(tmp_path):
    (tmp_path / "master.key").write_bytes(WEAK["spaces"])
    for _ in range(2):
        with pytest.raises(OperatorError, match=r"master\.key is blank.*openssl rand"):
            Harness(tmp_path)


def test_a_store_that_depends_on_a_blank_master_key_opens_with_a_warning(tmp_path, caplog):
    with closing(Harness(tmp_path)) as store:
        released = fingerprint(sha256(b"").digest())
        store.run(store.store.engine.kv.transact(lambda txn: txn.put(keys.MASTER_KEY, released)))
        (tmp_path / "master.key").write_bytes(WEAK["spaces"])
        store.restart()
        bucket = store.bucket()
        store.put(bucket, "key", b"body", encryption=EncryptionRequest("AES256"))
        assert store.get(bucket, "key") == b"body"
    assert "may be guessed" in caplog.text


def test_a_store_in_use_opens_but_does_not_begin_to_depend_on_a_blank_key(tmp_path, caplog):
    with closing(Harness(tmp_path)) as store:
        bucket = store.bucket()
        (tmp_path / "master.key").write_bytes(WEAK["spaces"])
        store.restart()
        store.put(bucket, "plain", b"body")
        with refused("MasterKeyUnavailable"):
            store.put(bucket, "key", b"body", encryption=EncryptionRequest("AES256"))
    assert "SSE-S3 and SSE-KMS are refused" in caplog.text


@pytest.mark.parametrize(
    ("secret", "hosts", "warned"),
    [
        ("minioadmin", ["0.0.0.0", "127.0.0.1"], True),
        ("minioadmin", ["127.0.0.1", "::"], True),
        ("minioadmin", ["192.0.2.7", "::1"], True),
        ("minioadmin".center(40), ["0.0.0.0"], True),
        ("minioadmin", ["127.0.0.2", "::1", "::ffff:127.0.0.1"], False),
        (HEX.decode(), ["0.0.0.0", "::"], False),
    ],
)
def test_a_short_root_secret_is_warned_of_only_beyond_loopback(caplog, secret, hosts, warned):
    listeners = [Mock(socket.socket, getsockname=Mock(return_value=(host, 9))) for host in hosts]
    warn_of_short_secret(secret, listeners)
    assert ("S3SRV_ROOT_SECRET_KEY" in caplog.text) == warned
    assert secret.strip() not in caplog.text


@pytest.mark.parametrize("name", ["FORMAT", "root.key", "master.key"])
def test_a_file_is_not_made_again_because_the_disk_fails_to_show_it(tmp_path, monkeypatch, name):
    def start():
        with closing(Directory(tmp_path, Files())) as directory:
            load_root_keys(directory, None, None)
            load_master_key(directory, directory.master_key, create=True)

    def stat(path, *, real=os.stat, **options):
        if str(path) == str(tmp_path / name):
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return real(path, **options)

    start()
    before = (tmp_path / name).read_bytes()
    monkeypatch.setattr(os, "stat", stat)
    with pytest.raises(OperatorError, match="Input/output error"):
        start()
    assert (tmp_path / name).read_bytes() == before
