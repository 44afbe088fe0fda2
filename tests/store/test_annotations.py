"""Annotations in the store: sharing, freeing, usage, races, power cuts and the size of a step."""

import random
from contextlib import closing

import pytest
from msgspec.structs import replace

from s3srv.index import keys
from s3srv.index.records import Quota, Usage
from s3srv.mode import DEFAULT
from s3srv.s3 import xml
from s3srv.s3.config.lifecycle_parser import read_rules
from s3srv.store import freeing
from s3srv.store.copies import Rename, SourceChanged, copy_object, rename_object
from s3srv.store.encryption import EncryptionRequest
from s3srv.tasks.lifecycle_job import apply_lifecycle
from tests.engine.local.maintenance.support import BLOB_SIZE, body_of, contents
from tests.engine.local.test_lists_recovery import (
    assert_all_space_comes_back,
    cuts_during,
    recovered,
)
from tests.store.annotated import Annotating, texts
from tests.store.harness import OWNER, refused, write
from tests.store.long_lists import Stepped
from tests.work import longest_turn

DAY = 86400
LARGE = body_of("large", BLOB_SIZE)


@pytest.fixture
def store(tmp_path):
    with closing(Annotating(tmp_path / "data")) as opened:
        yield opened


def configure(store, **fields):
    edit = store.store.buckets.edit(store.into, lambda bucket: replace(bucket, **fields))
    store.into = store.run(edit)


def overwrite(store):
    store.put(store.into, "k", b"")


def complete_over(store):
    store.run(store.completing("k", *store.upload("k", [b"part"])))
    assert store.texts("k") == {}
    store.remove("k")


def copy_over(store):
    store.put(store.into, "other", b"")
    store.copy("other", "k")


def rename_over(store):
    store.put(store.into, "other", b"")
    store.run(rename_object(store.objects, store.into, Rename("other", "k"), lambda *_: 0, OWNER))


def delete(store):
    store.remove("k")


def delete_the_version(store):
    configure(store, versioning="Enabled")
    store.remove("k")
    assert store.texts("k", "null")
    store.delete(store.into, "k", "null")


def replace_an_older_null_version(store):
    configure(store, versioning="Enabled")
    overwrite(store)
    configure(store, versioning="Suspended")
    store.remove("k")


def expire(store):
    store.time += 10 * DAY
    store.run(store.store.run_timers())


def expire_by_lifecycle(store):
    rule = "<Status>Enabled</Status><Filter/><Expiration><Days>1</Days></Expiration>"
    root = "LifecycleConfiguration"
    document = xml.parse(xml.node(root, xml.node("Rule", rule)).encode(), root)
    configure(store, lifecycle=store.run(read_rules(document, "all_storage_classes_128K", DEFAULT)))
    store.time += 3 * DAY
    store.run(apply_lifecycle(store.store))


def delete_each_annotation(store):
    for name in store.texts("k"):
        store.unannotate("k", name)


@pytest.mark.parametrize(
    "end",
    [
        *(overwrite, complete_over, copy_over, rename_over, delete, delete_the_version),
        *(replace_an_older_null_version, expire, expire_by_lifecycle, delete_each_annotation),
    ],
)
def test_every_end_of_a_version_gives_back_the_space_of_its_annotations(store, end):
    store.put(store.into, "k", b"", expires_in=5 * DAY)
    notes = texts(40) | {"large": LARGE}
    store.annotate("k", notes)
    assert store.usage(store.into) == Usage(1, sum(map(len, notes.values())))
    end(store)
    assert store.usage(store.into).bytes == 0
    assert store.findings() == []
    assert store.leftovers() == []


@pytest.mark.parametrize("versioning", [None, "Enabled"])
def test_random_changes_to_versions_that_share_annotations_match_a_model(
    store, versioning, monkeypatch
):
    monkeypatch.setattr(freeing, "SLICE", 4)
    configure(store, versioning=versioning)
    rng, model, sizes = random.Random(1), {}, {}

    def add(key, version, notes):
        model[key, version.version_id], sizes[key, version.version_id] = dict(notes), version.size

    add("a", store.put(store.into, "a", b"body"), {})
    for step in range(400):
        key, version_id = chosen = rng.choice(sorted(model))
        other, name = rng.choice("abcd"), f"note{rng.randrange(60)}"
        match rng.choices(["put", "unput", "copy", "append", "delete", "free"], [9, 4, 2, 1, 2, 1]):
            case ["put"]:
                model[chosen][name] = f"<{step}>".encode()
                store.annotate(key, {name: model[chosen][name]}, version_id)
            case ["unput"]:
                model[chosen].pop(name, None)
                store.unannotate(key, name, version_id)
            case ["copy"]:
                add(other, store.copy(key, other, version_id), model[chosen])
            case ["append"]:
                latest = store.run(store.objects.find(store.into, key))
                add(key, store.append(key, [b"more"]), model[key, latest.version_id])
            case ["delete"] if len(model) > 1:
                store.delete(store.into, key, version_id)
                del model[chosen], sizes[chosen]
            case ["free"]:
                store.free()
        if step % 100 == 99:
            assert store.findings() == []
            assert {version: store.texts(*version) for version in model} == model
            used = sum(len(text) for notes in model.values() for text in notes.values())
            assert store.usage(store.into) == Usage(len(model), used + sum(sizes.values()))
    for version in model:
        store.delete(store.into, *version)
    assert store.leftovers() == []


