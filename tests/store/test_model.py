"""Random operations, restarts and compactions, compared with a plain model of S3's versioning."""

import random
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from msgspec.structs import replace

from s3srv.index import keys
from s3srv.index.listing import Query
from s3srv.multipart.completion import ChosenPart, Completion
from s3srv.store.append import append_object
from s3srv.store.body import body_of
from s3srv.store.copies import Rename, copy_object, rename_object
from s3srv.store.encryption import EncryptionRequest
from s3srv.store.freeing import free_dead_rows
from tests.store.harness import OWNER, Harness, refused, write

KEYS = st.sampled_from(["a", "a\0", "a/b", "é"])
BODIES = st.builds(
    lambda seed, size: random.Random(seed).randbytes(size),
    st.integers(0, 99),
    st.sampled_from([0, 1, 700, 65_536, 70_000, 300_000]),
)
ENCRYPTIONS = st.sampled_from([None, None, EncryptionRequest("AES256")])


@dataclass
class Entry:
    id: str
    data: bytes | None  # None for a delete marker
    expires: float | None = None


class StoreAgainstModel(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.disk = Harness(self.folder / "data", segment_size=100_000)
        self.bucket = self.disk.bucket()
        self.history = {}  # key -> entries, newest first

    def current(self, key):
        entries = self.history.get(key)
        return entries[0] if entries and entries[0].data is not None else None

    def add(self, key, version, data, expires=None):
        enabled = self.bucket.versioning == "Enabled"
        assert (version.version_id != "null") == enabled
        kept = [one for one in self.history.get(key, []) if enabled or one.id != "null"]
        self.history[key] = [Entry(version.version_id, data, expires), *kept]

    @rule(key=KEYS, data=BODIES, encryption=ENCRYPTIONS, life=st.sampled_from([None, None, 15]))
    def put(self, key, data, encryption, life):
        version = self.disk.put(self.bucket, key, data, encryption=encryption, expires_in=life)
        self.add(key, version, data, life and self.disk.time + life)

    @rule(key=KEYS, data=BODIES, dropped=BODIES, encryption=ENCRYPTIONS)
    def put_in_parts(self, key, data, dropped, encryption):
        run, uploads = self.disk.run, self.disk.uploads
        upload = run(uploads.create(self.bucket, key, write(encryption=encryption), OWNER))
        for number, body in ((1, dropped), (2, dropped), (1, data)):
            part = run(uploads.put_part(self.bucket, key, upload, number, body_of(body)))
        completion = Completion([ChosenPart(1, part.etag)])
        self.add(key, run(uploads.complete(self.bucket, key, upload.id, completion)), data)

    @rule(key=KEYS, data=BODIES.filter(len))
    def append(self, key, data):
        before = self.current(key) or Entry("", b"")
        arguments = (self.bucket, key, len(before.data), body_of(data), write())
        appended = self.disk.run(append_object(self.disk.objects, *arguments))
        self.add(key, appended.version, before.data + data, before.expires)

    @rule(source=KEYS, to=KEYS, encryption=ENCRYPTIONS)
    def copy(self, source, to, encryption):
        if entry := self.current(source):
            with self.disk.run(self.disk.objects.open(self.bucket, source)) as opened:
                arguments = (opened, self.bucket, to, write(encryption=encryption))
                version = self.disk.run(copy_object(self.disk.objects, *arguments))
            self.add(to, version, entry.data)

    @rule(source=KEYS, to=KEYS)
    def rename(self, source, to):
        entry = self.current(source)
        arguments = (self.bucket, Rename(source, to), lambda *_: None, OWNER)
        renaming = rename_object(self.disk.objects, *arguments)
        if entry is None:
            with refused("NoSuchKey"):
                self.disk.run(renaming)
            return
        version = self.disk.run(renaming)
        if source != to:
            self.deleted(source, self.disk.run(self.disk.objects.find(self.bucket, source)))
            self.add(to, version, entry.data, entry.expires)

    @rule(key=KEYS)
    def delete(self, key):
        self.deleted(key, self.disk.delete(self.bucket, key))

    def deleted(self, key, marker):
        if self.bucket.versioning:
            self.add(key, marker, None)
        else:
            assert marker is None
            self.history.pop(key, None)

    @precondition(lambda self: any(self.history.values()))
    @rule(choice=st.integers(0, 99))
    def delete_version(self, choice):
        everything = [(key, one) for key, entries in self.history.items() for one in entries]
        key, entry = everything[choice % len(everything)]
        assert self.disk.delete(self.bucket, key, entry.id).version_id == entry.id
        self.history[key].remove(entry)

    @rule(status=st.sampled_from(["Enabled", "Suspended"]))
    def set_versioning(self, status):
        self.disk.run(self.disk.store.run_timers())
        edit = self.disk.store.buckets.edit(self.bucket, lambda it: replace(it, versioning=status))
        self.bucket = self.disk.run(edit)

    @rule(reap=st.booleans())
    def wait(self, reap):
        self.disk.time += 10
        for entries in self.history.values():
            for entry in [one for one in entries if one.expires and one.expires < self.disk.time]:
                entry.data = entry.expires = None
                if not self.bucket.versioning:
                    entries.remove(entry)
        if reap:
            self.disk.run(self.disk.store.run_timers())

    @rule(without_index=st.booleans())
    def restart(self, without_index):
        self.disk.restart(without_index=without_index)

    @rule()
    def reclaim(self):
        self.disk.reclaim()

    @invariant()
    def listings_and_bytes_agree(self):
        listings = self.disk.store.listings
        names = sorted(self.history, key=str.encode)
        page = self.disk.run(listings.versions(self.bucket, Query()))
        assert [
            (key, one.version.version_id, one.is_latest, one.version.delete_marker)
            for key, one in page.entries
        ] == [
            (key, entry.id, index == 0, entry.data is None)
            for key in names
            for index, entry in enumerate(self.history[key])
        ]
        page = self.disk.run(listings.records(self.bucket, Query()))
        live = [(key, len(self.current(key).data)) for key in names if self.current(key)]
        assert [(key, one.size) for key, one in page.entries] == live
        for key, entries in self.history.items():
            assert self.disk.get(self.bucket, key) == (entries[0].data if entries else None)
            for entry in entries:
                assert self.disk.get(self.bucket, key, entry.id) == entry.data

    def teardown(self):
        try:
            self.usage_is_exact_and_deleting_all_leaves_nothing()
        finally:
            self.disk.close()
            shutil.rmtree(self.folder)

    def usage_is_exact_and_deleting_all_leaves_nothing(self):
        disk = self.disk
        disk.run(disk.store.run_timers())
        stored = [one.data for entries in self.history.values() for one in entries]
        sizes = [len(data) for data in stored if data is not None]
        used = disk.usage(self.bucket)
        assert (used.objects, used.bytes, used.staged_bytes) == (len(sizes), sum(sizes), 0)
        for key, entries in self.history.items():
            for entry in entries:
                disk.delete(self.bucket, key, entry.id)
        disk.time += 2 * 86400
        disk.run(disk.store.buckets.delete(self.bucket))
        disk.run(free_dead_rows(disk.store.core))
        disk.run(disk.store.engine.deleter.idle())
        assert disk.row_kinds() <= {keys.KEY_GENERATION, keys.MASTER_KEY, keys.ACCOUNTS_INDEXED}
        assert disk.stored_files() == []


SETTINGS = settings(
    max_examples=40,
    stateful_step_count=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


@pytest.mark.slow
def test_the_store_agrees_with_the_model():
    run_state_machine_as_test(StoreAgainstModel, settings=SETTINGS)
