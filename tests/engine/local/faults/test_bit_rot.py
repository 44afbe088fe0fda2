"""Rot is never served, is reported by name, and costs no more than the object that it is in."""

import asyncio
import errno
import random
import shutil
from collections import Counter

import pytest

from conformance.server import Server, StartError
from s3srv.engine.local.engine import LocalOptions
from s3srv.errors import OperatorError, S3Error
from tests.engine.local.faults.client import Client
from tests.engine.local.faults.control import readiness
from tests.engine.local.faults.session import LARGE, Unsynced, noise, opened
from tests.server.support import wait_until

MIB = 1024 * 1024
# Enough rows for a table of several blocks.
BODIES = {f"small{number:03}": noise(40, number) for number in range(120)} | {
    "large": noise(LARGE, "large"),
    "parts": noise(3000, "parts"),
    "between": noise(500, "between"),
    "recent": noise(500, "recent"),
    "last": noise(500, "last"),
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A closed store with two checkpoints, and with changes before, between and after them."""
    data = tmp_path_factory.mktemp("sound") / "data"

    async def build():
        async with opened(data) as session:
            await session.put("deleted", b"deleted")
            small = [key for key in BODIES if key.startswith("small")]
            await asyncio.gather(*(session.put(key, BODIES[key]) for key in [*small, "large"]))
            await session.upload("parts", BODIES["parts"])
            await session.housekeeping.checkpoint()
            await session.put("between", BODIES["between"])
            await session.housekeeping.checkpoint()
            await session.delete("deleted")
            for key in ("recent", "last"):
                await session.put(key, BODIES[key])
            await session.store.engine.deleter.idle()

    asyncio.run(build())
    return data


@pytest.fixture
def server(sound, tmp_path):
    """Not yet started, on a copy of `sound`."""
    server = Server(tmp_path)
    shutil.copytree(sound, server.data)
    yield server
    server.kill()
    assert "Traceback" not in server.log.read_text()


def flip(path, offset, bit=0):
    with path.open("r+b") as file:
        file.seek(offset)
        (byte,) = file.read(1)
        file.seek(offset)
        file.write(bytes([byte ^ 1 << bit]))


def stored_files(data, folders=("journal", "checkpoints", "blobs", "index")):
    paths = (path for folder in folders for path in sorted((data / folder).rglob("*")))
    return [path for path in paths if path.is_file() and path.stat().st_size]


def find(data, folder, text):
    """The last file in `folder` that holds `text`, and where."""
    path = [path for path in stored_files(data, [folder]) if text in path.read_bytes()][-1]
    return path, path.read_bytes().index(text)


def assert_serves(server, but=None):
    with Client(server) as client:
        assert client.etags().keys() == BODIES.keys()
        for key in BODIES.keys() - {but}:
            assert client.ok("GET", key).body == BODIES[key]
        client.ok("PUT", "new", body=b"new")


@pytest.mark.parametrize(
    ("key", "folder"), [("large", "blobs"), ("parts", "blobs"), ("last", "journal")]
)
def test_a_rotten_body_is_refused_by_name_and_is_not_copied_as_sound(server, key, folder):
    path, offset = find(server.data, folder, BODIES[key])
    flip(path, offset + 7)
    with Client(server.start()) as client:
        response = client.request("GET", key)
        assert response.error == (500, "DataCorrupted")
        assert response.xml().findtext("Key") == key
        assert client.request("GET", key, {"Range": "bytes=0-9"}).error == (500, "DataCorrupted")
        # This copy is written anew, which would give the rot a good checksum.
        copy = {"x-amz-copy-source": f"bucket/{key}", "x-amz-server-side-encryption": "AES256"}
        assert client.request("PUT", "copy", copy).error[1] == "DataCorrupted"
        assert_serves(server, but=key)
        client.ok("PUT", key, body=b"mended")
        assert client.ok("GET", key).body == b"mended"
    log = server.log.read_text()
    assert f"{path} fails its checksum" in log and f"key={key}" in log


def test_rot_deep_in_a_blob_cuts_the_download_short_before_it(server):
    body, rotten = noise(4 * MIB, "long"), 3 * MIB + 5
    with Client(server.start()) as client:
        client.ok("PUT", "long", body=body)
        path, _ = find(server.data, "blobs", body)
        flip(path, rotten)
        received = server.endpoint.raw().request("GET", "/bucket/long")
        assert received.headers["Content-Length"] == str(len(body))
        assert len(received.body) <= rotten and body.startswith(received.body)
        assert client.ok("GET", "long", {"Range": "bytes=-1000"}).body == body[-1000:]
    assert f"{path} fails its checksum" in server.log.read_text()


def test_a_rotten_journal_row_is_read_from_its_second_copy(server):
    path, offset = find(server.data, "journal", b"bucket\0recent")
    flip(path, offset + 8)
    shutil.rmtree(server.data / "index")
    assert_serves(server.start())
    assert "second copy" in server.log.read_text() and str(path) in server.log.read_text()


def test_rot_in_both_copies_of_a_row_stops_a_rebuild_and_nothing_is_cut(server):
    path, offset = find(server.data, "journal", b"bucket\0recent")
    flip(path, offset)
    flip(path, path.read_bytes().index(b"bucket\0recent"))
    shutil.rmtree(server.data / "index")
    before = {path: path.read_bytes() for path in stored_files(server.data)}
    with pytest.raises(StartError, match=f"{path}.*fsck --repair"):
        server.start()
    assert {path: path.read_bytes() for path in stored_files(server.data)} == before


def test_a_rotten_checkpoint_gives_way_to_the_one_before(server):
    path, offset = find(server.data, "checkpoints", b"small060")
    flip(path, offset)
    shutil.rmtree(server.data / "index")
    assert_serves(server.start())
    assert f"{path} is damaged" in server.log.read_text()


def test_a_checkpoint_on_a_bad_sector_gives_way_too(sound, scratch, caplog):
    data = shutil.copytree(sound, scratch / "data", ignore=shutil.ignore_patterns("index"))
    newest = stored_files(data, ["checkpoints"])[-1]

    class BadSector(Unsynced):
        bad = None

        def open(self, path, *flags):
            fd = super().open(path, *flags)
            self.bad = fd if path == newest else None
            return fd

        def read(self, fd, length, offset):
            if fd == self.bad:
                raise OSError(errno.EIO, "Input/output error")
            return super().read(fd, length, offset)

    assert asyncio.run(unreadable_keys(data, LocalOptions(BadSector()))) == set()
    assert f"{newest} cannot be read" in caplog.text


def test_a_rotten_table_is_rebuilt_while_the_server_runs(server):
    table = max(server.data.glob("index/*.ldb"), key=lambda path: path.stat().st_size)
    # Among the objects, whose rows a start does not read.
    flip(table, table.stat().st_size // 2)
    with Client(server.start()) as client:
        assert client.request("GET", "?list-type=2").error == (503, "ServiceUnavailable")
    wait_until(lambda: readiness(server)[0] == 200)
    assert_serves(server)
    assert f"rebuilding the index in {server.data / 'index'}: Corruption" in server.log.read_text()


async def unreadable_keys(data, options=None):
    """Asserts that all others are listed and right, and that the store takes writes."""

    async def again_after_a_rebuild(attempt, *arguments):
        try:
            return await attempt(*arguments)
        except S3Error as error:
            if error.code != "ServiceUnavailable":
                raise
        while session.store.engine.problem:
            await asyncio.sleep(0.002)
        return await attempt(*arguments)

    unreadable = set()
    async with asyncio.timeout(60), opened(data, disk=options) as session:
        await again_after_a_rebuild(session.reclaim)
        assert await again_after_a_rebuild(session.keys) == sorted(BODIES)
        for key, body in BODIES.items():
            try:
                assert await again_after_a_rebuild(session.get, key) == body
            except S3Error as error:
                assert (error.code, error.details["Key"]) == ("DataCorrupted", key)
                unreadable.add(key)
        await again_after_a_rebuild(session.put, "new", b"new")
    return unreadable


def owners(path, offset):
    """The object whose bytes are there, if any. A blob's checksums are its object's too."""
    content = path.read_bytes()
    starts = {key: content.find(body) for key, body in BODIES.items() if body in content}
    if "blobs" in path.parts:
        return set(starts)
    return {key for key, start in starts.items() if 0 <= offset - start < len(BODIES[key])}


@pytest.mark.parametrize("index", ["kept", "lost"])
def test_a_flipped_bit_anywhere_costs_only_the_object_that_it_is_in(sound, scratch, long, index):
    """Checkpoints and compaction run before the reading, since they must not spread the rot."""
    chance, figures = random.Random(index), Counter()
    left_out = shutil.ignore_patterns("BALLAST", *["index"] * (index == "lost"))
    base = shutil.copytree(sound, scratch / "base", ignore=left_out)
    for path in stored_files(base):
        size = path.stat().st_size
        for offset in chance.sample(range(size), min(size, 50 if long else 2)):
            data = shutil.copytree(base, scratch / "data")
            flip(data / path.relative_to(base), offset, chance.randrange(8))
            try:
                lost = asyncio.run(unreadable_keys(data))
                assert lost == owners(path, offset)
            except Exception as error:
                error.add_note(f"byte {offset} of {path}")
                raise
            figures.update({"flips": 1, "objects refused": len(lost)})
            shutil.rmtree(data)
    assert 0 < figures["objects refused"] < figures["flips"]
    print(dict(figures))


def test_a_rotten_format_file_is_refused_by_name(sound, scratch):
    """With another salt, every frame would look torn."""
    data = shutil.copytree(sound, scratch / "data")
    before = {path: path.read_bytes() for path in stored_files(data)}
    for offset in range(len(b"s3srv format 1\n"), len((data / "FORMAT").read_bytes().strip())):
        flip(data / "FORMAT", offset)
        with pytest.raises(OperatorError, match="FORMAT is damaged"):
            asyncio.run(unreadable_keys(data))
        flip(data / "FORMAT", offset)
    assert {path: path.read_bytes() for path in stored_files(data)} == before
