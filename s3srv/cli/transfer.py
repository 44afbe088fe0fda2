"""`s3srv import` and `s3srv export`. If no server is running, a temporary one is started."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import typer

from s3srv.admin import models
from s3srv.cli.client import Address, Client, Refused, path_of
from s3srv.cli.objects import split_path
from s3srv.cli.options import Data, parse_path
from s3srv.cli.output import AsJson, count, legible, print_json
from s3srv.cli.progress import INCOMPLETE, long_work
from s3srv.cli.units import format_size
from s3srv.engine.local.maintenance.offline_reader import own_store
from s3srv.errors import OperatorError
from s3srv.key_pairs import RootKeys
from s3srv.server.discovery import find_server
from s3srv.server.settings import ACCESS_KEY, DEFAULT_DATA, SECRET_KEY, variable_of
from s3srv.transfer.exporting import Exporter
from s3srv.transfer.folder import Folder
from s3srv.transfer.importing import Importer
from s3srv.transfer.remote import Remote
from s3srv.transfer.workers import MTIME, NANOS, Item, Report, Run, parse_mtime

FolderPath = Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder on this machine.")]
BucketPath = Annotated[
    str, typer.Argument(metavar="BUCKET[/PREFIX]", help="A bucket, or a folder in it.")
]
Jobs = Annotated[
    int, typer.Option(min=1, max=256, metavar="N", help="How many files to copy at once.")
]
MasterKeyFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        parser=parse_path,
        help="The master key, if it is not in the data directory. Used if no server is running.",
    ),
]
WithoutMasterKey = Annotated[
    bool,
    typer.Option(
        "--without-master-key",
        help="Open the store although the master key is lost. Used if no server is running.",
    ),
]

_JOBS = 8
_NO_START = "the temporary server did not start; run `s3srv serve` on this directory to see why"
# A temporary server cannot know the operator's flags, so it cleans nothing up.
_OWN_FLAGS = (
    "--address=127.0.0.1:0",
    "--admin-address=127.0.0.1:0",
    "--abandoned-upload-days=0",
    "--scrub-interval-hours=0",
)
_KEY_VARIABLES = (
    ACCESS_KEY,
    SECRET_KEY,
    *map(variable_of, ("master_key_file", "without_master_key")),
)


def import_folder(
    context: typer.Context,
    folder: FolderPath,
    path: BucketPath,
    jobs: Jobs = _JOBS,
    master_key_file: MasterKeyFile = None,
    without_master_key: WithoutMasterKey = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Copy a folder's files into a bucket.

    The bucket is created if it is missing. A file is skipped if its object has the same size and
    modification time.

    If no server is running on the data directory, the command starts a temporary one.

    \b
    Exit status:
      0  Everything was copied.
      1  Some files were left out. The output says why.
      2  The command could not run.
    """
    address = _meant(context, address)
    flags = _master_key_flags(master_key_file, without_master_key)
    with long_work() as progress:
        bucket, prefix = _bucket_and_folder(path)
        if not folder.is_dir():
            raise OperatorError(f"{folder} is not a folder; run `s3srv import FOLDER BUCKET`")
        _refuse_inside(data, folder)
        with _serving(data, address, *flags) as client:
            _ensure_bucket(client, bucket)
            progress.begin("Importing")
            with closing(_remote(client, bucket)) as remote, Run(jobs, progress) as run:
                Importer(folder, prefix, data, remote).copy(_stored(client, bucket, prefix), run)
    _finish(run.report, as_json, "replaced {} that had annotations; the new versions have none")


def export_bucket(
    context: typer.Context,
    path: BucketPath,
    folder: FolderPath,
    jobs: Jobs = _JOBS,
    master_key_file: MasterKeyFile = None,
    without_master_key: WithoutMasterKey = False,
    as_json: AsJson = False,
    data: Data = DEFAULT_DATA,
    address: Address = None,
) -> None:
    """Copy a bucket's current objects into a folder.

    The folder is created if it is missing. An object is skipped if its file has the same size and
    modification time. An object is left out if its key cannot be a path inside the folder.

    If no server is running on the data directory, the command starts a temporary one.

    \b
    Exit status:
      0  Everything was copied.
      1  Some objects were left out. The output says why.
      2  The command could not run.
    """
    address = _meant(context, address)
    flags = _master_key_flags(master_key_file, without_master_key)
    with long_work() as progress:
        bucket, prefix = _bucket_and_folder(path)
        if folder.exists() and not folder.is_dir():
            raise OperatorError(f"{folder} is not a folder; run `s3srv export BUCKET FOLDER`")
        _refuse_inside(data, folder)
        # The store may be a backup, which the next backup refuses once it has been written to.
        serving = _serving(data, address, "--keep-format", "--without-reports", *flags)
        with serving as client, closing(_remote(client, bucket)) as remote:
            first = client.call("GET", path_of(bucket), models.Listing, prefix=prefix, limit="1")
            if prefix and not first.objects:
                raise OperatorError(
                    f"no object key in {bucket} starts with {prefix!r}; `s3srv du {bucket}` lists "
                    "its folders"
                )
            progress.begin("Exporting")
            with closing(Folder(folder, data)) as target, Run(jobs, progress) as run:
                Exporter(target, prefix, remote, run).copy(_stored(client, bucket, prefix))
    note = "the annotations of {} were not exported; `s3srv backup` keeps annotations"
    _finish(run.report, as_json, note)


