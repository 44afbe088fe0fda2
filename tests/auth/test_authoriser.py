"""Who may do what, by kind of caller, ownership, ACL and public access block."""

import pytest

from s3srv.auth.acl import ALL_USERS, AUTHENTICATED_USERS, LOG_DELIVERY
from s3srv.auth.actions import RESOURCE_ACTIONS
from s3srv.auth.authoriser import authorise
from s3srv.auth.model import ANONYMOUS, ROOT, Caller, Grant, PublicAccessBlock
from s3srv.errors import S3Error
from tests.auth.world import (
    BUCKET_KEY,
    GUEST,
    OWNER,
    STRANGER,
    Bucket,
    Object,
    bucket_with,
    context,
    grant,
    may,
    statement,
)

EVERYONE = (ROOT, OWNER, GUEST, BUCKET_KEY, ANONYMOUS)
PUBLIC_READ = (Grant("Group", ALL_USERS, "READ"),)
POLICY_ACTIONS = {"GetBucketPolicy", "PutBucketPolicy", "DeleteBucketPolicy"}
ALL = {action.removeprefix("s3:") for action in RESOURCE_ACTIONS}


def who_may(action, bucket, obj=None):
    return {caller for caller in EVERYONE if may(caller, action, bucket, obj)}


def rights(caller, bucket, obj=None):
    return {action for action in ALL if may(caller, action, bucket, obj or Object())}


def refusal(caller, action, bucket, obj=None):
    with pytest.raises(S3Error) as caught:
        authorise(caller, action, bucket, "k", obj, context())
    return caught.value


@pytest.mark.parametrize(
    ("action", "callers"),
    [
        ("s3srv:Admin", {ROOT}),
        ("s3srv:ManageBucketKey", {ROOT, OWNER}),
        ("s3srv:ManageEvents", {ROOT, OWNER}),
        ("CreateBucket", {ROOT, OWNER, GUEST}),
        ("ListAllMyBuckets", {ROOT, OWNER, GUEST, BUCKET_KEY}),
    ],
)
@pytest.mark.parametrize("effect", ["Allow", "Deny"])
def test_no_policy_has_a_say_in_service_actions(action, callers, effect):
    assert who_may(action, bucket_with(statement(effect, Action="*"))) == callers


def test_a_new_bucket_is_private():
    assert rights(ROOT, Bucket()) == rights(OWNER, Bucket()) == ALL
    assert rights(GUEST, Bucket()) == rights(ANONYMOUS, Bucket()) == set()


def test_an_unknown_action_is_granted_to_nobody_by_a_wildcard():
    assert not may(GUEST, "Teleport", bucket_with(statement(Action="*")))


def test_an_explicit_deny_binds_everyone_but_leaves_the_policy_to_root_and_the_owner():
    bucket = bucket_with(statement(), statement("Deny"), grants=(grant(GUEST, "FULL_CONTROL"),))
    assert rights(ROOT, bucket) == rights(OWNER, bucket) == POLICY_ACTIONS
    for caller in GUEST, BUCKET_KEY, ANONYMOUS:
        assert rights(caller, bucket) == set()


def test_control_of_the_policy_cannot_be_delegated():
    bucket = bucket_with(statement())
    assert rights(GUEST, bucket) == ALL - POLICY_ACTIONS
    assert refusal(GUEST, "s3:PutBucketPolicy", bucket).status == 405
    assert refusal(GUEST, "s3:PutBucketPolicy", Bucket()).status == 403


@pytest.mark.parametrize("bucket", [Bucket(), bucket_with(statement())], ids=["private", "public"])
def test_a_bucket_key_reaches_objects_and_no_configuration(bucket):
    held = rights(BUCKET_KEY, bucket, Object(GUEST.id))
    assert held >= {"GetObject", "PutObject", "DeleteObjectVersion", "PutObjectTagging"}
    assert held >= {"ListBucket", "ListBucketVersions", "AbortMultipartUpload"}
    assert {action for action in held if "Bucket" in action and "List" not in action} == {
        "GetBucketLocation"
    }
    assert not held & {"BypassGovernanceRetention", "PutObjectAcl", "PutObjectLegalHold"}
    assert not any(action.endswith("Configuration") for action in held)


def test_a_bucket_key_reaches_no_other_bucket_of_its_owner_even_a_public_one():
    other_key = Caller("bucket-key", OWNER.id, "videos")
    bucket = bucket_with(statement(), grants=PUBLIC_READ)
    assert rights(other_key, bucket, Object(grants=PUBLIC_READ)) == set()


def test_a_user_named_like_a_bucket_is_not_its_key():
    assert rights(Caller("user", "other-id", "photos"), Bucket()) == set()


BUCKET_ACL = {
    "READ": {"ListBucket", "ListBucketVersions", "ListBucketMultipartUploads"},
    "WRITE": {"PutObject", "DeleteObject", "AbortMultipartUpload", "ListMultipartUploadParts"},
    "READ_ACP": {"GetBucketAcl"},
    "WRITE_ACP": {"PutBucketAcl"},
}
OBJECT_ACL = {
    "READ": {
        f"GetObject{version}{part}"
        for version in ("", "Version")
        for part in ("", "Attributes", "Torrent")
    },
    "WRITE": set(),
    "READ_ACP": {"GetObjectAcl", "GetObjectVersionAcl"},
    "WRITE_ACP": {"PutObjectAcl", "PutObjectVersionAcl"},
}


