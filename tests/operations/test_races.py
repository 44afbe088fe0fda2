"""Other requests commit between two reads of one operation. Its rights must hold for what it gets.

An operation is given the bucket and the keys as the front read them. On a remote engine, any
amount of time may pass before its own first read.
"""

import pytest
from msgspec.structs import replace

from s3srv.auth.context import Client
from s3srv.index.records import Attributes, Bucket, Retention
from s3srv.multipart.completion import ChosenPart, Completion
from s3srv.operations import buckets, copies, deletes, edits, listings, reads, uploads
from s3srv.operations.actor import Actor, Target
from s3srv.operations.listings import PageRequest
from s3srv.operations.writes import NewObject
from s3srv.store.body import body_of
from s3srv.store.copies import Rename
from s3srv.store.objects import Deletion
from s3srv.store.preconditions import Preconditions
from s3srv.store.users import NewUser
from s3srv.store.writes import Write
from tests.auth.world import policy, statement
from tests.store.harness import OWNER, refused

pytestmark = pytest.mark.usefixtures("each_engine")


def signed_in(disk, access_key):
    [credential] = disk.run(disk.store.users.credentials(access_key))
    client = Client("127.0.0.1", False, None, disk.time, {})
    return Actor(disk.store, credential.caller, client, "request", access_key, credential)


@pytest.fixture
def alice(disk):
    return signed_in(disk, disk.run(disk.store.users.add(NewUser("alice"))).access_key)


def before_the_next_commit(disk, monkeypatch, other_request):
    rows = disk.store.core.kv

    async def transact(*arguments):
        monkeypatch.undo()
        await other_request()
        return await rows.transact(*arguments)

    monkeypatch.setattr(rows, "transact", transact)


@pytest.mark.parametrize("operation", [buckets.get_key, buckets.rotate_key])
def test_a_removed_user_does_not_learn_the_key_that_replaced_the_one_she_knew(
    disk, alice, operation
):
    bucket, _ = disk.run(disk.store.buckets.create(Bucket("photos", alice.caller.id, 0)))
    disk.run(disk.store.users.remove("alice"))
    with refused("AccessDenied"):
        disk.run(operation(alice, bucket))


def test_a_bucket_key_does_not_list_another_owners_bucket_of_its_name(disk, alice):
    bucket = disk.bucket("photos")
    holder = signed_in(disk, "photos")
    disk.run(disk.store.buckets.delete(bucket))
    disk.run(disk.store.buckets.create(Bucket("photos", alice.caller.id, 0)))
    with refused("AccessDenied"):
        disk.run(anext(buckets.list_buckets(holder)))


def test_a_rename_cannot_test_the_etag_of_an_unreadable_object_that_has_just_come(
    disk, alice, monkeypatch
):
    hidden = statement("Deny", Action="s3:GetObject", Resource="arn:aws:s3:::photos/secret")
    bucket = disk.bucket("photos", policy=policy(statement(), hidden))
    guess = Preconditions(if_match=(disk.put(bucket, "guess", b"1234").etag,))
    before_the_next_commit(disk, monkeypatch, lambda: disk.putting(bucket, "secret", b"1234"))
    with refused("AccessDenied"):
        disk.run(copies.rename_object(alice, bucket, Rename("guess", "secret", None, guess)))


def test_the_right_to_bypass_governance_is_decided_on_the_version_that_changes(
    disk, alice, monkeypatch
):
    drafts = {"StringEquals": {"s3:ExistingObjectTag/kind": "draft"}}
    rights = policy(
        statement(Action="s3:PutObjectRetention"),
        statement(Action="s3:BypassGovernanceRetention", Condition=drafts),
    )
    bucket = disk.bucket("photos", policy=rights, lock_enabled=True)
    locked = Attributes(OWNER, retention=Retention("GOVERNANCE", int(disk.time) + 3600))

    def put(kind):
        write = Write(replace(locked, tags={"kind": kind}))
        return disk.objects.put(bucket, "k", body_of(b""), write)

    def unlock():
        return disk.run(
            edits.put_retention(alice, Target(bucket, "k"), None, bypass_governance=True)
        )

    disk.run(put("draft"))
    assert unlock().retention is None
    before_the_next_commit(disk, monkeypatch, lambda: put("final"))
    with refused("AccessDenied"):
        unlock()


