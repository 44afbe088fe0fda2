"""With index/ deleted or damaged, the server rebuilds it and has lost nothing."""

import json
import shutil

import pytest

from conformance.operations import ON_A_BUCKET
from conformance.scene import Scene, send
from conformance.server import Server
from conformance.signing import Keys
from tests.engine.local.faults import long_only
from tests.engine.local.faults.control import as_root, readiness, reclaim, start_altered
from tests.engine.local.faults.session import LARGE, noise
from tests.server.support import admin, wait_until

SETTINGS = [one for one in ON_A_BUCKET if one.name.startswith("Put") and "?" in one.request]
READS = [one for one in ON_A_BUCKET if one.request.startswith("GET")]
NATIVE_READS = ["/v1/_users", "/v1/_buckets", "/v1/_buckets/{}/key"]


class World:
    """A store with every setting and two users: one in a checkpoint, one only in the journal."""

    def __init__(self, server):
        self._server = start_altered(server)
        self._users = [self._add_user("early")]
        server.stop()  # a running LevelDB removes files under the copy
        shutil.copytree(server.data / "index", server.data.with_name("stale"))
        start_altered(server)
        self._scene = Scene(server.endpoint)
        raw = server.endpoint.raw()
        for setting in SETTINGS:
            assert send(raw, self._scene.request(setting)).status < 300, setting
        self.put("large", noise(LARGE, "large"))
        reclaim(server)
        server.stop()
        server.start()
        self._users.append(self._add_user("late"))
        self._native("POST", f"/v1/_buckets/{self._scene.bucket}/key")
        self.put("late", b"late")
        self.expected = self.observe(server)
        server.stop()

    def put(self, key, body):
        target = f"/{self._scene.bucket}/{key}"
        assert self._server.endpoint.raw().request("PUT", target, body=body).status == 200

    def observe(self, server):
        """All that can be read, as root and as each user."""
        self._server, raw = server, server.endpoint.raw()
        replies = {str(read): send(raw, self._scene.request(read)) for read in READS}
        for key in ("large", "late"):
            replies[key] = raw.request("GET", f"/{self._scene.bucket}/{key}")
        for keys in self._users:
            replies[keys.access] = server.endpoint.using(keys).raw().request("GET", "/")
            assert replies[keys.access].status == 200
        found = {
            name: one.body if one.status == 200 else one.error for name, one in replies.items()
        }
        targets = (target.format(self._scene.bucket) for target in NATIVE_READS)
        return found | {target: self._native("GET", target) for target in targets}

    def _add_user(self, name):
        user = self._native("POST", "/v1/_users", json.dumps({"name": name}).encode())
        return Keys(user["access_key"], user["secret_key"])

    def _native(self, method, target, body=b""):
        headers = as_root(self._server) | {"Content-Type": "application/json"}
        reply = admin(self._server).request(method, target, headers, body)
        assert reply.status < 300, reply.body
        return json.loads(reply.body)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("original"))
    try:
        return World(server), server.data
    finally:
        server.kill()


@pytest.fixture
def world(original):
    return original[0]


@pytest.fixture
def server(original, tmp_path):
    """Not yet started, on a copy of the original."""
    shutil.copytree(original[1].parent, tmp_path / "copy", ignore=shutil.ignore_patterns("BALLAST"))
    server = Server(tmp_path / "copy")
    yield server
    server.kill()
    assert "Traceback" not in server.log.read_text()


def deleted(index):
    shutil.rmtree(index)


def zeroed(index):
    for path in index.iterdir():
        path.write_bytes(bytes(path.stat().st_size))


def without_current(index):
    (index / "CURRENT").unlink()


def without_a_table(index):
    max(index.glob("*.ldb")).unlink()


def with_half_a_manifest(index):
    (manifest,) = index.glob("MANIFEST-*")
    manifest.write_bytes(manifest.read_bytes()[: manifest.stat().st_size // 2])


def stale(index):
    shutil.rmtree(index)
    (index.parent.parent / "stale").rename(index)


def a_file(index):
    shutil.rmtree(index)
    index.write_text("not a folder")


def a_dead_link(index):
    shutil.rmtree(index)
    index.symlink_to("nowhere")


DAMAGE = [deleted, zeroed, stale, a_file]
DAMAGE += map(long_only, [without_current, without_a_table, with_half_a_manifest, a_dead_link])


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_start_rebuilds_the_index(world, server, damage):
    damage(server.data / "index")
    assert world.observe(server.start()) == world.expected
    assert f"rebuilding the index in {server.data / 'index'}" in server.log.read_text()


@pytest.mark.slow
def test_an_index_that_is_deleted_under_a_running_server_comes_back(world, server):
    start_altered(server)
    index = server.data / "index"
    index.rename(server.data.with_name("gone"))
    wait_until(lambda: (index / "CURRENT").exists() and readiness(server)[0] == 200)
    assert world.observe(server) == world.expected
    assert world.observe(server.restart()) == world.expected
