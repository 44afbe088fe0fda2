"""archive=zip and archive=tar, opened with the real unzip and tar."""

import io
import itertools
import os
import random
import shutil
import struct
import subprocess
import tarfile
import zipfile
import zlib
from http.client import IncompleteRead
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from conformance.server import Server
from conformance.support import MIB, noise, put_policy, statement
from s3srv.admin.archive_formats import Member, Zip
from s3srv.admin.archive_names import SKIPPED, EntryNames
from tests.admin.client import root_of
from tests.server.support import files, needs_proc, peak_memory

GIB = 1024 * MIB
each_kind = pytest.mark.parametrize("kind", ["zip", "tar"])


def run(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    env = os.environ | {"LC_ALL": "C.UTF-8"}
    done = subprocess.run(command, env=env, stdin=subprocess.DEVNULL, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b""), done.stdout[-500:]
    return done.stdout


@pytest.fixture
def unpack(api, kind, tmp_path):
    """Downloads an archive and unpacks it. Returns the files, and checks that none escaped."""

    def download(bucket, **query):
        archive, folder = tmp_path / "archive", tmp_path / "a" / "b" / "out"
        folder.mkdir(parents=True)
        archive.write_bytes(api.read(bucket, archive=kind, **query))
        if kind == "zip":
            run("unzip", "-q", archive, "-d", folder)
        else:
            run("tar", "-xf", archive, "-C", folder)
        found = [path for path in tmp_path.rglob("*") if path.is_file() and path != archive]
        return {str(path.relative_to(folder)): path.read_bytes() for path in found}

    return download


@each_kind
def test_an_archive_holds_everything_under_the_prefix(api, bucket, unpack, tmp_path):
    wanted = {"empty": b"", "sub/big": noise(2 * MIB + 1), "한글 é.txt": b"x", "n" * 200: b"long"}
    for name, body in wanted.items():
        api.put(f"{bucket}/dir/{name}", body, {"x-s3srv-encryption": "SSE-S3"})
    for key in "dir/", "dir/hollow/", "dir2/other":
        api.put(f"{bucket}/{key}")
    assert unpack(bucket, prefix="dir/") == wanted
    assert next(tmp_path.rglob("hollow")).is_dir()


@each_kind
def test_awkward_keys_all_unpack_inside_the_folder(api, bucket, unpack):
    keys = ["../up", "../../up", "/abs", "a", "a/b", "a//b", "a/./b", "a/../b", "..\\up", "C:/x"]
    keys += [".", "..", "{2E}{2E}", "new\nline", "\x1b[2J", "x" * 300, "x" * 301, "full/", SKIPPED]
    for key in keys:
        api.put(f"{bucket}/{key}", key.encode())
    unpacked = unpack(bucket)
    assert sorted(unpacked.values()) == sorted(key.encode() for key in keys)
    assert unpacked["{}/abs"] == b"/abs" and unpacked["a{2F}/b"] == b"a/b"
    assert SKIPPED not in unpacked


@each_kind
def test_an_archive_takes_the_past_and_filters(api, versioned, unpack):
    api.put(f"{versioned}/other")
    then = api.put(f"{versioned}/k", b"old", {"x-s3srv-tags": "t=1"})["last_modified"]
    api.put(f"{versioned}/k", b"new")
    assert unpack(versioned, at=then, **{"tag.t": "1"}) == {"k": b"old"}


@each_kind
def test_what_may_not_be_read_is_named_and_left_out(api, s3, bucket, unpack):
    for key in "open", "shut":
        api.put(f"{bucket}/{key}", b"x")
    put_policy(s3, bucket, statement("Deny", "s3:GetObject", f"{bucket}/shut"))
    unpacked = unpack(bucket)
    assert unpacked.keys() == {"open", SKIPPED} and b"'shut'" in unpacked[SKIPPED]


def test_an_archive_of_nothing_is_valid(api, bucket):
    assert zipfile.ZipFile(io.BytesIO(api.read(bucket, archive="zip"))).namelist() == []
    with tarfile.open(fileobj=io.BytesIO(api.read(bucket, archive="tar"))) as archive:
        assert archive.getnames() == []
    head = api.call("HEAD", bucket, archive="zip").headers
    assert f'filename="{bucket}.zip"' in head["Content-Disposition"]
    assert head["Content-Length"] is None


def open_archive(api, kind):
    request = Request(
        f"{api.url}/v1/box?archive={kind}", None, {"Authorization": api.authorization}
    )
    return build_opener(ProxyHandler({})).open(request)


@needs_proc
def test_memory_does_not_grow_with_the_archive(tmp_path):
    with Server(tmp_path, "--bucket", "box") as server:
        api = root_of(server)
        api.put("box/0", noise(MIB) * 16)
        for number in range(1, 20):
            api.ok("POST", "box/0", {"copy_to": str(number)})
        before = peak_memory(server)
        for kind in "zip", "tar":
            with open_archive(api, kind) as reply:
                assert sum(map(len, iter(lambda: reply.read(MIB), b""))) > 320 * MIB
        assert peak_memory(server) - before < 32 * MIB


def test_damaged_bytes_cut_the_archive_short(tmp_path):
    with Server(tmp_path, "--bucket", "box") as server:
        api = root_of(server)
        api.put("box/k", noise(3 * MIB))
        [blob] = files(server)
        with blob.open("r+b") as stored:
            stored.seek(2 * MIB)
            stored.write(b"rot")
        with pytest.raises((ConnectionError, IncompleteRead)), open_archive(api, "tar") as reply:
            reply.read()
        assert api.call("GET", "box/k", headers={"Range": "bytes=2097152-"}).status == 500


def test_no_two_keys_share_a_name_and_no_file_is_also_a_folder():
    chance = random.Random(6)
    pieces = ["a", "/", "/", ".", "..", " ", "{", "}", "{}", "{2E}", "{2F}", "\\", ":", "é" * 130]
    paths = sorted({"".join(chance.choices(pieces, k=chance.randint(1, 5))) for _ in range(20000)})
    names = EntryNames()
    given = [names.file(path) for path in paths]
    assert len(set(given)) == len(paths)
    folders = {name[:at] for name in given for at, c in enumerate(name) if c == "/"}
    assert folders.isdisjoint(given)
    for part in {part for name in given for part in name.split("/")}:
        assert part.strip(". ") and "\\" not in part and len(part.encode()) <= 255


def test_a_zip_takes_more_than_65535_entries(tmp_path):
    layout, path = Zip(io.BytesIO()), tmp_path / "many.zip"
    with path.open("wb") as archive:
        for number in range(66000):
            archive.write(layout.begin(Member(str(number), 1, 0), b"x") + b"x" + layout.end())
        archive.writelines(layout.finish())
    assert len(run("unzip", "-Z1", path).split()) == 66000
    assert run("unzip", "-p", path, "65999") == b"x"


def read_front_to_back(archive):
    """The entries of a zip, under the rules of Java's ZipInputStream, which cannot seek."""
    entries = {}
    while archive.startswith(b"PK\3\4"):
        flags, method, crc, length, size, named, extra = struct.unpack("<6xHH4xIIIHH", archive[:30])
        name, archive = archive[30 : 30 + named].decode(), archive[30 + named + extra :]
        if flags & 8:
            assert method == zipfile.ZIP_DEFLATED, "only a deflate stream shows where it ends"
            inflater = zlib.decompressobj(-zlib.MAX_WBITS)
            body, rest = inflater.decompress(archive), inflater.unused_data
            mark, crc, length, size = struct.unpack("<4sIII", rest[:16])
            assert (mark, length) == (b"PK\7\10", len(archive) - len(rest))
            archive = rest[16:]
        else:
            body, archive = archive[:length], archive[length:]
        assert (zlib.crc32(body), len(body)) == (crc, size)
        entries[name] = body
    assert archive.startswith(b"PK\1\2")
    return entries


def test_a_zip_with_large_objects_is_read_without_seeking(api, bucket):
    wanted = {"a": b"", "b": noise(2 * MIB + 1), "c": b"small", "d": noise(20 * 65535)}
    for name, body in wanted.items():
        api.put(f"{bucket}/{name}", body)
    archive = api.read(bucket, archive="zip")
    assert read_front_to_back(archive) == wanted
    with zipfile.ZipFile(io.BytesIO(archive)) as seekable:
        assert {name: seekable.read(name) for name in wanted} == wanted


def test_a_zip_entry_is_the_same_however_its_content_is_cut_into_pieces():
    chance = random.Random(10)
    for size in 2, 65534, 65535, 65536, 2 * 65535, 200_000:
        body, layout = noise(size), Zip(io.BytesIO())
        cuts = sorted({0, size, *(chance.randrange(1, size) for _ in range(4))})
        pieces = [body[start:end] for start, end in itertools.pairwise(cuts)]
        parts = [layout.begin(Member("k", size, 0), pieces[0]), *map(layout.add, pieces)]
        assert read_front_to_back(b"".join([*parts, layout.end(), *layout.finish()])) == {"k": body}


# With 5 bytes for each block of 65,535, the second takes exactly 2**32 - 1 bytes.
@pytest.mark.parametrize("size", [5 * GIB, 4_294_639_630, 2**32 - 1])
def test_a_zip_takes_entries_and_offsets_past_4_gib(tmp_path, size):
    layout, path = Zip(io.BytesIO()), tmp_path / "large.zip"
    length = size + 5 * -(-size // 65535)
    length += 5 * (length == 2**32 - 1)
    with path.open("wb") as archive:
        archive.write(layout.begin(Member("large", size, 0), b""))
        archive.seek(length, os.SEEK_CUR)  # a hole, which nothing reads
        archive.write(descriptor := layout.end())
        archive.write(layout.begin(Member("after", 1, 0), b"x") + b"x" + layout.end())
        archive.writelines(layout.finish())
    assert struct.unpack("<8xQQ", descriptor) == (length, size)
    with zipfile.ZipFile(path) as archive:
        large = archive.getinfo("large")
        assert (large.compress_size, large.file_size) == (length, size)
    assert run("unzip", "-p", path, "after") == b"x"
    path.unlink()