def _meant(context: typer.Context, address: str | None) -> str | None:
    """A typed --data outranks an address from the environment, which is the live server's.

    A backup has the same keys, so nothing else would show that the wrong store was read.
    """

    def typed(name: str) -> bool:
        source = context.get_parameter_source(name)
        return source is not None and source.name == "COMMANDLINE"

    return None if typed("data") and not typed("address") else address


def _master_key_flags(file: Path | None, without: bool) -> list[str]:
    """For the temporary server, whose refusal of a missing master key advises these options."""
    return ([f"--master-key-file={file}"] if file else []) + ["--without-master-key"] * without


def _refuse_inside(data: Path, folder: Path) -> None:
    if folder.resolve().is_relative_to(data.resolve()):
        raise OperatorError(f"{folder} is inside the data directory; choose a folder outside it")


def _bucket_and_folder(path: str) -> tuple[str, str]:
    bucket, prefix = split_path(path)
    return bucket, prefix if prefix.endswith("/") or not prefix else f"{prefix}/"


def _ensure_bucket(client: Client, bucket: str) -> None:
    try:
        client.send("GET", path_of("_buckets", bucket))
    except Refused as refusal:
        if refusal.code != "NoSuchBucket":
            raise
        client.send("POST", path_of("_buckets"), models.NewBucket(name=bucket))


def _remote(client: Client, bucket: str) -> Remote:
    """The native API lists with metadata, and the S3 port takes files of any size."""
    url = client.call("GET", path_of("_me"), models.Identity).endpoint_url
    remote = Remote(
        url, partial(client.connect, urlsplit(url)), RootKeys(*client.accepted_keys()), bucket
    )
    remote.learn_region()
    return remote


def _stored(client: Client, bucket: str, prefix: str) -> Iterator[Item]:
    query = {"prefix": prefix}
    while True:
        page = client.call("GET", path_of(bucket), models.Listing, None, **query)
        for entry in page.objects:
            mtime = parse_mtime(entry.metadata.get(MTIME, ""))
            if mtime is None:
                written = entry.last_modified
                mtime = int(written.timestamp()) * NANOS + written.microsecond * 1000
            yield Item(entry.key, entry.size, mtime, annotated=entry.annotation_count > 0)
        if page.next_cursor is None:
            return
        query["cursor"] = page.next_cursor


@contextmanager
def _serving(data: Path, address: str | None, *flags: str) -> Iterator[Client]:
    if address is not None or _pid_on(data):
        yield Client(data, address)
        return
    own_store(data)
    # -P: a Python file in the folder that is being imported must not shadow a module.
    command = [sys.executable, "-P", "-m", "s3srv", "serve", "--data", str(data)]
    command += [*_OWN_FLAGS, *flags, f"--parent-pid={os.getpid()}"]
    # The other settings are meant for another server: its buckets, its webhooks.
    others = {name for name in os.environ if name.startswith("S3SRV_")} - {*_KEY_VARIABLES}
    env = {name: os.environ[name] for name in os.environ.keys() - others - {"NOTIFY_SOCKET"}}
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=log) as server,
    ):
        try:
            while _pid_on(data) != server.pid:
                if server.poll() is not None:
                    log.seek(0)
                    said = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                    raise OperatorError(said.removeprefix("s3srv: ") or _NO_START)
                time.sleep(0.02)
            yield Client(data, None)
        finally:
            server.terminate()


def _pid_on(data: Path) -> int | None:
    with suppress(OperatorError):
        return find_server(data).pid
    return None


def _finish(report: Report, as_json: bool, about_annotations: str) -> None:
    if as_json:
        print_json(report)
    else:
        for one in report.left_out:
            print(legible(f"Left out {one.key!r}: {one.reason}"))
        if report.without_annotations:
            print("Note:", about_annotations.format(count(report.without_annotations, "object")))
        print(
            f"Copied {count(report.copied, 'file')} ({format_size(report.bytes)}); "
            f"{report.unchanged:,} unchanged, {len(report.left_out):,} left out"
        )
    raise typer.Exit(INCOMPLETE if report.left_out else 0)
