"""Annotations under fsck, repair, the scrub and backup."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from s3srv.engine.local.files import Files
from s3srv.engine.local.maintenance.fsck import check
from s3srv.engine.local.maintenance.repair import repair_store
from s3srv.index import keys
from s3srv.index.records import decode_annotation_table, encode
from s3srv.progress import Progress
from s3srv.store.audit.rows import audit_rows
from tests.engine.local.maintenance.support import BLOB_SIZE, body_of, flip, report
from tests.store.annotated import Annotating, texts
from tests.store.harness import refused

NOTES = texts(5) | {"large": body_of("large", BLOB_SIZE)}
COPIED = NOTES | {"own": b"text"}


@pytest.fixture
def path(tmp_path):
    """A stopped store in which `k` and `copy` have a table each, and share pages."""
    with closing(Annotating(tmp_path / "data")) as store:
        store.put(store.into, "k", b"body")
        store.annotate("k", NOTES)
        store.copy("k", "copy")
        store.annotate("copy", {"own": b"text"})
    return tmp_path / "data"


def miscount_a_table(rows):
    row, value = min(rows(keys.ANNOTATION_TABLE).items())
    return row, encode(replace(decode_annotation_table(value), refs=2))


def miscount_a_page(rows):
    return min(rows(keys.PAGE_REFS)), None


def mark_a_live_table(rows):
    return keys.FREEING + min(rows(keys.ANNOTATION_TABLE)), b""


def add_a_stray_table(rows):
    return keys.ANNOTATION_TABLE + bytes(12), min(rows(keys.ANNOTATION_TABLE).values())


def add_a_stray_page(rows):
    return keys.ANNOTATION_PAGE + bytes(12), min(rows(keys.ANNOTATION_PAGE).values())


def lose_the_first_table(rows):
    return min(rows(keys.ANNOTATION_TABLE)), None


def lose_a_shared_page(rows):
    return keys.ANNOTATION_PAGE + min(rows(keys.PAGE_REFS))[1:], None


def repaired(path, fault):
    """The annotations of `k` and `copy` after the fault and a repair. All can then be freed."""
    with closing(Annotating(path)) as store:
        row, value = fault(store.rows)
        transact = store.store.core.kv.transact
        store.run(transact(lambda txn: txn.delete(row) if value is None else txn.put(row, value)))
        assert any("annotations" in finding for finding in store.findings())
    assert repair_store(path, audit_rows, Progress(), Files()).status == "repaired"
    with closing(Annotating(path)) as store:
        assert store.findings() == []
        store.free()
        found = store.texts("k"), store.texts("copy")
        store.remove("k", "copy")
        assert (store.usage(store.into).bytes, store.leftovers()) == (0, [])
    return found


@pytest.mark.parametrize(
    "fault",
    [miscount_a_table, miscount_a_page, mark_a_live_table, add_a_stray_table, add_a_stray_page],
)
def test_a_repair_corrects_references_and_loses_nothing(path, fault):
    assert repaired(path, fault) == (NOTES, COPIED)


def test_a_lost_table_costs_only_its_own_versions_annotations(path):
    assert repaired(path, lose_the_first_table) == ({}, COPIED)


def test_a_lost_page_costs_only_the_annotations_in_it(path):
    left, copied = repaired(path, lose_a_shared_page)
    assert left.items() < NOTES.items()
    assert copied == left | {"own": b"text"}


def test_rot_in_an_annotation_is_never_served_and_is_named_until_it_is_replaced(path):
    (blob,) = (file for file in (path / "blobs").rglob("*") if file.is_file())
    flip(blob, 50)
    damaged = report(1, "fsck", "--data", path)["damaged_objects"]
    assert [(one["key"], one["annotation"]) for one in damaged] == [
        ("copy", "large"),
        ("k", "large"),
    ]
    with closing(Annotating(path)) as store:
        summary = store.run(store.scrubbing())
        assert "key 'k', version null, annotation large" in summary
        with refused("DataCorrupted"):
            store.texts("k")
        assert store.read("k") == b"body"
        store.annotate("k", {"large": b"mended"})
        store.unannotate("copy", "large")
    assert check(path, audit_rows, Progress()).findings == []


def test_a_backup_has_the_annotations_and_may_free_dead_ones_between_backups(path, tmp_path):
    with closing(Annotating(path)) as store:
        store.remove("k")
    for _ in range(2):
        report(0, "backup", tmp_path / "backup", "--data", path)
        with closing(Annotating(tmp_path / "backup")) as store:
            store.free()
            assert len(store.rows(keys.ANNOTATION_TABLE)) == 1
            assert (store.texts("copy"), store.findings()) == (COPIED, [])
