"""Exporting a prefix: each current object becomes a file. Nothing in the folder is deleted."""

from collections.abc import Iterator
from contextlib import closing

from s3srv.transfer.folder import Folder, names_of
from s3srv.transfer.remote import Remote
from s3srv.transfer.workers import CannotCopy, Item, Run


class Exporter:
    def __init__(self, folder: Folder, prefix: str, remote: Remote, run: Run) -> None:
        """`prefix` is empty or ends in a slash."""
        self._folder = folder
        self._prefix = prefix
        self._remote = remote
        self._run = run
        # The files, perhaps not yet written, whose paths start the latest path.
        self._files: list[str] = []

    def copy(self, stored: Iterator[Item]) -> None:
        """`stored` gives the objects under the prefix, in order."""
        for item in stored:
            with self._run.attempt(item.key):
                self._plan(item, item.key.removeprefix(self._prefix))

    def _plan(self, item: Item, path: str) -> None:
        while self._files and not path.startswith(self._files[-1]):
            self._files.pop()
        for file in self._files:
            if path.startswith(f"{file}/"):
                raise CannotCopy(f"its path needs a folder {file!r}, but a file has that name")
        if item.key.endswith("/"):
            if item.size:
                raise CannotCopy("the object key ends in a slash, but the object is not empty")
            self._folder.make(names_of(path[:-1]) if path else [])
            self._run.note_annotations(item)
            return
        found = self._folder.status(names_of(path))
        self._files.append(path)
        if found and item.matches(found.st_size, found.st_mtime_ns):
            self._run.report.unchanged += 1
            self._run.note_annotations(item)
        else:
            self._run.start(item, self._download)

    def _download(self, item: Item) -> None:
        names = names_of(item.key.removeprefix(self._prefix))
        with (
            self._folder.writing(names, item.mtime_ns) as file,
            closing(self._remote.download(item.key)) as chunks,
        ):
            for chunk in chunks:
                file.write(chunk)
                self._run.advance(len(chunk))
