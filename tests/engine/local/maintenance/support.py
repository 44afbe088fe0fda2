"""Running the commands, looking into a data directory, and damaging it."""

import base64
import json
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from conformance.endpoint import clean_environment
from conformance.raw import RawClient
from conformance.server import COMMAND, ROOT_KEYS, TIMEOUT
from s3srv.engine.blobs import SMALL_BODY
from s3srv.engine.local.directory import Layout
from s3srv.engine.local.files import Files
from s3srv.engine.local.frames import START
from s3srv.engine.local.maintenance.fsck import check
from s3srv.engine.local.maintenance.offline_reader import Source
from s3srv.engine.local.maintenance.temporary_index import Scratch
from s3srv.index import keys
from s3srv.progress import Progress
from s3srv.store.audit.rows import audit_rows
from tests.store.harness import Harness

BLOB_SIZE = SMALL_BODY + 1000


def body_of(name, size=100):
    """Bytes that can be found again in the store's files."""
    line = f"<{name}>\n".encode()
    return (line * (size // len(line) + 1))[:size]


def launch(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [*COMMAND, *arguments], **{"env": clean_environment()} | pipes | options
    )


def s3srv(*arguments, **options):
    with launch(*arguments, **options) as process:
        printed = process.communicate(timeout=TIMEOUT)
    assert "Traceback" not in printed[1], printed[1]
    return subprocess.CompletedProcess(arguments, process.returncode, *printed)


def report(status, *arguments, **options):
    """What a command prints with --json. It must exit with `status`."""
    done = s3srv(*arguments, "--json", **options)
    assert done.returncode == status, done.stdout + done.stderr
    return json.loads(done.stdout)


def refusal(*arguments, **options):
    """Why a command could not run."""
    done = s3srv(*arguments, **options)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    return done.stderr


def native(server, method, path, **document):
    pair = base64.b64encode(f"{ROOT_KEYS.access}:{ROOT_KEYS.secret}".encode()).decode()
    body = json.dumps(document).encode() if document else b""
    headers = {"Authorization": f"Basic {pair}"}
    reply = RawClient(server.admin_url, None).request(method, f"/v1/{path}", headers, body)
    assert reply.status < 300, reply.body
    return json.loads(reply.body)


def run_task(server, name):
    task = native(server, "POST", f"_tasks/{name}?wait=true")
    assert task["outcome"] == "ok", task
    return task["summary"]


def change(data, put=(), delete=(), size=100, reclaim=False):
    with closing(Harness(data)) as store:
        bucket = store.run(store.store.buckets.get("plain"))
        for key in put:
            store.put(bucket, key, body_of(key, size))
        for key in delete:
            store.delete(bucket, key)
        if reclaim:
            store.reclaim()


def contents(folder):
    """The bytes of every file below a folder."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def stored_rows(data):
    source = Source(Layout(data))
    start = max(source.checkpoints, default=START)
    with tempfile.TemporaryDirectory() as folder, closing(Scratch(Path(folder))) as rows:
        source.load(start, rows)
        source.replay(rows, start, source.end)
        return dict(rows.all_rows())


def meaning_of(data):
    """The rows, less those that say where bytes lie."""
    places = (keys.PIECE, keys.SEGMENT)
    return {row: value for row, value in stored_rows(data).items() if not row.startswith(places)}


def is_clean(data):
    return check(data, audit_rows, Progress()).findings == []


def place_of(data, name):
    """The file that holds `body_of(name)`, and where that starts."""
    for folder in "journal", "blobs", "multipart":
        for path in sorted((data / folder).rglob("*"), reverse=True):
            if path.is_file() and (offset := path.read_bytes().find(f"<{name}>".encode())) >= 0:
                return path, offset
    raise LookupError(name)


def frame_of(data, name):
    """The segment and the frame that hold `body_of(name)`."""
    path, offset = place_of(data, name)
    frames = Source(Layout(data)).walk(START).segment(int(path.name))
    return path, next(frame for frame in frames if frame.end.offset > offset)


def flip(path, offset):
    with path.open("r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 0x10]))


def rot(data, name):
    """Flip a bit of `body_of(name)`. Returns its file, as reports name it."""
    path, offset = place_of(data, name)
    flip(path, offset + 50)
    return str(path.relative_to(data))


def rot_rows(data, name, copies):
    """Flip a bit in one or both copies of the rows that committed `body_of(name)`."""
    path, frame = frame_of(data, name)
    for copy in range(copies):
        flip(path, frame.end.offset - frame.rows_length * (2 - copy))
    return str(path.relative_to(data))


class Photographer(Files):
    """Copies a folder before each step that changes a name: what a kill there would leave."""

    def __init__(self, folder, album):
        self.pictures = []
        self._folder = folder
        self._album = album

    def rename(self, source, target):
        self._take()
        super().rename(source, target)

    def remove(self, path):
        self._take()
        super().remove(path)

    def remove_directory(self, path):
        self._take()
        return super().remove_directory(path)

    def _take(self):
        picture = self._album / str(len(self.pictures))
        ballast = shutil.ignore_patterns("BALLAST")
        self.pictures.append(shutil.copytree(self._folder, picture, ignore=ballast))