@pytest.mark.parametrize(
    "read",
    [
        reads.find_object,
        reads.find_for_tags,
        lambda actor, target: listings.list_history(actor, target, None, 10),
        lambda actor, target: listings.list_versions(actor, target.bucket, PageRequest(), None),
    ],
    ids=["object", "tags", "history", "listing"],
)
def test_an_object_is_read_under_the_policy_of_its_own_moment(disk, alice, read):
    public = disk.bucket("photos", policy=policy(statement()))
    disk.put(public, "k", b"public")
    assert disk.run(read(alice, Target(public, "k")))
    private = disk.run(disk.store.buckets.edit(public, lambda it: replace(it, policy=None)))
    disk.put(private, "k", b"never public")
    with refused("AccessDenied"):
        disk.run(read(alice, Target(public, "k")))


def test_a_delete_cannot_test_the_etag_of_an_unreadable_object_that_has_just_come(
    disk, alice, monkeypatch
):
    bucket = disk.bucket("photos", policy=policy(statement(Action="s3:DeleteObject")))
    guess = Preconditions(if_match=(disk.put(bucket, "guess", b"1234").etag,))
    before_the_next_commit(disk, monkeypatch, lambda: disk.putting(bucket, "secret", b"1234"))
    with refused("AccessDenied"):
        disk.run(deletes.delete_object(alice, bucket, Deletion("secret", None, guess)))
    assert disk.get(bucket, "secret") == b"1234"


def test_a_delete_bypasses_governance_only_if_the_versions_tags_still_allow_it(
    disk, alice, monkeypatch
):
    drafts = {"StringEquals": {"s3:ExistingObjectTag/kind": "draft"}}
    rights = policy(
        statement(Action="s3:DeleteObjectVersion"),
        statement(Action="s3:BypassGovernanceRetention", Condition=drafts),
    )
    bucket = disk.bucket("photos", policy=rights, lock_enabled=True)
    retention = Retention("GOVERNANCE", int(disk.time) + 3600)
    draft = Write(Attributes(OWNER, tags={"kind": "draft"}, retention=retention))

    def put_and_delete(meanwhile):
        version_id = disk.run(disk.objects.put(bucket, "k", body_of(b""), draft)).version_id
        before_the_next_commit(
            disk, monkeypatch, lambda: disk.objects.edit(bucket, "k", version_id, meanwhile)
        )
        asked = Deletion("k", version_id, bypass_governance=True)
        return disk.run(deletes.delete_object(alice, bucket, asked))

    assert put_and_delete(lambda _, it: replace(it, tags={"kind": "draft", "seen": "yes"}))
    with refused("AccessDenied"):
        put_and_delete(lambda _, it: replace(it, tags={"kind": "final"}))


@pytest.mark.parametrize("meanwhile", ["policy removed", "user removed", "unreadable object"])
def test_a_complete_is_authorised_at_its_commit(disk, alice, monkeypatch, meanwhile):
    bucket = disk.bucket("photos", policy=policy(statement(Action="s3:PutObject")))
    target = Target(bucket, "k")
    upload = disk.run(uploads.create_upload(alice, target, NewObject({}, {}), None, None))
    named = uploads.UploadTarget(target, upload.id)
    part = disk.run(uploads.put_part(alice, named, 1, body_of(b"part"))).part
    other_request = {
        "policy removed": lambda: disk.store.buckets.edit(
            bucket, lambda it: replace(it, policy=None)
        ),
        "user removed": lambda: disk.store.users.remove("alice"),
        "unreadable object": lambda: disk.putting(bucket, "k", b"1234"),
    }[meanwhile]
    guess = Preconditions(if_none_match=("0" * 32,)) if meanwhile == "unreadable object" else None
    before_the_next_commit(disk, monkeypatch, other_request)
    with refused("AccessDenied"):
        disk.run(
            uploads.complete_upload(alice, named, Completion([ChosenPart(1, part.etag)], guess))
        )
