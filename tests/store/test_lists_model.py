"""Random operations on long lists of extents and parts, compared with a plain model.

Freeing and Completes stop before each of their transactions, and downloads after each read, so
that any other operation can come between.
"""

import random
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field

import pytest
from msgspec.structs import replace

from s3srv.errors import S3Error
from s3srv.index import keys
from s3srv.index.records import Upload, decode_manifest
from s3srv.store import checksums
from s3srv.store.copies import Rename, rename_object
from s3srv.store.download import Download
from s3srv.store.encryption import EncryptionRequest
from tests.store.harness import OWNER, refused
from tests.store.long_lists import Lists, Stepped

KEYS = ("a", "b", "c")
STEPS = 250
WEIGHTS = {
    "append": 20,
    "copy": 12,
    "rename": 3,
    "put": 2,
    "delete": 3,
    "delete_version": 10,
    "set_versioning": 1,
    "start_upload": 4,
    "put_part": 3,
    "start_complete": 5,
    "go_on_completing": 14,
    "abort": 1,
    "start_download": 8,
    "go_on_downloading": 10,
    "go_on_freeing": 14,
    "reclaim": 0.6,
    "restart": 0.8,
    "delete_bucket": 0.5,
    "check_with_fsck": 2,
}


@dataclass(frozen=True)
class Entry:
    id: str
    # The bytes of each extent, or None for a delete marker.
    extents: tuple[bytes, ...] | None
    encrypted: bool = False

    @property
    def data(self):
        return None if self.extents is None else b"".join(self.extents)


@dataclass
class Pending:
    key: str
    upload: Upload
    # By number: the part as a Complete names it, and its bytes.
    parts: dict = field(default_factory=dict)
    outdated: set = field(default_factory=set)
    completed_with: list | None = None


@dataclass
class Reading:
    download: Download
    # The bytes that each range has yet to give.
    owed: list[bytes]