@pytest.mark.parametrize("permission", [*BUCKET_ACL, "FULL_CONTROL"])
def test_a_grant_confers_its_actions_on_its_grantee_alone(permission):
    grants = (grant(GUEST, permission),)
    for table, bucket, obj in (
        (BUCKET_ACL, Bucket(grants=grants), Object()),
        (OBJECT_ACL, Bucket(), Object(grants=grants)),
    ):
        assert rights(GUEST, bucket, obj) == table.get(permission, set().union(*table.values()))
        assert rights(STRANGER, bucket, obj) == set()


@pytest.mark.parametrize(
    ("group", "members"),
    [(ALL_USERS, {GUEST, ANONYMOUS}), (AUTHENTICATED_USERS, {GUEST}), (LOG_DELIVERY, set())],
)
def test_a_group_grant_reaches_its_members(group, members):
    bucket = Bucket(grants=(Grant("Group", group, "READ"),))
    assert who_may("ListBucket", bucket) == {ROOT, OWNER, BUCKET_KEY} | members


def test_an_empty_acl_does_not_lock_out_the_owner():
    assert rights(OWNER, Bucket(grants=()), Object(grants=())) == ALL


def test_the_bucket_owner_may_delete_but_not_read_or_share_another_users_object():
    bucket, theirs = bucket_with(statement()), Object(GUEST.id)
    assert who_may("GetObject", bucket, theirs) == {ROOT, GUEST, BUCKET_KEY}
    assert not may(OWNER, "GetObject", Bucket(), theirs)
    assert may(OWNER, "DeleteObject", Bucket(), theirs)
    assert may(OWNER, "GetObject", Bucket(), Object(GUEST.id, (grant(OWNER, "READ"),)))


def test_bucket_owner_enforced_turns_off_acls_and_hands_over_old_objects():
    bucket = Bucket(grants=(grant(GUEST, "FULL_CONTROL"),), ownership="BucketOwnerEnforced")
    theirs = Object(GUEST.id, PUBLIC_READ)
    assert rights(OWNER, bucket, theirs) == ALL
    assert who_may("GetObject", bucket, theirs) == {ROOT, OWNER, BUCKET_KEY}
    assert not may(GUEST, "ListBucket", bucket)


def test_whoever_started_an_upload_may_abort_it():
    assert may(GUEST, "AbortMultipartUpload", Bucket(), Object(GUEST.id))
    assert not may(STRANGER, "AbortMultipartUpload", Bucket(), Object(GUEST.id))
    assert not may(ANONYMOUS, "AbortMultipartUpload", Bucket(), Object(ANONYMOUS.id))


def test_ignore_public_acls_keeps_only_grants_to_users():
    bucket = Bucket(public_access_block=PublicAccessBlock(ignore_public_acls=True))
    grants = (*PUBLIC_READ, Grant("Group", AUTHENTICATED_USERS, "READ"), grant(GUEST, "READ"))
    assert may(GUEST, "GetObject", bucket, Object(grants=grants))
    assert not may(STRANGER, "GetObject", bucket, Object(grants=grants))
    assert not may(ANONYMOUS, "GetObject", bucket, Object(ANONYMOUS.id, grants))


def test_restrict_public_buckets_voids_every_allow_of_a_public_policy():
    block = PublicAccessBlock(restrict_public_buckets=True)
    named = statement(Principal={"AWS": "guest"})
    assert may(GUEST, "GetObject", bucket_with(named, public_access_block=block))
    public = bucket_with(named, statement(Action="s3:ListBucket"), public_access_block=block)
    assert who_may("GetObject", public) == {ROOT, OWNER, BUCKET_KEY}
    assert "RestrictPublicBuckets" in refusal(GUEST, "s3:GetObject", public).message


@pytest.mark.parametrize(
    ("caller", "action", "bucket", "cause"),
    [
        (ROOT, "s3:GetObject", bucket_with(statement("Deny")), "explicit deny"),
        (GUEST, "s3:GetObject", Bucket(), "no bucket policy or ACL"),
        (OWNER, "s3:GetObject", Bucket(), "another user owns the object"),
        (BUCKET_KEY, "s3:DeleteBucket", Bucket(), "a bucket key can work only with"),
        (OWNER, "s3srv:Admin", None, "only root"),
        (ANONYMOUS, "s3:CreateBucket", None, "not signed"),
    ],
)
def test_a_refusal_names_the_caller_the_action_and_the_cause(caller, action, bucket, cause):
    error = refusal(caller, action, bucket, Object(STRANGER.id))
    assert error.code == "AccessDenied"
    assert all(part in error.message for part in (caller.name, action, cause))


def test_a_refusal_does_not_reveal_that_an_object_exists():
    missing = refusal(STRANGER, "s3:GetObject", Bucket()).message
    assert refusal(STRANGER, "s3:GetObject", Bucket(), Object(GUEST.id)).message == missing