def test_annotations_meet_the_quota_and_a_full_bucket_can_still_shrink(store):
    configure(store, quota=Quota(bytes=100))
    store.put(store.into, "k", b"x" * 10)
    outcomes = store.together(store.annotating("k", name, b"x" * 60) for name in "ab")
    assert sorted(getattr(one, "code", "") for one in outcomes) == ["", "QuotaExceeded"]
    with refused("QuotaExceeded"):
        store.copy("k", "copy")
    store.annotate("k", dict.fromkeys(store.texts("k"), b"y" * 90))
    store.put(store.into, "k", b"x" * 100)
    assert store.usage(store.into) == Usage(1, 100)


def test_the_annotations_of_a_plain_object_are_encrypted_and_outlast_compaction(store):
    notes = {"small": b"<a small secret>", "large": LARGE}
    store.put(store.into, "k", b"<plain body>")
    store.annotate("k", notes)
    stored = b"".join(contents(store.path).values())
    assert [text in stored for text in (b"<plain body>", b"secret>", b"<large>")] == [1, 0, 0]
    for _ in range(4):
        store.put(store.into, "filler", bytes(200_000))
    store.remove("filler")
    segments = set(store.rows(keys.SEGMENT))
    store.reclaim()
    assert set(store.rows(keys.SEGMENT)) != segments
    store.restart(without_index=True)
    assert store.texts("k") == notes


def test_a_read_outlives_the_deletion_of_its_object(store):
    store.put(store.into, "k", b"")
    store.annotate("k", {"large": LARGE})
    with store.open_annotation("k", "large") as download:
        store.remove("k")
        store.run(store.freeing())
        assert store.rest_of(download) == LARGE
    assert store.leftovers() == []


@pytest.mark.parametrize("moves_bytes", [False, True])
def test_a_copy_never_takes_annotations_that_changed_after_it_was_authorised(store, moves_bytes):
    store.put(store.into, "k", b"body")
    store.annotate("k", {"allowed": b"text"})
    encryption = EncryptionRequest("AES256") if moves_bytes else None
    with store.download("k") as source:
        asked = write(annotations=source.version.annotations, encryption=encryption)
        store.annotate("k", {"forbidden": b"text"})
        with refused("ServiceUnavailable") if moves_bytes else pytest.raises(SourceChanged):
            store.run(copy_object(store.objects, source, store.into, "copy", asked))
    store.remove("k")
    assert store.leftovers() == []


@pytest.mark.parametrize("moves_bytes", [False, True])
def test_a_copy_onto_itself_does_not_lose_a_first_annotation_put_meanwhile(store, moves_bytes):
    store.put(store.into, "k", b"body")
    asked = write(encryption=EncryptionRequest("AES256") if moves_bytes else None)
    with store.download("k") as source:
        store.annotate("k", {"first": b"text"})
        with refused("ServiceUnavailable") if moves_bytes else pytest.raises(SourceChanged):
            store.run(copy_object(store.objects, source, store.into, "k", asked))
    assert store.texts("k") == {"first": b"text"}


def test_a_put_is_judged_on_the_version_that_it_meets_at_its_commit(store):
    store.put(store.into, "k", b"old")
    store.annotate("k", texts(1))
    put = Stepped(store, store.annotating("k", "large", LARGE))
    store.put(store.into, "k", b"", encryption=EncryptionRequest("customer", bytes(32)))
    with refused("InvalidRequest"):
        put.finish()
    assert store.leftovers() == []


def test_a_power_cut_leaves_each_change_whole_and_the_freeing_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(freeing, "SLICE", 4)
    before = texts(8)
    after = before | {"note0": LARGE}

    def prepare(store):
        store.put(store.into, "k", b"body")
        store.annotate("k", before)

        def work():
            store.copy("k", "copy")
            store.annotate("copy", {"note0": LARGE})
            store.remove("k")
            store.free()

        return work

    states = [{"k": before}, {"k": before, "copy": before}, {"k": before, "copy": after}]
    states.append({"copy": after})
    seen = set()
    for cut, store in recovered(tmp_path, cuts_during(tmp_path, prepare, Annotating), Annotating):
        state = {key: store.texts(key) for key in ("k", "copy") if store.read(key)}
        assert state == states[-1] or not cut.done
        seen.add(states.index(state))
        assert_all_space_comes_back(store, *state)
    assert seen == {0, 1, 2, 3}


def test_no_step_of_copying_changing_or_freeing_handles_all_the_annotations(store, monkeypatch):
    monkeypatch.setattr(freeing, "SLICE", 50)
    store.put(store.into, "k", b"body")
    store.annotate("k", texts(1000))
    with store.download("k") as source:
        asked = write(annotations=source.version.annotations)
        copying = copy_object(store.objects, source, store.into, "copy", asked)
        turns = [store.run(longest_turn(copying))]
    turns.append(store.run(longest_turn(store.annotating("copy", "note0", b"changed"))))
    for key in "k", "copy":
        turns.append(store.run(longest_turn(store.putting(store.into, key, b""))))
    turns.append(store.run(longest_turn(store.freeing())))
    # Releasing one piece takes about a hundred lines.
    assert max(turns) < 20_000
    assert store.leftovers() == []