class Model:
    def __init__(self, lists, seed):
        self.lists = lists
        self.random = random.Random(seed)
        self.history = {key: [] for key in KEYS}  # newest first
        self.uploads = []
        self.completes = []
        self.readings = []
        self.freeing = None
        self.seen = Counter()

    def play(self, steps):
        for name in self.random.choices(list(WEIGHTS), WEIGHTS.values(), k=steps):
            getattr(self, name)()
            self.check_an_object()
        self.check_with_fsck()
        self.check_all_objects()
        while self.readings:
            self.go_on_downloading()
        while self.completes:
            self.go_on_completing()
        self.delete_bucket()
        self.lists.cancel_stepped()
        assert self.lists.leftovers() == []

    def body(self):
        return self.random.randbytes(self.random.choice([5, 9, 30]))

    def encryption(self, encrypted):
        return EncryptionRequest("AES256") if encrypted else None

    def current(self, key):
        entries = self.history[key]
        return entries[0] if entries and entries[0].extents is not None else None

    def versions(self):
        return [(key, entry) for key in KEYS for entry in self.history[key]]

    def some_object(self):
        objects = [(key, entry) for key, entry in self.versions() if entry.extents is not None]
        return self.random.choice(objects) if objects else (None, None)

    def add(self, key, version, extents, encrypted=False):
        enabled = self.lists.into.versioning == "Enabled"
        kept = [one for one in self.history[key] if enabled or one.id != "null"]
        self.history[key] = [Entry(version.version_id, extents, encrypted), *kept]

    def append(self):
        key = self.random.choice(KEYS)
        for _ in range(self.random.choice([1, 1, 2, 6])):
            before, data = self.current(key) or Entry("", ()), self.body()
            version = self.lists.run(self.lists.appending(key, len(before.data), data)).version
            self.add(key, version, (*before.extents, data), before.encrypted)

    def copy(self):
        (source, entry), key = self.some_object(), self.random.choice(KEYS)
        if entry:
            encryption = self.encryption(entry.encrypted)
            version = self.lists.copy(source, key, entry.id, encryption=encryption)
            self.add(key, version, entry.extents, entry.encrypted)

    def rename(self):
        lists, (source, key) = self.lists, self.random.sample(KEYS, 2)
        if entry := self.current(source):
            arguments = (lists.into, Rename(source, key), lambda *_: None, OWNER)
            version = lists.run(rename_object(lists.objects, *arguments))
            self.deleted(source, lists.run(lists.objects.find(lists.into, source)))
            self.add(key, version, entry.extents, entry.encrypted)

    def put(self):
        key, encrypted = self.random.choice(KEYS), self.random.random() < 0.3
        data = self.random.choice([b"", self.body()])
        version = self.lists.put(self.lists.into, key, data, encryption=self.encryption(encrypted))
        self.add(key, version, (data,), encrypted)

    def delete(self):
        key = self.random.choice(KEYS)
        self.deleted(key, self.lists.delete(self.lists.into, key))

    def deleted(self, key, marker):
        if self.lists.into.versioning:
            self.add(key, marker, None)
        else:
            self.history[key] = []

    def delete_version(self):
        everything = self.versions()
        self.destroy(self.random.sample(everything, -(-len(everything) // 3)))

    def destroy(self, versions):
        for key, entry in versions:
            self.lists.delete(self.lists.into, key, entry.id)
            self.history[key].remove(entry)

    def set_versioning(self):
        lists, status = self.lists, self.random.choice(["Enabled", "Suspended"])
        edit = lists.store.buckets.edit(lists.into, lambda it: replace(it, versioning=status))
        lists.into = lists.run(edit)

    def start_upload(self):
        key = self.random.choice(KEYS)
        bodies = [self.body() for _ in range(self.random.choice([1, 2, 4, 7, 10]))]
        if self.random.random() < 0.2:
            bodies.append(b"")
        encryption = self.encryption(self.random.random() < 0.3)
        upload, parts = self.lists.upload(key, bodies, encryption=encryption)
        by_number = {part.number: (part, data) for part, data in zip(parts, bodies, strict=True)}
        self.uploads.append(Pending(key, upload, by_number))

    def put_part(self):
        if self.uploads:
            one = self.random.choice(self.uploads)
            number = self.random.choice(list(one.parts))
            old, data = one.parts[number]
            data = self.random.choice([data, self.body(), self.body()])
            new = self.lists.put_part(one.key, one.upload, number, data)
            one.parts[number] = new, data
            one.outdated |= {old} - {new}

    def start_complete(self):
        if self.uploads:
            one = self.random.choice(self.uploads)
            numbers = [number for number in one.parts if self.random.random() < 0.9] or [1]
            parts = [one.parts[number][0] for number in numbers]
            work = Stepped(self.lists, self.lists.completing(one.key, one.upload, parts))
            self.completes.append((one, parts, work))

    def go_on_completing(self):
        if not self.completes:
            return
        one, parts, work = complete = self.random.choice(self.completes)
        if self.random.random() < 0.05:  # the client has gone
            work.cancel()
        elif work.step():
            return
        self.completes.remove(complete)
        if work.task.cancelled():
            return
        if isinstance(error := work.task.exception(), S3Error):
            self.seen[error.code] += 1
            assert self.may_refuse(one, parts, error.code)
        elif one in self.uploads:
            assert parts == [one.parts[part.number][0] for part in parts]
            extents = tuple(one.parts[part.number][1] for part in parts)
            self.add(one.key, work.finish(), extents, one.upload.encryption is not None)
            self.uploads.remove(one)
            one.completed_with = parts
            self.seen["Complete"] += 1
        else:
            assert work.finish() and one.completed_with == parts

    def may_refuse(self, one, parts, code):
        if code == "InvalidPart":
            return any(part in one.outdated for part in parts)
        return code in ("NoSuchUpload", "NoSuchBucket") and one not in self.uploads

    def abort(self):
        if self.uploads:
            one = self.uploads.pop(self.random.randrange(len(self.uploads)))
            self.lists.abort(one.key, one.upload)

    def start_download(self):
        key, entry = self.some_object()
        if entry and entry.data:
            download, data = self.lists.download(key, entry.id), entry.data
            ends = [sorted(self.random.sample(range(len(data) + 1), 2)) for _ in range(3)]
            ends = self.random.choice([[(0, len(data))], ends])
            self.lists.run(download.select_ranges([(start, end - start) for start, end in ends]))
            download.next_range()
            self.readings.append(Reading(download, [data[start:end] for start, end in ends]))

    def go_on_downloading(self):
        if not self.readings:
            return
        one = self.random.choice(self.readings)
        for _ in range(self.random.choice([1, 4])):
            chunk = bytes(self.lists.run(one.download.read()))
            assert one.owed[0].startswith(chunk) and (chunk or not one.owed[0])
            one.owed[0] = one.owed[0][len(chunk) :]
            if not chunk:
                del one.owed[0]
                if not one.owed:
                    break
                one.download.next_range()
        if not one.owed or self.random.random() < 0.05:
            one.download.close()
            self.readings.remove(one)

    def go_on_freeing(self):
        if self.freeing is None or self.freeing.task.done():
            self.freeing = Stepped(self.lists, self.lists.freeing())
        if not self.freeing.step(self.random.choice([0, 1, 1, 5])):
            self.seen["freed"] += self.freeing.finish()

    def reclaim(self):
        self.lists.reclaim()

    def restart(self):
        self.lists.cancel_stepped()
        for one in self.readings:
            one.download.close()
        self.completes, self.readings = [], []
        self.lists.restart(without_index=self.random.random() < 0.5)
        self.check_all_objects()

    def delete_bucket(self):
        lists = self.lists
        if self.versions():
            with refused("BucketNotEmpty"):
                lists.run(lists.store.buckets.delete(lists.into))
        self.destroy(self.versions())
        lists.run(lists.store.buckets.delete(lists.into))
        self.uploads = []
        lists.into = lists.bucket()

    def check_with_fsck(self):
        self.seen["fsck with freeing pending"] += bool(self.lists.rows(keys.FREEING))
        rows = self.lists.rows(keys.MANIFEST).values()
        self.seen["fsck with a fork"] += any(decode_manifest(value).fork for value in rows)
        assert self.lists.findings() == []

    def check_an_object(self):
        key, entry = self.some_object()
        if entry:
            self.check(key, entry)
        used = self.lists.usage(self.lists.into)
        assert used.bytes == sum(len(entry.data or b"") for _, entry in self.versions())
        staged = [data for one in self.uploads for _, data in one.parts.values()]
        assert used.staged_bytes == sum(map(len, staged))

    def check_all_objects(self):
        for key, entry in self.versions():
            if entry.extents is not None:
                self.check(key, entry)

    def check(self, key, entry):
        lists = self.lists
        with lists.download(key, entry.id) as download:
            first = self.random.randrange(len(entry.extents))
            listed = lists.run(download.extents(first, 5))
            assert [one.size for one in listed] == list(map(len, entry.extents[first : first + 5]))
            checksum = lists.run(download.checksum())
            digest = checksums.digest_of(checksum.algorithm, entry.data)
            assert checksum.value == checksums.to_text(digest)
        assert lists.get(lists.into, key, entry.id) == entry.data


def play(folder, seed):
    with closing(Lists(folder / f"data{seed}", segment_size=20_000)) as lists:
        model = Model(lists, seed)
        model.play(STEPS)
        return model.seen


@pytest.mark.usefixtures("tiny_slices")
@pytest.mark.slow
def test_random_operations_keep_every_byte_and_then_give_all_space_back(tmp_path, request):
    seen = Counter()
    for seed in range(200 if request.config.getoption("--long-faults") else 4):
        print("seed", seed)
        seen += play(tmp_path, seed)
    assert seen.keys() >= {
        "Complete",
        "InvalidPart",
        "NoSuchUpload",
        "freed",
        "fsck with a fork",
        "fsck with freeing pending",
    }
